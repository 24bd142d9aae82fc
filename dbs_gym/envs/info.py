"""What `info` holds."""

from typing import Any

from dbs_gym.envs.rewards import TERMS, reward_inputs, reward_terms, term_values
from dbs_gym.state import State

FIGURES = ("sum_rate", "satisfaction", "utility", "energy_j", "min_separation_m")
"""The names of `reward_inputs`."""

Info = dict[str, Any]


def batch_info(state: State) -> Info:
    """An array for each figure and reward term."""
    return dict(zip(FIGURES, reward_inputs(state), strict=True), reward_terms=reward_terms(state))


def single_info(state: State) -> Info:
    """The same for a batch of one, in plain floats, which are much faster than arrays of one."""
    figures = [figure.item() for figure in reward_inputs(state)]
    terms = term_values(*[*figures, state.scenario.target_satisfaction])
    return dict(zip(FIGURES, figures, strict=True), reward_terms=dict(zip(TERMS, terms, strict=True)))
