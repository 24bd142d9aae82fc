"""Which episodes of a journal are kept."""

import functools
import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

import baselines
from dbs_gym import DBSWarning, compare, load_policy
from dbs_gym.evaluation.identity import identity

SMALL = {"n_users": 30, "n_drones": 2, "episodes": 1}


def climb(rate, state):
    return 0 * state.drones + (0, 0, rate)


class Climber:
    def __init__(self, rate):
        self.rate = rate

    def act(self, state):
        return climb(float(self.rate.sum()), state)


class Locked(Climber):
    lock = threading.Lock()


def from_file(rate):
    Path("rate").write_text(str(rate))
    return lambda state: climb(float(Path("rate").read_text()), state)


def from_text(rate):
    space = {}
    exec(f"RATE = {rate}\ndef act(state): return 0 * state.drones + (0, 0, RATE)", space)
    return space["act"]


CLIMBERS = {
    "closure": lambda rate: lambda state: climb(rate, state),
    "partial": lambda rate: functools.partial(climb, rate),
    "array": lambda rate: Climber(np.array([rate])),
    "tensor": lambda rate: Climber(torch.tensor([rate])),
    "method": lambda rate: Climber(np.array([rate])).act,
    "file": from_file,
    "global": from_text,
}


def scored(policy, **more):
    comparison = compare({"mine": policy}, **SMALL, **more)
    return comparison.values("mine")[0], comparison.values("mine", "decision_s")[0]


@pytest.mark.parametrize("make", CLIMBERS.values(), ids=CLIMBERS)
def test_a_changed_policy_runs_again_and_an_unchanged_one_does_not(cli, make):
    first = scored(make(0.0), checkpoint="c.jsonl")
    assert scored(make(0.0), checkpoint="c.jsonl") == first
    with pytest.warns(DBSWarning, match="^mine may have changed"):
        assert scored(make(0.2), checkpoint="c.jsonl")[0] == scored(make(0.2))[0] != first[0]


def test_a_policy_that_cannot_be_identified_runs_again(cli):
    scored(Locked(np.zeros(1)), checkpoint="c.jsonl")
    with pytest.warns(DBSWarning, match="mine may have changed"):
        scored(Locked(np.zeros(1)), checkpoint="c.jsonl")


def test_a_changed_crowd_function_runs_again(cli):
    def within(side_m):
        return lambda rng, n_users, area: rng.uniform(0, side_m, (n_users, 2))

    scored("ddp", crowd=within(600), checkpoint="c.jsonl")
    with pytest.warns(DBSWarning, match="eddp, mine may have changed"):
        assert (
            scored("ddp", crowd=within(300), checkpoint="c.jsonl")[0] == scored("ddp", crowd=within(300))[0]
        )


def test_planners_are_known_by_their_settings_and_not_by_their_unseeded_generators():
    budgets = [identity(baselines.Search(budget=budget)) for budget in (10, 10, 11)]
    assert budgets[0] == budgets[1] != budgets[2]
    assert len({identity(load_policy(name)) for name in ("hover", "random", "ddp", "ppo")} - {None}) == 4


def test_a_module_is_known_in_another_process_by_what_it_imports_too(tmp_path):
    (tmp_path / "mine.py").write_text("import gains\ndef act(state): return gains.of({'a', 'b', 'c'})\n")
    code = "import dbs_gym as d; print(d.evaluation.identity.identity(d.load_policy('mine:act')))"
    found = []
    for gain in (1, 20, 1):
        (tmp_path / "gains.py").write_text(f"GAIN = {gain}\ndef of(names): return GAIN\n")
        found.append(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))
    assert found[0] == found[2] != found[1]


@pytest.mark.parametrize("folder", ["--output out", ""])
def test_only_failed_episodes_run_again(cli, folder):
    Path("needy.py").write_text("def act(state): return float(open('gain').read()) * state.drones\n")
    line = f"compare --policy needy:act --policy ddp --users 30 --episodes 1 --json {folder}"
    first = json.loads(cli(line, code=1).stdout)
    assert "FileNotFoundError" in first["failures"]["needy:act"]["error"]
    Path("gain").write_text("0")
    second = json.loads(cli(line + " --resume").stdout)
    assert list(second["policies"]) == ["needy:act", "ddp"]
    assert second["decision_s"]["ddp"] == first["decision_s"]["ddp"]


def test_a_failure_runs_again_though_the_policy_is_the_same(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("baselines.policies.Hover.act", lambda *_: 1 / 0)
        cli("compare --policy hover --users 30 --episodes 1 --output out", code=1)
    assert "changed" not in cli("compare --policy hover --users 30 --episodes 1 --output out --resume").stderr
