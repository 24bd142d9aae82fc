"""What `info` holds."""

from typing import Any

from dbs_gym.world.rewards import TERMS, reward_inputs, reward_terms, term_values
from dbs_gym.world.state import State

Info = dict[str, Any]


def batch_info(state: State) -> Info:
    """An array for each figure and reward term."""
    return _info(reward_terms(state), *reward_inputs(state))


def single_info(state: State) -> Info:
    """The same for a batch of one, in plain floats, which are much faster than arrays of one."""
    figures = [figure.item() for figure in reward_inputs(state)]
    terms = term_values(*[*figures, state.scenario.target_satisfaction])
    return _info(dict(zip(TERMS, terms)), *figures)  # noqa: B905 (`strict` costs 1 % of a step)


def _info(terms: Info, *figures: Any) -> Info:
    sum_rate, satisfaction, utility, energy_j, separation_m = figures
    return {
        "sum_rate": sum_rate,
        "satisfaction": satisfaction,
        "utility": utility,
        "energy_j": energy_j,
        "min_separation_m": separation_m,
        "reward_terms": terms,
    }
