"""What is pinned, as functions that run on the release and on every later version."""

import importlib
import inspect
from pathlib import Path

import click
import gymnasium as gym
import numpy as np

import dbs_gym
from dbs_gym import Scenario
from dbs_gym.cli import main

FILES = Path(__file__).with_name("files")
PACKAGES = ("dbs_gym", "dbs_gym.physics", "dbs_gym.crowds", "baselines", "agents")
COMMANDS = ("place", "compare", "render", "paper", "train")

SMALL = {"n_users": 40, "n_drones": 3, "max_episode_steps": 7}
HARSH = Scenario(fading=True, interference="full", gbs=((100, 250), (450, 400)))
WEIGHTS = {"sum_rate": 1, "constrained": 0.5, "satisfaction": 2, "energy": -0.05, "separation": 0.1}
TRACKS = {"crowd": str(FILES / "tracks.csv"), "n_drones": 2, "max_episode_steps": 40}
CASES = {
    # The id, the settings, the number of envs (None for `gym.make`), and the steps.
    "placement": ("DBSPlacement-v0", {}, None, 66),
    "tracking": ("DBSTracking-v0", {"n_users": 30, "n_drones": 2, "observation": "state"}, None, 258),
    "placement_grid": ("DBSPlacement-v0", SMALL | {"observation": "grid", "crowd": "paper"}, 2, 10),
    "placement_harsh": ("DBSPlacement-v0", SMALL | {"scenario": HARSH, "reward": WEIGHTS}, 3, 18),
    "placement_gbs": ("DBSPlacement-v0", SMALL | {"start": "gbs", "crowd": "uniform"}, None, 10),
    "placement_sample": ("DBSPlacement-v0", TRACKS | SMALL | {"n_users": 4, "observation": "state"}, 2, 10),
    "tracking_harsh": ("DBSTracking-v0", SMALL | {"scenario": HARSH, "start": "gbs"}, 2, 18),
    "tracking_same_step": ("DBSTracking-v0", SMALL | {"autoreset_mode": "SameStep", "crowd": "paper"}, 2, 18),
    "tracking_grid": ("DBSTracking-v0", SMALL | {"observation": "grid", "crowd": "uniform"}, None, 10),
    "replay": ("DBSTracking-v0", TRACKS | {"observation": "state"}, 2, 44),
    "replay_sample": ("DBSTracking-v0", TRACKS | {"n_users": 5}, None, 44),
}
KEPT_STEPS = 20


def trajectory(case):
    """Each figure at about `KEPT_STEPS` moments of a seeded run, with the moments and envs on one axis."""
    env_id, settings, size, n_steps = CASES[case]
    env = gym.make(env_id, **settings) if size is None else gym.make_vec(env_id, size, **settings)
    actions = np.random.default_rng(1).uniform(-1.2, 1.2, (n_steps, *env.action_space.shape))
    moments = [_moment(env, env.reset(seed=7)[0], np.zeros(size or ()), np.zeros(size or (), bool))]
    for action in actions.astype(np.float32):
        seen, reward, _, truncated, _ = env.step(action)
        moments.append(_moment(env, seen, reward, truncated))
        if size is None and truncated:
            env.reset()
    kept = moments[:: -(-n_steps // KEPT_STEPS)] + moments[-3:]
    join = np.array if size is None else np.concatenate
    return {name: join([moment[name] for moment in kept]) for name in kept[0]}


def _moment(env, seen, reward, truncated):
    state = env.unwrapped.state
    return {
        "users": np.where(state.present[..., None], state.users, 0),
        "observation": seen,
        "reward": reward,
        "truncated": truncated,
        "rate": state.result.rate.astype(np.float32),
        **{name: getattr(state, name) for name in ("present", "drones", "step", "energy_j")},
        **{name: getattr(state.result, name) for name in ("serving", "linked", "utility")},
    }


def actions_of(policy):
    """A policy's actions on fixed States: both modes and both envs, early and late in an episode."""
    policy, actions = dbs_gym.load_policy(policy), []
    for env_id in ("DBSPlacement-v0", "DBSTracking-v0"):
        for mode in ("overlap", "full"):
            env = gym.make(env_id, n_users=200, n_drones=6, scenario=Scenario(interference=mode))
            env.reset(seed=3)
            for step in range(41):
                if step % 20 == 0:
                    actions.append(policy.act(env.unwrapped.state))
                env.step(np.full((6, 3), 0.02, np.float32))
    return np.array(actions)


def public_names():
    """The parameters of each public name, and of each public member of a class."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            found[f"{package.__name__}.{name}"] = _parameters(thing)
            for member in dir(thing) if inspect.isclass(thing) and not issubclass(thing, Exception) else ():
                if not member.startswith("_"):
                    found[f"{package.__name__}.{name}.{member}"] = _parameters(getattr(thing, member))
    return found


def _parameters(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def command_flags():
    """Each command's flags, and whether each takes a value, may be repeated and is required."""
    return {
        f"{name} {flag}": [not getattr(option, "is_flag", False), option.multiple, option.required]
        for name in COMMANDS
        for option in main.get_command(click.Context(main), name).params
        for flag in option.opts
    }
