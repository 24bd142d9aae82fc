import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dbs_gym import Scenario
from dbs_gym.crowds import read
from dbs_gym.physics import evaluate


@pytest.fixture(autouse=True)
def festival(checkout, tmp_path):
    shutil.copy(checkout / "examples/festival.csv", tmp_path / "crowd.csv")


def test_the_json_is_in_the_files_coordinates_and_exact_enough_to_evaluate_again(cli):
    plan = json.loads(cli("place crowd.csv --drones 6 --policy eddp --json").stdout)
    crowd = read("crowd.csv")
    ground = crowd.frame.to_local([(drone["x"], drone["y"]) for drone in plan["drones"]])
    drones = np.column_stack([ground, [drone["altitude_m"] for drone in plan["drones"]]])
    result = evaluate(crowd.users, drones, Scenario(area=crowd.area, gbs=np.divide(crowd.area, 2)))
    assert [drone["n_served"] for drone in plan["drones"]] == result.n_served[:6].tolist()
    assert plan["sum_rate_bps"] == pytest.approx(result.sum_rate)
    assert (plan["policy"], plan["n_users"]) == ("eddp", 500)


def test_ground_stations_may_be_negative_and_repeated(cli):
    Path("m.csv").write_text("x,y\n-500,-400\n-490,-410\n100,50\n")
    plan = json.loads(cli("place m.csv --drones 1 --policy ddp --gbs -250,-100 --gbs 90,50 --json").stdout)
    assert plan["gbs"] == [{"x": -250, "y": -100}, {"x": 90, "y": 50}]
    assert plan["drones"][0]["x"] == pytest.approx(-495)


def test_a_scenario_file_keeps_the_crowds_area_unless_it_gives_one(cli, checkout):
    full = json.loads(
        cli(
            "place crowd.csv --drones 6 --policy bkm --json --scenario", checkout / "examples/full.toml"
        ).stdout
    )
    overlap = json.loads(cli("place crowd.csv --drones 6 --policy bkm --json").stdout)
    assert full["gbs"] == overlap["gbs"]
    assert full["sum_rate_bps"] < overlap["sum_rate_bps"]


@pytest.mark.parametrize("policy", ["search", "ppo"])
def test_the_fewest_drones_with_an_export_and_a_plot(cli, policy):
    plan = json.loads(
        cli(f"place crowd.csv --target 0.8 --policy {policy} --json --output p.geojson --plot p.png").stdout
    )
    assert plan["satisfaction"] >= 0.8
    assert len(plan["drones"]) <= 6
    assert len(json.loads(Path("p.geojson").read_text())["features"]) == 2 * len(plan["drones"]) + 1
    assert np.asarray(Image.open("p.png")).std() > 10


def test_an_infeasible_target_exits_with_3(cli):
    Path("few.toml").write_text("max_drones = 1")
    assert (
        "best reached"
        in cli("place crowd.csv --target 0.99 --policy eddp --scenario few.toml", code=3).stderr
    )


def test_the_agent_says_when_it_is_far_from_its_training(cli):
    Path("rise.toml").write_text("environment = 'high_rise'")
    assert "warning" not in cli("place crowd.csv --drones 8 --policy ppo").stderr
    warning = cli("place crowd.csv --drones 60 --policy ppo --scenario rise.toml").stderr
    assert all(part in warning for part in ("high_rise", "60 drones", "--policy search"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("place missing.csv", "missing.csv"),
        ("place crowd.csv --policy edp", "Did you mean 'eddp'"),
        ("place crowd.csv --policy os:nothing", "os:nothing"),
        ("place crowd.csv --policy os:getcwd --drones 1", "os:getcwd failed"),
        ("place crowd.csv --policy crowd.csv", "not a trained model"),
        ("place crowd.csv --drones 101", "max_drones, 100"),
        ("place crowd.csv --drones 2 --target 0.5", "either"),
        ("place crowd.csv --target nan", "from 0 to 1, not nan"),
        ("place crowd.csv --gbs 1,nan", "1,nan"),
        ("place crowd.csv --at 12:00", "standing crowd"),
        ("place crowd.csv --scenario none.toml", "none.toml"),
        ("place crowd.csv --output ./crowd.csv", "it is an input"),
        ("place crowd.csv --output no/plan.csv", "cannot write no/plan.csv"),
        ("place crowd.csv --output plan.txt", ".geojson"),
        ("place crowd.csv --plot plan.bmp", ".png"),
        ("compare --env CartPole-v1", "DBSPlacement-v0"),
        ("compare --report no/report.html", "cannot write"),
        ("compare --crowd crowd.csv --csv crowd.csv", "it is an input"),
        ("compare --count-column n", "for a file"),
        ("render --output film.avi", ".mp4"),
        ("train --output run --minutes 1 --steps 5", "either"),
        ("train --output crowd.csv/run", "cannot make the folder"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, line, message):
    before = Path("crowd.csv").read_bytes()
    result = cli(line, code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["crowd.csv"]
    assert Path("crowd.csv").read_bytes() == before


def test_every_real_file_is_placed(cli, real_crowds):
    files = [path for path in real_crowds.iterdir() if path.suffix != ".md"]
    assert len(files) >= 7
    for path in files:
        assert json.loads(cli("place --policy eddp --json", path).stdout)["satisfaction"] >= 0.4


@pytest.mark.parametrize(
    "name", ["barcelona_fair_gps_tracks.txt", "barcelona_fair_overlaid_txy.csv", "lyon_festival_tracks.gpx"]
)
def test_real_tracks_are_followed(cli, real_crowds, name):
    line = "compare --env DBSTracking-v0 --policy hover --policy ppo --episodes 2 --drones 3 --json --crowd"
    policies = json.loads(cli(line, real_crowds / name).stdout)["policies"]
    assert policies["ppo"]["utility"]["mean"] > policies["hover"]["utility"]["mean"]
