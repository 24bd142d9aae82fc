"""States side by side, as a figure or as pixels. No screen is needed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from dbs_gym.viewer.draw import draw_panel
from dbs_gym.viewer.legend import legend_rows
from dbs_gym.viewer.panel import Panel, checked_state

PANEL_INCHES = (4.8, 4.8)
LEGEND_ROW_INCHES = 0.16
MOST_COLUMNS = 3
STILL_PIXELS, FILM_PIXELS = 800, 370
"""The cells in which a city and its shadows are drawn, along the longer side."""


def figure_of(panels: Sequence[Panel], pixels: int = STILL_PIXELS) -> Figure:
    """The margins are fixed, so that nothing jitters from one frame to the next."""
    panels = [panel._replace(state=checked_state(panel.state)) for panel in panels]
    rows = -(-len(panels) // MOST_COLUMNS)
    columns = -(-len(panels) // rows)
    legend = legend_rows([panel.state for panel in panels])
    legend_inches = (len(legend) + 1) * LEGEND_ROW_INCHES
    # The hair keeps a sum that rounds down from losing a row of pixels.
    width, height = columns * PANEL_INCHES[0] + 1e-9, rows * PANEL_INCHES[1] + legend_inches + 1e-9
    figure = Figure((width, height), dpi=100)
    for index, panel in enumerate(panels):
        left = (index % columns) * PANEL_INCHES[0] + 0.65
        bottom = (rows - 1 - index // columns) * PANEL_INCHES[1] + legend_inches + 0.42
        draw_panel(figure.add_axes((left / width, bottom / height, 3.9 / width, 3.9 / height)), panel, pixels)
    for row, handles in enumerate(reversed(legend)):
        figure.legend(
            handles=handles, loc="center", bbox_to_anchor=(0.5, (0.13 + 0.18 * row) / height),
            ncols=len(handles), frameon=False, fontsize=8.5, handlelength=1.3, handletextpad=0.3,
            columnspacing=0.9,
        )  # fmt: skip
    return figure


def frame(panels: Sequence[Panel]) -> NDArray[np.uint8]:
    """(height, width, 3) pixels."""
    canvas = FigureCanvasAgg(figure_of(panels, FILM_PIXELS))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
