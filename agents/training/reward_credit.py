"""Each drone's share of the change in any reward. `credit` is the fast way for utility alone."""

import dataclasses
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.training.credit import credit
from dbs_gym import Flight, State
from dbs_gym.physics import flight_power_w

UTILITY = {"utility": 1.0}


def move_energy_j(moves_m: Floats, flight: Flight) -> Floats:
    """What each of (..., 3) moves takes, if it is made in one step."""
    east, north, up = np.moveaxis(moves_m, -1, 0) / flight.step_s
    return flight.step_s * flight_power_w(np.hypot(east, north), up)


def reward_credit(reward: Any, before: State, after: State, gamma: float) -> Floats:
    """(B, k): k × the gain in the reward, over its size, as the drones make their moves one after another.

    A better position pays in every later step, which a discount of `gamma` adds up to 1 / (1 − gamma)
    steps. A move's energy is spent once, and so counts (1 − gamma) times against that gain.
    """
    if reward == UTILITY:
        return credit(before, after)
    size, k, _ = after.drones.shape
    moved = np.tri(k + 1, k, -1, bool)
    layouts = np.where(moved[..., None], after.drones[:, None], before.drones[:, None])
    flown_j = move_energy_j(after.drones - before.drones, after.flight)
    hovered_j = move_energy_j(np.zeros(3), after.flight)
    energy_j = k * hovered_j + (1 - gamma) * (flown_j - hovered_j) @ moved.T
    states = dataclasses.replace(after.with_fleets(layouts), energy_j=energy_j.ravel())
    rewards = states.reward(reward).reshape(size, k + 1)
    return k * np.diff(rewards) / (abs(rewards).max() or 1)
