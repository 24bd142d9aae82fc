"""One moment of an episode: all that policies, observations, rewards and pictures may look at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbs_gym.base.checks import Bools, Floats, read_only
from dbs_gym.base.compiled import routine
from dbs_gym.physics.batch import evaluate
from dbs_gym.physics.result import Result, map_result
from dbs_gym.scenario import Scenario


@dataclass(frozen=True, eq=False)
class State:
    """Users, drones and their result, read-only. A vector env's State has a batch axis in front.

    Attributes:
        users: (N, 2), in metres.
        present: (N,); on replayed tracks, people arrive and leave.
        drones: (k, 3), x, y and altitude in metres.
        result: the rates that the drones give the users who are present.
        step: the number of steps since the reset.
        energy_j: what the fleet spent in the last step.
        min_separation_m: the least 3D distance between two drones; for a lone drone, the area's diagonal.
        scenario: the settings of the model.
        moving: whether the users move.
    """

    users: Floats
    present: Bools
    drones: Floats
    result: Result
    step: Any
    energy_j: Any
    min_separation_m: Any
    scenario: Scenario
    moving: bool


def still_state(
    users: Floats, drones: Floats, scenario: Scenario, seed: int | None = None, present: Bools | None = None
) -> State:
    """The State of a layout outside any episode. The seed is the fading's."""
    users, drones = read_only(users.copy()), read_only(drones.copy())
    present = read_only(np.ones(len(users), bool) if present is None else present)
    result = evaluate(users, drones, scenario, rng=seed, present=present)
    return State(
        users, present, drones, result, 0, 0.0, min_separation_m(drones, scenario.area), scenario, False
    )


def state_at(batch: State, index: int) -> State:
    """One env's State, out of a vector env's."""
    return _map_state(lambda figure: figure[index], batch)


def as_batch(state: State) -> State:
    """A State with one batch axis, in the read-only arrays that kernels take."""
    single = state.drones.ndim == 2
    return _map_state(lambda figure: read_only(np.asarray(figure)[None] if single else figure), state)


@routine
def min_separation_m(drones: Floats, area: tuple[float, float]) -> float:
    """See `State.min_separation_m`."""
    least2 = np.inf if len(drones) > 1 else area[0] ** 2 + area[1] ** 2
    for j in range(len(drones)):
        for m in range(j):
            dx, dy, dz = drones[j, 0] - drones[m, 0], drones[j, 1] - drones[m, 1], drones[j, 2] - drones[m, 2]
            least2 = min(least2, dx * dx + dy * dy + dz * dz)
    return np.sqrt(least2)


def _map_state(change: Callable[[Any], Any], state: State) -> State:
    return State(
        change(state.users),
        change(state.present),
        change(state.drones),
        map_result(change, state.result),
        change(state.step),
        change(state.energy_j),
        change(state.min_separation_m),
        state.scenario,
        state.moving,
    )
