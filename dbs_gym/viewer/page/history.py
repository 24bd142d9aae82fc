"""Charts of an episode over time, under its maps."""

from collections.abc import Sequence

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.viewer.colours import PALETTE
from dbs_gym.viewer.fleet import airborne
from dbs_gym.viewer.page.encoding import Json, as_text, points
from dbs_gym.viewer.page.figure import base_layout
from dbs_gym.viewer.panel import Panel


def readings(panel: Panel) -> dict[str, float]:
    """What is charted of each step."""
    state = panel.state
    values = {"Users served, %": 100 * state.result.satisfaction, "Utility, Gbit/s": state.result.utility}
    if state.charge is not None:
        values["Drones in the air"] = airborne(state).sum()
    if panel.seen:
        values["Users heard, %"] = 100 - 100 * panel.unheard.sum() / max(state.present.sum(), 1)
    return values


def history_chart(names: Sequence[str], step_s: float, values: Floats) -> Json:
    """A line for each policy, from [step, policy] values."""
    minutes = np.arange(len(values)) * step_s / 60
    lines = [
        points(np.column_stack([minutes, values[:, n]]))
        | {
            "type": "scatter",
            "mode": "lines",
            "name": as_text(name),
            "line": {"color": PALETTE[n % len(PALETTE)]},
        }
        | {"hovertemplate": f"{as_text(name)}<br>%{{y:.3~r}} at %{{x}}<extra></extra>"}
        for n, name in enumerate(names)
    ]
    axes = {
        "xaxis": {"ticksuffix": " min", "hoverformat": ".1f", "fixedrange": True},
        "yaxis": {"rangemode": "tozero", "fixedrange": True},
    }
    margin = {"l": 36, "r": 8, "t": 8, "b": 54}
    return {"data": lines, "layout": base_layout() | axes | {"margin": margin, "showlegend": True}}
