"""What the 2D and the 3D map share: the look, the scale of rates, buttons, and the time slider."""

from collections.abc import Sequence

import numpy as np

from dbs_gym.viewer.page.encoding import Json
from dbs_gym.viewer.panel import Panel, clock

Moments = Sequence[Sequence[Panel]]
"""[moment][policy]. A plan is one moment of one policy."""

RATE_COLOURS = [[0, "#C9D92B"], [0.3, "#35B779"], [0.65, "#2C728E"], [1, "#3B1A70"]]
BUTTONS_PX, SLIDER_PX = 62, 66

# Each move waits its turn. Plotly reports an animation that is cut short as an error.
_JUMP = {"mode": "afterall", "frame": {"duration": 0, "redraw": True}, "transition": {"duration": 0}}


def base_layout() -> Json:
    """The legend wraps at the foot, where it costs a phone no width."""
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1a1a1a"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": "#888", "font": {"color": "#111"}, "align": "left"},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom",
                   "itemsizing": "constant", "traceorder": "normal", "tracegroupgap": 0},
        "modebar": {"bgcolor": "white", "color": "#777", "activecolor": "black"},
    }  # fmt: skip


def colour_bar(title: str) -> Json:
    """Under the maps."""
    return {
        "title": {"text": title, "side": "top"}, "orientation": "h", "thickness": 10, "outlinewidth": 0,
        "lenmode": "pixels", "len": 280, "x": 0.5, "y": 0, "yanchor": "top", "ypad": 30,
    }  # fmt: skip


def rate_axis(moments: Moments) -> Json:
    """One scale for all maps. A few users have many times the others' rate, and do not set it."""
    rates = [panel.state.result.rate for panels in moments for panel in panels]
    tops = [np.percentile(rate[rate > 0], 95) for rate in rates if rate.any()]
    most = float(np.median(tops)) / 1e6 if tops else 1.0
    return {
        "colorscale": RATE_COLOURS,
        "cmin": 0,
        "cmax": most,
        "colorbar": colour_bar("a served user's rate, Mbit/s"),
    }


def in_legend_once(panels: Sequence[Sequence[Json]], repeated: bool = False) -> list[Json]:
    """All panels' traces. A click on a legend's entry then hides that thing in each panel."""
    return [
        {"legendgroup": trace.get("name", ""), "showlegend": repeated or not index} | trace
        for index, traces in enumerate(panels)
        for trace in traces
    ]


def menu(buttons: list[Json], above_px: int, kind: str = "buttons") -> Json:
    """At the left, so many pixels above the maps."""
    direction = "right" if kind == "buttons" else "down"
    return {
        "type": kind, "direction": direction, "buttons": buttons, "x": 0, "xanchor": "left", "y": 1,
        "yanchor": "bottom", "pad": {"b": above_px}, "bgcolor": "white",
    }  # fmt: skip


def over_time(moments: Moments, figures: Sequence[Json], layout: Json, above_px: int) -> Json:
    """One figure from each moment's `data` and `layout`. Its frames hold only what ever changes."""
    first = figures[0]
    figure = {"data": first["data"], "layout": layout | first["layout"]}
    if len(figures) == 1:
        return figure
    changing = {
        index: keys
        for index, trace in enumerate(first["data"])
        if (
            keys := [
                key for key in trace if any(other["data"][index][key] != trace[key] for other in figures)
            ]
        )
    }
    frames = [
        {
            "name": str(panels[0].state.step),
            "traces": list(changing),
            "data": [
                {key: now["data"][index][key] for key in ("type", *keys)} for index, keys in changing.items()
            ],
            "layout": now["layout"],
        }
        for panels, now in zip(moments, figures, strict=True)
    ]
    steps = [
        {"label": clock(panels[0].state), "method": "animate", "args": [[frame["name"]], _JUMP]}
        for panels, frame in zip(moments, frames, strict=True)
    ]
    slider = {
        "steps": steps, "x": 0, "y": 1, "yanchor": "bottom", "pad": {"l": 6, "r": 10, "b": above_px},
        "currentvalue": {"prefix": "at ", "suffix": " min", "offset": 4},
        "ticklen": 0, "minorticklen": 0, "tickwidth": 0, "font": {"size": 10}, "transition": {"duration": 0},
    }  # fmt: skip
    return figure | {"frames": frames, "layout": figure["layout"] | {"sliders": [slider]}}
