"""Rewards: weighted sums of named terms, or any function of the State."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dbs_gym.base.checks import number
from dbs_gym.base.compiled import scalar
from dbs_gym.errors import InputError, unknown

if TYPE_CHECKING:
    from dbs_gym.world.state import State

TERMS = ("utility", "sum_rate", "satisfaction", "constrained", "energy", "separation")

RewardFunction = Callable[["State"], float]
RewardLike = str | Mapping[str, float] | RewardFunction
Reward = dict[str, float] | RewardFunction


@scalar
def term_values(
    sum_rate_bps: Any, satisfaction: Any, utility: Any, energy_j: Any, separation_m: Any, target: float
) -> tuple[Any, ...]:
    """The `TERMS`: rates in Gbit/s, energy in kJ and separation in km."""
    sum_rate = sum_rate_bps / 1e9
    share = satisfaction / max(target, 1e-300)
    met = (share < 1) * share + (share >= 1)  # `np.minimum` is slow on plain floats
    return utility, sum_rate, satisfaction, sum_rate * met * met * met, energy_j / 1e3, separation_m / 1e3


def reward_inputs(state: "State") -> tuple[Any, Any, Any, Any, Any]:
    """The figures that `term_values` takes."""
    result = state.result
    return result.sum_rate, result.satisfaction, result.utility, state.energy_j, state.min_separation_m


def reward_terms(state: "State") -> dict[str, Any]:
    """Every term, before its weight."""
    values = term_values(*reward_inputs(state), state.scenario.target_satisfaction)
    return dict(zip(TERMS, values, strict=True))


def checked_reward(reward: RewardLike) -> Reward:
    """The weights of terms, or a function."""
    if callable(reward):
        return reward
    weights = {reward: 1.0} if isinstance(reward, str) else reward
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(f"reward must be a term's name, a dict of weights or a function, not {reward!r}")
    for name in weights:
        if name not in TERMS:
            raise unknown("reward term", name, TERMS)
    return {name: number(f"the weight of {name}", weight) for name, weight in weights.items()}


def reward_of(reward: Reward, state: "State", terms: dict[str, Any] | None = None) -> Any:
    """The reward of a State, or of each in a batch."""
    if not callable(reward):
        terms, total = terms or reward_terms(state), 0
        for name in reward:
            total = total + reward[name] * terms[name]
        return total
    if state.drones.ndim == 2:
        value = reward(state)
        return number("the reward function's result", value[()] if isinstance(value, np.ndarray) else value)
    return np.array([reward_of(reward, state.at(env)) for env in range(len(state.drones))])
