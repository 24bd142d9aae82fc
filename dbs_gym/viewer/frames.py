"""States side by side, as a figure or as pixels. No screen is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.viewer.draw import draw_state, legend_handles
from dbs_gym.world.state import State

PANEL_INCHES = (4.8, 4.8)
LEGEND_INCHES = 0.32
MOST_COLUMNS = 3


class Panel(NamedTuple):
    state: State
    title: str = ""
    trail: Sequence[Floats] = ()


def figure_of(panels: Sequence[Panel]) -> Figure:
    """The margins are fixed, so that nothing jitters from one frame to the next."""
    rows = -(-len(panels) // MOST_COLUMNS)
    columns = -(-len(panels) // rows)
    width, height = columns * PANEL_INCHES[0], rows * PANEL_INCHES[1] + LEGEND_INCHES
    figure = Figure((width, height), dpi=100)
    for index, panel in enumerate(panels):
        left = (index % columns) * PANEL_INCHES[0] + 0.65
        bottom = (rows - 1 - index // columns) * PANEL_INCHES[1] + LEGEND_INCHES + 0.42
        axes = figure.add_axes((left / width, bottom / height, 3.9 / width, 3.9 / height))
        draw_state(axes, panel.state, panel.title, panel.trail)
    figure.legend(
        handles=legend_handles(), loc="lower center", ncols=5, frameon=False, fontsize=9,
        handletextpad=0, columnspacing=0.7, borderaxespad=0.2,
    )  # fmt: skip
    return figure


def frame(panels: Sequence[Panel]) -> NDArray[np.uint8]:
    """(height, width, 3) pixels."""
    canvas = FigureCanvasAgg(figure_of(panels))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
