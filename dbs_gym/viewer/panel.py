"""What one map shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Bools, Floats, Ints
from dbs_gym.base.words import counted
from dbs_gym.errors import InputError
from dbs_gym.world.state import State


class Panel(NamedTuple):
    state: State
    title: str = ""
    trail: Sequence[Floats] = ()
    seen: State | None = None
    """What the fleet knows of the state, if that is less."""

    @property
    def unheard(self) -> Bools:
        """(N,): the users who are there, and whom the fleet does not know of."""
        return self.state.present & ~(self.seen or self.state).present

    def figures(self) -> list[str]:
        """The totals, in a few words each."""
        result, present = self.state.result, int(self.state.present.sum())
        if self.state.sensing:
            return [counted(present, "user") + " known", f"{result.satisfaction:.0%} of them served"]
        return [
            f"{result.sum_rate / 1e6:,.0f} Mbit/s",
            f"{result.satisfaction:.0%} served",
            f"utility {result.utility:.3g} Gbit/s",
        ]


def shown_users(state: State, most: int) -> Ints:
    """Those who are present; of more than `most`, one in every so many rows, so that none flickers."""
    here = np.flatnonzero(state.present)
    return here[here % -(-len(here) // most) == 0] if len(here) > most else here


def grid_shape(n_panels: int, most_columns: int) -> tuple[int, int]:
    """The rows and the columns that hold so many panels most evenly."""
    rows = -(-n_panels // most_columns)
    return rows, -(-n_panels // rows)


def view_of(state: State) -> tuple[Floats, Floats]:
    """The corners of a map: the area and the ground stations, with a margin."""
    corners = np.vstack([(0, 0), state.scenario.area, state.scenario.ground_stations])
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.03 * (high - low).max()
    return low - margin, high + margin


def checked_state(state: object, like: State | None = None) -> State:
    """One env's State, whose parts fit each other and those of `like`."""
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
    if like and batch.present.shape != checked_state(like).present[None].shape:
        raise InputError(
            f"seen has {len(state.users):,} users and the State {len(like.users):,}; take both from one env"
        )
    return batch.at(0)


def clock(state: State) -> str:
    """The time since the reset, in minutes and seconds, such as 26:04."""
    minutes, seconds = divmod(round(float(state.step * state.flight.step_s), 2), 60)
    return f"{minutes:.0f}:{'0' * (seconds < 10)}{seconds:g}"
