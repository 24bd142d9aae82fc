"""Trained networks as policies. They need no torch."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.arrays import Pair, Singles
from agents.features import compile_features, features
from agents.model_files import CARD, WEIGHTS, load_model
from agents.network import Network, action_of
from agents.spares import with_spares_parked
from dbs_gym import Scenario, State

SHIPPED = Path(__file__).with_name("weights")

FAR = 1.5
"""A size this many times past what an agent was trained on gets a warning."""
_NOT_RADIO = {"area", "gbs", "fading", "target_satisfaction", "max_drones"}


def act(network: Network, state: State) -> Singles:
    """One pass of the network: the action for a State, or for a batch of them."""
    return action_of(network(features(state))).reshape(state.drones.shape)


class Agent:
    """The model in a folder that `dbs-gym train` wrote."""

    def __init__(self, folder: Path) -> None:
        weights, self._card = load_model(folder.parent if folder.name in (CARD, WEIGHTS) else folder)
        self._network = Network(weights)
        self.training_crowd = self._card.get("task", {}).get("crowd_digest")

    def reset(self, seed: int | None = None) -> None:
        pass

    compile_ahead = staticmethod(compile_features)

    def act(self, state: State) -> Singles:
        if state.drones.ndim == 3:
            return np.stack([self.act(state.at(env)) for env in range(len(state.drones))])
        return with_spares_parked(state.batched().at(0), functools.partial(act, self._network))

    def caveats(self, state: State) -> list[str]:
        """A warning if the task is far from those of the training."""
        if state.drones.ndim == 3:
            each = (self.caveats(state.at(env)) for env in range(len(state.drones)))
            return list(dict.fromkeys(text for texts in each for text in texts))
        scenario, trained = state.scenario, Scenario(**self._card["task"]["scenario"])
        far = [
            f"{name} = {value} (trained on {getattr(trained, name)})"
            for name, value in vars(scenario).items()
            if name not in _NOT_RADIO and value != getattr(trained, name)
        ]
        sizes = _sizes(int(state.present.sum()), max(len(state.drones), 1), scenario.area)
        for name, (low, high) in self._card["ranges"].items():
            if not low // FAR <= sizes[name] <= high * FAR:
                span = f"{low:,}" if low == high else f"{low:,} to {high:,}"
                far.append(f"{sizes[name]:,} {name} (trained on {span})")
        return (
            [f"this is far from what the agent was trained on: {'; '.join(far)}. Try --policy search"]
            if far
            else []
        )


class PPO:
    """The shipped agents: one for each interference mode, for standing and moving crowds of any size."""

    folder = SHIPPED

    def reset(self, seed: int | None = None) -> None:
        pass

    compile_ahead = staticmethod(compile_features)

    def act(self, state: State) -> Singles:
        return _shipped(self.folder / state.scenario.interference).act(state)

    def caveats(self, state: State) -> list[str]:
        return _shipped(self.folder / state.scenario.interference).caveats(state)


class PPOScratch(PPO):
    """The shipped agents that learnt from random weights and reward alone."""

    folder = SHIPPED / "scratch"


def trained_ranges(tasks: Sequence[tuple[int, int, Pair]], earlier: dict[str, Any]) -> dict[str, Any]:
    """The least and greatest sizes among `earlier` ranges and tasks, each given as (users, drones, area)."""
    ranges = dict(earlier)
    for task in tasks:
        for name, size in _sizes(*task).items():
            low, high = ranges.get(name, (size, size))
            ranges[name] = [min(low, size), max(high, size)]
    return ranges


def _sizes(n_users: int, n_drones: int, area: Pair) -> dict[str, int]:
    return {"users": n_users, "drones": n_drones, "m on the longer side": round(max(area))}


@functools.cache
def _shipped(folder: Path) -> Agent:
    return Agent(folder)
