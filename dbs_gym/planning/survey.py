"""Which ground has not been heard lately, and from where to hear it."""

import math

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.physics.formulas import altitude_for_radius_m
from dbs_gym.planning.memory import hearing, hearing_now
from dbs_gym.planning.steering import lifted
from dbs_gym.scenario import Pair
from dbs_gym.world.state import State

N_CELLS, N_POSTS = 576, 144
RADIUS = 0.5
"""Of a scout's disc, as a share of the side of the square that falls to one drone."""
STALE_S = 200.0
"""So long after it was heard, ground is as good as unheard."""
PATIENCE_STEPS = 4.0
"""Added to the flight to each post, so that a near one does not always beat a better one."""
CLIMB = 0.5


class Survey:
    """A grid of cells on the ground, and one of posts in the air."""

    def __init__(self, seen: State) -> None:
        scenario = seen.scenario
        side_m = math.sqrt(math.prod(scenario.area) / len(seen.drones))
        altitudes = np.full(N_POSTS, altitude_for_radius_m(RADIUS * side_m, scenario))
        spots = _grid(scenario.area, N_POSTS)
        self._cells = _grid(scenario.area, N_CELLS)
        self._posts = lifted(np.column_stack([spots, altitudes[: len(spots)]]), scenario)
        self._hears = hearing(self._cells, self._posts[:, None], scenario)[0].astype(float)
        self._staleness = np.ones(len(self._cells))

    @property
    def unheard(self) -> float:
        """The share of the ground that a scout could hear, and has not."""
        return float(np.mean((self._staleness == 1) & self._hears.any(axis=0)))

    def update(self, seen: State, elapsed_s: float) -> None:
        """Let time pass, and strike off what is heard now."""
        self._staleness = np.minimum(self._staleness + seen.moving * elapsed_s / STALE_S, 1)
        self._staleness[hearing_now(self._cells, seen)[0]] = 0

    def reopen(self) -> None:
        """Count as unheard all but what was heard just now."""
        self._staleness[self._staleness > 0.2] = 1

    def dispatch(self, seen: State, count: int) -> dict[int, Floats]:
        """Posts for up to `count` drones: in turn, the pair that hears most stale ground for its flight."""
        gaps = (self._posts - seen.drones[:, None]) / seen.flight.reach_m
        haste = 1 / (
            np.hypot(gaps[..., 0], gaps[..., 1]) + CLIMB * np.maximum(gaps[..., 2], 0) + PATIENCE_STEPS
        )
        worth, sent = self._staleness**2, {}
        for _ in range(count):
            scores = haste * (self._hears @ worth)
            drone, post = divmod(int(scores.argmax()), len(self._posts))
            if not scores[drone, post]:
                break
            sent[drone], haste[drone], worth = self._posts[post], 0, worth * (1 - self._hears[post])
        return sent


def _grid(area: Pair, count: int) -> Floats:
    """The centres of at most `count` cells, which are nearly square."""
    columns = min(max(round(math.sqrt(count * area[0] / area[1])), 1), count)
    x, y = ((np.arange(n) + 0.5) / n for n in (columns, count // columns))
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) * area
