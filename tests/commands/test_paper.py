import csv
from pathlib import Path

import numpy as np
import pytest

from baselines.paper import experiments, trials
from baselines.paper.theorem import reduction_rows
from dbs_gym import Scenario


def table(name):
    return list(csv.DictReader(Path("out", f"{name}.csv").read_text().splitlines()))


def test_a_run_writes_each_figure_with_its_data_and_resumes(cli, monkeypatch):
    monkeypatch.setattr(experiments, "QUICK_DIVISOR", 2500)
    monkeypatch.setattr(trials, "TARGETS", (0.3, 0.4))
    monkeypatch.setattr(trials, "USER_COUNTS", (400,))
    pictures = cli("paper --quick --output out").stdout.split()
    assert len(pictures) == 8
    assert all(table(Path(picture).stem) and Path(picture).stat().st_size > 10_000 for picture in pictures)
    assert max(float(row["n_drones"] or 0) for row in table("target_sweep_k_max")) <= 6
    assert {row["sum_rate_mbps"] for row in table("user_sweep") if row["policy"] == "gbs"} == {"70.0"}
    densities = [float(row["density"]) for row in table("satisfaction")]
    assert np.mean(densities) == pytest.approx(1)

    assert "differs in quick" in cli("paper --output out --resume", code=2).stderr
    timed = table("target_sweep")
    cli("paper --quick --output out --resume")
    assert table("target_sweep") == timed


def test_the_theorem_matches_its_own_assumption():
    for row in reduction_rows(200_000):
        assert row["equal_regions"] == pytest.approx(row["theorem"], abs=0.004)
        assert row["true_regions"] <= row["equal_regions"]


def test_the_overlap_is_the_lens_of_two_discs():
    altitude = 100 * np.tan(np.radians(42.44))
    overlap = trials._overlap(np.array([[350, 400, altitude], [450, 400, altitude]]), Scenario())
    assert overlap["overlap_ha"] == pytest.approx(2 * np.pi / 3 - np.sqrt(3) / 2, rel=0.03)
    assert (overlap["discs_overlap"], overlap["disc_over_gbs"], overlap["gbs_overlap_ha"]) == (1, 0, 0)
