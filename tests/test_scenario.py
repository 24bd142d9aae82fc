import dataclasses

import numpy as np
import pytest

from dbs_gym import InputError, Scenario


@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(gbs=[(1, 2), (-3, 4.5)], environment=(10, 0.2, 1, 25), fading=True, max_drones=7)],
)
def test_round_trip(scenario, tmp_path):
    scenario.save(tmp_path / "s.toml")
    assert "version = 1" in (tmp_path / "s.toml").read_text()
    assert Scenario.load(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_leave_fields_out(encoding, tmp_path):
    (tmp_path / "s.toml").write_text('# café\ninterference = "full"\r\n', encoding=encoding)
    assert Scenario.load(tmp_path / "s.toml") == Scenario(interference="full")
    assert Scenario.load(tmp_path / "s.toml", Scenario(area=(9, 9))).area == (9, 9)


def test_is_frozen_and_hashable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Scenario().fading = True
    assert hash(Scenario(area=np.array([600, 600]), gbs=[[100, 250]])) == hash(Scenario())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("intereference = 'full'", "'intereference'.*Did you mean 'interference'"),
        ("drone_power_dbm = -5", "drone_power_dbm must be a number from 0 to 100, not -5"),
        ("bandwidth_hz = nan", "bandwidth_hz .* not nan"),
        ("area = [600]", r"area must be \(width, height\)"),
        ("area = [600, 0]", "area height"),
        ("gbs = []", r"gbs must be \(x, y\)"),
        ("environment = 'rural'", "'rural'; choose from suburban, urban"),
        ("environment = [9, 0.1, 20, 1]", "η_LoS < η_NLoS"),
        ("altitude_range = [400, 20]", "lowest, highest"),
        ("max_drones = 2.5", "whole number"),
        ("fading = 1", "true or false"),
        ("target_satisfaction = 90", "from 0 to 1, not 90"),
        ("version = 3", "version 3.*Upgrade"),
        ("area = ", "s.toml"),
    ],
)
def test_bad_files_are_explained(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "s.toml")
