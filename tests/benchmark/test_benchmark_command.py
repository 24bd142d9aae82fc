import csv
import json
import shlex
import shutil
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import baselines
from dbs_gym import DBSWarning, InputError, benchmark, compare
from dbs_gym.suite import best_known
from dbs_gym.suite.tasks import SUITE, seed_of

SMALL = "benchmark --quick --task placement"
BOOK = best_known.read_book()


def climb(state):
    return np.tile([0, 0, 0.1], (10, 1))


def policies(result):
    return json.loads(result.stdout)["policies"]


@pytest.fixture
def model(cli, checkout):
    def copy(*folders):
        for folder in folders:
            shutil.copytree(checkout / "tests/release/files/model", folder)

    return copy


def test_every_task_runs_and_a_policy_that_cannot_run_one_has_no_overall_score(cli):
    Path("ten.py").write_text("def drones(state):\n    return [[0, 0, 0]] * 10\n")
    result = cli("benchmark --quick --policy ten:drones --policy hover --json --output out --report r.html")
    summary = json.loads(result.stdout)
    ten, hover = summary["policies"].values()
    assert list(hover["tasks"]) == list(SUITE)
    assert 0 < hover["score"]["low"] < hover["score"]["mean"] < hover["score"]["high"] < 0.5
    assert (ten["score"], ten["tasks"]) == (None, hover["tasks"] | {"scouting": None})
    assert "(6, 3)" in summary["failures"]["ten:drones"]["scouting"]["error"]
    assert "ten:drones cannot run scouting" in result.stderr
    assert not summary["suite"]["complete"]
    for name in ("out/table.md", "out/table.tex", "r.html"):
        text = Path(name).read_text(encoding="utf-8")
        assert "cannot run" in text and f"Part of dbs-gym suite {BOOK['suite']}" in text
        assert text.index("hover") < text.index("ten:" if name != "out/table.md" else "ten\\:")


def test_a_score_is_the_utility_over_the_best_known_and_may_pass_one(monkeypatch, tmp_path):
    utilities = compare(["ddp"], episodes=5, seed=seed_of("placement", 0)).values("ddp")
    board = benchmark(["ddp"], tasks=["placement"], quick=True)
    assert board.scores("ddp", "placement")[0] == pytest.approx(
        utilities / best_known.utilities(BOOK, "placement")[:5]
    )
    monkeypatch.setattr(best_known, "FILE", tmp_path / "low.json")
    best_known.FILE.write_text(json.dumps(BOOK | {"tasks": {"placement": [{"utility": 0.5}] * 5}}))
    own = benchmark(["ddp"], tasks="placement", quick=True).summary()["policies"]["ddp"]
    assert own["tasks"]["placement"]["mean"] == pytest.approx(2 * utilities.mean())


def test_a_run_resumes_and_is_scored_against_newer_best_known_values(cli, monkeypatch):
    line = f"{SMALL} --policy ddp --output out --json"
    first = json.loads(cli(line).stdout)
    assert "already holds a run" in cli(line, code=2).stderr

    doubled = [{"utility": 2 * utility} for utility in best_known.utilities(BOOK, "placement")]
    monkeypatch.setattr(best_known, "FILE", Path("new.json"))
    Path("new.json").write_text(json.dumps(BOOK | {"suite": "1.99", "tasks": {"placement": doubled}}))
    second = json.loads(cli(f"{line} --resume --policy hover").stdout)
    assert second["decision_s"]["ddp"] == first["decision_s"]["ddp"]
    assert 2 * second["policies"]["ddp"]["score"]["mean"] == pytest.approx(
        first["policies"]["ddp"]["score"]["mean"]
    )

    Path("new.json").write_text(json.dumps(BOOK | {"suite": "2.0"}))
    assert "differs in suite" in cli(f"{line} --resume", code=2).stderr


def test_an_interrupted_run_goes_on_to_the_same_scores_in_other_processes(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    line = f"{SMALL} --policy random --json"
    whole = policies(cli(line))
    with monkeypatch.context() as patch:
        patch.setattr("tqdm.tqdm.update", interrupt)
        cli(line, code=130)
    assert len(next(Path("cache").iterdir()).read_text().splitlines()) == 2
    assert policies(cli(f"{line} --resume --jobs 2")) == whole
    assert not list(Path("cache").iterdir())


def test_several_runs_are_one_entry(cli):
    found = policies(cli(f"{SMALL} --policy both=ddp,bkm --policy ddp --policy bkm --json --csv out.csv"))
    both, ddp, bkm = (own["tasks"]["placement"] for own in found.values())
    assert both["mean"] == pytest.approx((ddp["mean"] + bkm["mean"]) / 2)
    assert both["low"] < bkm["high"] < ddp["low"] < both["high"]
    rows = [
        row for row in csv.DictReader(Path("out.csv").read_text().splitlines()) if row["policy"] == "both"
    ]
    assert [row["run"] for row in rows] == ["0"] * 5 + ["1"] * 5
    assert np.mean([float(row["score"]) for row in rows]) == pytest.approx(both["mean"])

    board = benchmark({"both": [baselines.DDP(), baselines.BKM]}, tasks=["placement"], quick=True)
    assert board.summary()["policies"]["both"] == found["both"]
    assert "both (2 runs)" in board.table()


def test_runs_are_found_in_a_training_folder_by_a_pattern_and_by_task(cli, model):
    model("placement/seed-0", "placement/seed-1", "lr=1,n=2")
    given = ["placement", "mine={task}/seed-*", "lr=1,n=2", "two=lr=1,n=2", "two=placement/seed-0"]
    found = policies(cli(f"{SMALL} --json", *(word for text in given for word in ("--policy", text))))
    assert {name: own["runs"] for name, own in found.items()} == {
        "placement": 2, "mine": 2, "lr=1,n=2": 1, "two": 2,
    }  # fmt: skip
    model("city/seed-0")
    assert "as many runs" in cli(f"{SMALL} --task city --policy {{task}}", code=2).stderr
    assert "is an input" in cli(f"{SMALL} --policy city --csv city/seed-0/model.json", code=2).stderr


def test_the_report_quotes_a_command_that_repeats_it(cli):
    first = cli(f"{SMALL} --policy ddp --json --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    command = shlex.split(unescape(page.rpartition("<pre>")[2].partition("</pre>")[0]))
    assert policies(cli("", *command[1:], "--json")) == policies(first)
    assert page.count('src="data:image/png') == page.count("src=") == 2
    assert all(words in unescape(page) for words in ("deciding, ms", "Jain's index", "| ddp |", "{ddp} &"))


def test_names_stay_plain_text(tmp_path):
    name = "=<script>|\n$\\input{a_b}%&"
    board = benchmark({name: climb}, tasks=["placement"], quick=True)
    board.save_report(tmp_path / "r.html")
    board.save_csv(tmp_path / "r.csv")
    assert "<script>" not in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "'=<script>" in (tmp_path / "r.csv").read_text()
    assert r"| =\<script\>\| \$\\input{a\_b}%\& |" in board.table("markdown")
    escaped = r"{=\textless{}script\textgreater{}\textbar{} \$\textbackslash{}input\{a\_b\}\%\&} &"
    assert escaped in board.table("latex")


def test_a_policy_that_runs_nothing_is_a_failure(cli):
    assert "cannot run" in cli(f"{SMALL} --policy math:sqrt --report r.html --csv r.csv", code=1).stdout
    with pytest.warns(DBSWarning, match="cannot run placement"):
        board = benchmark({"bad": lambda state: 1 / 0}, tasks=["placement"], quick=True)
    with pytest.raises(InputError, match="ZeroDivisionError"):
        board.scores("bad", "placement")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Missing option '--policy'"),
        ("--policy ddp --task scoutng", "Did you mean 'scouting'"),
        ("--policy genetik", "Did you mean 'genetic'"),
        ("--policy mine=ddp,ddp", "ddp twice"),
        ("--policy mine=", "NAME=POLICY"),
        ("--policy =ddp", "needs a name"),
        ("--policy mine=runs/*.zip", "no file matches"),
        ("--policy ddp --report nowhere/r.html", "cannot write"),
    ],
)
def test_bad_input_is_explained(cli, flags, message):
    assert message in cli(f"benchmark {flags}", code=2).stderr
