"""The release's trajectories, actions, names and flags. The radio may differ from it by 0.001 dB."""

import json

import numpy as np
import observed
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from observed import FILES

from agents.policy import PPO

EXACT = ("users", "present", "drones", "step", "truncated")
RATE_TOLERANCE = 1e-3


@pytest.mark.parametrize("case", observed.CASES)
def test_a_trajectory_repeats(case):
    now = observed.trajectory(case)
    with np.load(FILES / "trajectories.npz") as stored:
        then = {name: stored[f"{case}/{name}"] for name in now}
    for name in EXACT:
        assert_array_equal(now[name], then[name], name)
    assert_allclose(now["energy_j"], then["energy_j"], rtol=1e-9)

    # At one moment, a user may stand exactly on a threshold.
    same = (now["serving"] == then["serving"]).all(axis=1) & (now["linked"] == then["linked"]).all(axis=1)
    assert (~same).sum() <= 1
    for name in ("rate", "utility", "reward"):
        assert_allclose(now[name][same], then[name][same], RATE_TOLERANCE, 1e-4, err_msg=name)
    seen, expected = now["observation"], then["observation"]
    assert (seen.shape, seen.dtype) == (expected.shape, expected.dtype)
    slack = {"state": 0, "grid": 1, "local": 2e-3}[observed.CASES[case][1].get("observation", "local")]
    assert_allclose(seen[same].astype(float), expected[same], rtol=0, atol=slack)


class ReleasedPPO(PPO):
    folder = FILES / "shipped"


@pytest.mark.parametrize(("name", "policy"), [("ppo", ReleasedPPO), ("model", FILES / "model")])
def test_a_released_agent_acts_as_it_did(name, policy):
    with np.load(FILES / "actions.npz") as stored:
        errors = abs(observed.actions_of(policy) - stored[name]).max(axis=(1, 2))
    assert (errors > 2e-3).sum() <= 1, errors


def test_every_public_name_still_takes_its_arguments():
    now = observed.public_names()
    for name, released in json.loads((FILES / "names.json").read_text()).items():
        parameters = {parameter: (kind, default) for parameter, kind, default in now[name]}
        takes_any = any(kind == "VAR_KEYWORD" for kind, _ in parameters.values())
        for place, (parameter, kind, default) in enumerate(released):
            if kind == "POSITIONAL_OR_KEYWORD":
                assert now[name][place][:2] == [parameter, kind], name
            if kind.startswith("VAR"):
                assert kind in [kind for kind, _ in parameters.values()], name
            elif parameter in parameters:
                assert default is None or parameters[parameter][1] is not None, (name, parameter)
            else:
                assert takes_any, (name, parameter)
        added = parameters.keys() - {parameter for parameter, _, _ in released}
        assert all(parameters[new][1] or parameters[new][0].startswith("VAR") for new in added), name


def test_every_flag_is_still_there():
    released, now = json.loads((FILES / "flags.json").read_text()), observed.command_flags()
    for flag, (takes_value, repeats, required) in released.items():
        assert now[flag][0] == takes_value, flag
        assert now[flag][1] >= repeats and now[flag][2] <= required, flag
    assert not any(now[flag][2] for flag in now.keys() - released.keys())
