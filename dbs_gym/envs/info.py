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
    result, energy_j, gap_m = state.result, state.energy_j.item(), state.min_separation_m.item()
    rate, share, utility = result.sum_rate.item(), result.satisfaction.item(), result.utility.item()
    terms = term_values(rate, share, utility, energy_j, gap_m, state.scenario.target_satisfaction)
    return _info(dict(zip(TERMS, terms)), rate, share, utility, energy_j, gap_m)  # noqa: B905


def flat_info(state: State) -> Info:
    """`single_info` with numbers alone, since TorchRL makes a tensor of each value of an agent's info."""
    info = single_info(state)
    terms = info.pop("reward_terms")
    return info | {f"reward_{name}": value for name, value in terms.items()}


class DroneInfo(Info):
    """A `flat_info` that still gives `"reward_terms"` to whoever asks for it by name."""

    def __missing__(self, key: str) -> Info:
        if key != "reward_terms":
            raise KeyError(key)
        return {name: self[f"reward_{name}"] for name in TERMS}

    def __contains__(self, key: object) -> bool:
        return key == "reward_terms" or super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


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
