"""A fleet's batteries, as a row of bars under its map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from dbs_gym.viewer.colours import STATUS_COLOURS
from dbs_gym.viewer.fleet import statuses
from dbs_gym.world.state import State

_BAR = np.array([(-0.4, 0), (0.4, 0), (0.4, 1), (-0.4, 1)])
_MOST_NUMBERS = 20


def frame_gauges(axes: Axes, state: State) -> None:
    """What stays the same through an episode: each drone's number, and the scale."""
    k = len(state.drones)
    axes.set(xlim=(-0.5, k - 0.5), ylim=(0, 1), xticks=range(0, k, -(-k // _MOST_NUMBERS)))
    axes.set_yticks([0, 1], ["empty", "full"])
    axes.tick_params(labelsize=7, length=0, pad=2)
    axes.spines[:].set_visible(False)


def draw_gauges(axes: Axes, state: State) -> None:
    """A bar's height is the charge, and its colour the status. The line is the reserve."""
    colours = [STATUS_COLOURS[status] for status in statuses(state)]
    for heights, alpha in ((np.ones(len(colours)), 0.25), (state.charge, 1)):
        bars = [_BAR * (1, height) + (j, 0) for j, height in enumerate(heights)]
        axes.add_collection(PolyCollection(bars, facecolors=colours, alpha=alpha), autolim=False)
    axes.axhline(state.battery.reserve, color="black", lw=0.5)
