"""A State on a Matplotlib axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from dbs_gym.base.checks import Floats
from dbs_gym.physics.formulas import coverage_radius_m
from dbs_gym.physics.site import masts
from dbs_gym.physics.workspace import NOBODY
from dbs_gym.viewer.colours import BACKHAUL, GROUND, PALETTE, UNLINKED, UNSERVED
from dbs_gym.viewer.ground import city_pixels, ground_of, shadows
from dbs_gym.viewer.panel import Panel, feeding_masts
from dbs_gym.world.state import State

MOST_LABELS = 30
MOST_DOTS = 20_000

_HALO = [withStroke(linewidth=2.5, foreground="white")]


def draw_panel(axes: Axes, panel: Panel, pixels: int) -> None:
    """The city in so many `pixels` across, users coloured by station, the drones, and the figures."""
    state, title, trail = panel.state, panel.title, panel.trail
    colours = _drone_colours(np.asarray(state.drones), len(trail) > 0)
    if state.scenario.city:
        _draw_city(axes, state, pixels)
    _draw_area(axes, state)
    _draw_users(axes, state, colours)
    _draw_drones(axes, state, colours, trail)
    axes.plot(*state.scenario.ground_stations.T, "^", ms=10, mfc="white", mec="black", mew=1.4, zorder=5)
    result = state.result
    figures = (
        f"{result.sum_rate / 1e6:,.0f} Mbit/s · {result.satisfaction:.0%} served · "
        f"utility {result.utility:.3g} Gbit/s"
    )
    axes.set_title(f"{title}\n{figures}" if title else figures, fontsize=10, parse_math=False)


def _drone_colours(drones: Floats, in_flight: bool) -> list[str]:
    """In flight a drone keeps its colour. In a still picture, neighbours get different ones."""
    if in_flight:
        return [PALETTE[j % len(PALETTE)] for j in range(len(drones))]
    chosen = np.zeros(len(drones), int)
    for j in range(len(drones)):
        distances = np.hypot(*(drones[:j, :2] - drones[j, :2]).T)
        chosen[j] = np.argmax([distances[chosen[:j] == c].min(initial=np.inf) for c in range(len(PALETTE))])
    return [PALETTE[colour] for colour in chosen]


def _draw_city(axes: Axes, state: State, pixels: int) -> None:
    ground = ground_of(state.scenario, pixels)
    width_m, length_m = ground.size_m
    picture = city_pixels(ground, shadows(state, ground))
    axes.imshow(picture, extent=(0, width_m, 0, length_m), origin="lower", interpolation="hanning", zorder=0)
    for mast, drone in np.stack([feeding_masts(state), state.drones], axis=1)[state.result.linked]:
        axes.plot([mast[0], drone[0]], [mast[1], drone[1]], color=BACKHAUL, lw=0.6, zorder=1)


def _draw_area(axes: Axes, state: State) -> None:
    corners = np.vstack([(0, 0), state.scenario.area, state.scenario.ground_stations])
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.03 * (high - low).max()
    axes.set(
        xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal"
    )
    axes.set_xlabel("x (m)", fontsize=9, labelpad=1)
    axes.set_ylabel("y (m)", fontsize=9, labelpad=1)
    axes.tick_params(labelsize=8)


def _draw_users(axes: Axes, state: State, colours: list[str]) -> None:
    shown = np.flatnonzero(state.present)
    shown = shown[:: -(-len(shown) // MOST_DOTS) or 1]
    users, serving = state.users[shown], state.result.serving[shown]
    size = float(np.clip(4 * (500 / max(len(shown), 1)) ** 0.25, 1.5, 8))
    for j, colour in enumerate(colours):
        axes.plot(*users[serving == j].T, ".", color=colour, ms=size * 1.3, mew=0, zorder=2)
    axes.plot(*users[serving >= len(colours)].T, "s", color=GROUND, ms=size * 0.7, mew=0, zorder=2)
    axes.plot(*users[serving == NOBODY].T, "x", color=UNSERVED, ms=size, mew=size / 5, zorder=3)


def _draw_drones(axes: Axes, state: State, colours: list[str], trail: Sequence[Floats]) -> None:
    radii = coverage_radius_m(state.drones[:, 2], state.scenario)
    for j, (x, y, _) in enumerate(state.drones):
        colour, style = (colours[j], "-") if state.result.linked[j] else (UNLINKED, ":")
        if state.scenario.antenna == "disc":
            axes.add_patch(Circle((x, y), radii[j], fc=(colour, 0.08), ec=colour, ls=style))
        elif state.scenario.antenna == "beam" and state.result.linked[j]:  # no edge of coverage, so no fill
            axes.add_patch(Circle((x, y), radii[j], fill=False, ec=colour, ls="--", lw=0.9))
        axes.plot(
            [past[j, 0] for past in trail], [past[j, 1] for past in trail], color=colour, lw=1.2, zorder=4
        )
        axes.plot(x, y, "D", ms=5.5, mfc=colour, mec="black", zorder=6)
    if len(state.drones) <= MOST_LABELS:
        _label_altitudes(axes, state)


def _label_altitudes(axes: Axes, state: State) -> None:
    """Each label takes the side of its mark that is farthest from other marks, labels and the frame."""
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    label_size = np.array([0.11, 0.04]) * (high - low).max()
    sides = np.array([(0, 0.9), (0, -0.95), (0.68, 0), (-0.68, 0)]) * label_size
    marks = [*state.drones, *masts(state.scenario)]
    taken = [mark[:2] for mark in marks]
    for j, mark in enumerate(marks if state.scenario.city else state.drones):
        spots = mark[:2] + sides
        others = np.delete(taken, j, axis=0)
        room = (abs(spots[:, None] - others) / label_size).max(axis=2).min(axis=1, initial=1)
        inside = ((spots - label_size / 2 > low) & (spots + label_size / 2 < high)).all(axis=1)
        x, y = spots[np.argmax(room + inside)]
        taken.append((x, y))
        label = f"{'' if j < len(state.drones) else '△'}{mark[2]:.0f} m"
        axes.text(x, y, label, ha="center", va="center", size=8, path_effects=_HALO, zorder=7)
