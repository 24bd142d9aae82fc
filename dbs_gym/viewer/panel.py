"""What one map shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.errors import InputError
from dbs_gym.physics.site import masts
from dbs_gym.world.state import State


class Panel(NamedTuple):
    state: State
    title: str = ""
    trail: Sequence[Floats] = ()


def checked_state(state: object) -> State:
    """One env's State, whose parts fit each other, in arrays."""
    if not isinstance(state, State):
        raise InputError(
            f"a picture needs a State, not a {type(state).__name__}: take env.unwrapped.state, plan.state "
            "or State.of(users, drones)"
        )
    batch = state.batched()
    if np.ndim(state.drones) == 3:
        raise InputError(
            f"a picture shows one env, and this State is a batch of {len(batch.drones)}; take state.at(0)"
        )
    return batch.at(0)


def feeding_masts(state: State) -> Floats:
    """(k, 3): the top of the mast that is nearest to each drone, where its backhaul starts."""
    tops = masts(state.scenario)
    return tops[np.linalg.norm(state.drones[:, None] - tops, axis=2).argmin(axis=1)]
