"""An episode's page, whose size is bounded however long the episode and however large the crowd."""

import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from dbs_gym.base.frame import Frame
from dbs_gym.base.storage import PathLike
from dbs_gym.errors import DBSWarning
from dbs_gym.viewer.page.document import sizes, write_page
from dbs_gym.viewer.page.flat import Detail
from dbs_gym.viewer.page.history import history_chart, readings
from dbs_gym.viewer.panel import Panel
from dbs_gym.world.settings import Settings, source_of, task_of

DETAIL = Detail(users=2_000, cells=72)
MOST_INTERVALS = 128
MAP_BYTES = 6_000_000
"""What the moments of one 2D figure may take."""

_USER_BYTES, _DRONE_BYTES, _PANEL_BYTES = 32, 1_300, 2_500


def write_episode(
    path: PathLike, steps: Iterable[Sequence[Panel]], settings: Settings, seed: int, every: int | None
) -> None:
    """The maps keep a moment for `every` so many steps, or as many as fit. The charts have each step."""
    task, moments, history = task_of(settings), [], []
    for step, panels in enumerate(steps):
        if step == 0:
            stride = _allowed(every, panels, task.n_steps)
        if step % stride == 0 or step == task.n_steps:
            moments.append(panels)
        history.append([readings(panel) for panel in panels])

    names, state = [panel.title for panel in moments[0]], moments[0][0].state
    charts = {
        name: history_chart(
            names, state.flight.step_s, np.array([[own[name] for own in now] for now in history])
        )
        for name in history[0][0]
    }
    crowd, city = source_of(settings).crowd, state.scenario.city
    frame = crowd.frame if crowd else (city and city.frame) or Frame()
    write_page(path, f"{task.env_id}, seed {seed}: {sizes(state, crowd)}", moments, frame, DETAIL, charts)


def _allowed(every: int | None, panels: Sequence[Panel], n_steps: int) -> int:
    state, seen = panels[0].state, panels[0].seen
    users = min(len(state.users), DETAIL.users) * (2 if seen else 1)
    cells = DETAIL.cells**2 * (2 if state.scenario.city else 1)
    stations = len(state.result.n_served)
    moment_bytes = len(panels) * (
        users * _USER_BYTES + stations * _DRONE_BYTES + cells * 4 // 3 + _PANEL_BYTES
    )
    least = math.ceil(n_steps / np.clip(MAP_BYTES // moment_bytes, 1, MOST_INTERVALS))
    if every is not None and every < least:
        warnings.warn(
            f"to stay small, the page shows every {least} steps, not every {every}; a film can show them all",
            DBSWarning,
            2,
        )
    return max(every or 1, least)
