"""Each drone's share of the change in any reward. `credit` is the fast way for utility alone."""

import numpy as np

from agents.training.credit import credit
from dbs_gym.base.checks import Floats, read_only
from dbs_gym.physics import evaluate
from dbs_gym.world.flight import fly, min_separations_m
from dbs_gym.world.rewards import Reward, reward_of
from dbs_gym.world.state import PER_ENV, State, changed

UTILITY = {"utility": 1.0}


def reward_credit(reward: Reward, before: State, after: State, gamma: float) -> Floats:
    """(B, k): k × the gain in the reward, over its size, as the drones make their moves one after another.

    A better position pays in every later step, which a discount of `gamma` adds up to 1 / (1 − gamma)
    steps. A move's energy is spent once, and so counts (1 − gamma) times against that gain.
    """
    if reward == UTILITY:
        return credit(before, after)
    size, k, _ = after.drones.shape
    moved = np.tri(k + 1, k, -1, bool)
    layouts = np.where(moved[..., None], after.drones[:, None], before.drones[:, None]).reshape(-1, k, 3)
    actions = after.flight.towards(before.drones, after.drones).astype(float)
    flown_j, hovered_j = (
        fly(after.flight, before.drones, share * actions, after.scenario)[1] for share in (1, 0)
    )
    energy_j = hovered_j.sum(axis=1, keepdims=True) + (1 - gamma) * (flown_j - hovered_j) @ moved.T
    rewards = reward_of(reward, _with_fleets(after, read_only(layouts), energy_j.ravel())).reshape(
        size, k + 1
    )
    return k * np.diff(rewards) / (abs(rewards).max() or 1)


def _with_fleets(batch: State, drones: Floats, energy_j: Floats) -> State:
    """Each env's moment again for each of its other fleets, without the noise of fading."""
    each, fields = len(drones) // len(batch.drones), vars(batch)
    rows = {name: np.repeat(fields[name], each, axis=0) for name in PER_ENV if fields[name] is not None}
    rows |= {
        "drones": drones,
        "energy_j": energy_j,
        "min_separation_m": min_separations_m(drones, batch.scenario.area),
    }
    result = evaluate(rows["users"], drones, batch.scenario.replace(fading=False), present=rows["present"])
    return changed(batch, result=result, **rows)
