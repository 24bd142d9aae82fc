"""A drone's own reward: the env's, less what it would be had this drone alone stayed where it was."""

import math

import numpy as np

from dbs_gym.base.checks import Floats, read_only
from dbs_gym.physics.batch import evaluate_into
from dbs_gym.world.flight import fly
from dbs_gym.world.rewards import reward_of
from dbs_gym.world.state import State, changed, scenarios_of
from dbs_gym.world.world import World

_TOGETHER = 256
"""About how many layouts are in memory at once, unless the batch itself has more."""


def own_rewards(world: World, before: Floats, actions: Floats) -> Floats:
    """(B, k), for the last step, in which the (B, k, 3) drones `before` flew `actions`."""
    reward, (size, k, _) = world.settings.reward, before.shape
    groups = np.array_split(1 - np.eye(k), min(math.ceil(size * k / _TOGETHER), k))
    states = (_had_they_flown(world, before, actions[:, None] * flying[..., None]) for flying in groups)
    without = [reward_of(reward, state).reshape(size, -1) for state in states]
    return reward_of(reward, world.state)[:, None] - np.hstack(without)


def _had_they_flown(world: World, before: Floats, actions: Floats) -> State:
    """The B × M States if each env's last step had been each of its M (k, 3) actions."""
    now, each = world.state, actions.shape[1]
    actions = np.ascontiguousarray(actions.reshape(-1, *actions.shape[2:]))
    before, users, present, steps, fade = (
        read_only(np.repeat(array, each, axis=0))
        for array in (before, now.users, now.present, now.step, world.fade)
    )
    own = now.scenarios and tuple(scenario for scenario in now.scenarios for _ in range(each))
    then = changed(world.empty_state(len(actions)), users=users, present=present, step=steps, scenarios=own)
    power, sites, spent_j = world.power.rewound(each), scenarios_of(then), np.empty(before.shape[:2])
    fly(now.flight, before, actions, sites, then.drones, spent_j)
    power.advance(before, actions, then.drones, spent_j, sites)
    then.energy_j[:] = spent_j.sum(axis=1)
    evaluate_into(then.result, users, present, then.drones, sites, fade, world.threads, power.show(then))
    return then
