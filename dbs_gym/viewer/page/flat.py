"""The 2D map: policies side by side, with layers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.base.frame import Frame
from dbs_gym.viewer.page import figure
from dbs_gym.viewer.page.encoding import Json, as_text
from dbs_gym.viewer.page.figure import Moments
from dbs_gym.viewer.page.layers import city_images, ground_traces, layer_buttons
from dbs_gym.viewer.page.stations import line_traces, station_tags, station_traces
from dbs_gym.viewer.page.users import user_traces
from dbs_gym.viewer.panel import Panel, grid_shape, view_of
from dbs_gym.world.state import State

MOST_SVG_MARKS = 2_500
"""More are drawn with WebGL."""
_TITLE_PX = 42
_THINNEST = 0.65


class Detail(NamedTuple):
    """How much of each panel is drawn."""

    users: int
    cells: int
    """Along the longer side of the layers that lie on the ground."""


def panel_traces(moments: Moments, frame: Frame, detail: Detail) -> list[list[list[Json]]]:
    """[moment][policy][trace], for any arrangement of the panels."""
    marks = len(moments[0]) * min(len(moments[0][0].state.users), detail.users)
    kind = {"type": "scatter" if marks <= MOST_SVG_MARKS else "scattergl"}

    def traces(panel: Panel) -> list[Json]:
        drawn = (
            *line_traces(panel, 2),
            *user_traces(panel, detail.users, 2),
            *station_traces(panel.state, frame, 2),
        )
        return [*ground_traces(panel.state, detail.cells), *(kind | trace for trace in drawn)]

    return [[traces(panel) for panel in panels] for panels in moments]


def flat_map(moments: Moments, frame: Frame, traces: list[list[list[Json]]], most_columns: int) -> Json:
    """The panels pan and zoom together."""
    names = ["", *map(str, range(2, len(moments[0]) + 1))]
    in_time = len(moments) > 1
    figures: list[Json] = [
        {
            "data": figure.in_legend_once(
                [
                    [trace | {"xaxis": f"x{n}", "yaxis": f"y{n}"} for trace in own]
                    for n, own in zip(names, now, strict=True)
                ]
            ),
            "layout": {"annotations": _annotations(panels, names, frame, in_time)},
        }
        for panels, now in zip(moments, traces, strict=True)
    ]
    rows, columns = grid_shape(len(names), most_columns)
    state, above_px = moments[0][0].state, _TITLE_PX + figure.SLIDER_PX if in_time else 6
    layout = figure.base_layout() | _axes(state, names, columns) | {
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.03, "ygap": 0.2},
        "margin": {"l": 44, "r": 8, "t": above_px + figure.BUTTONS_PX, "b": 90},
        "coloraxis": figure.rate_axis(moments),
        "images": city_images(state, names),
        "updatemenus": [figure.menu(layer_buttons(figures[0]["data"]), above_px)],
        "dragmode": "pan",
        "hovermode": "closest",
    }  # fmt: skip
    return figure.over_time(moments, figures, layout, _TITLE_PX)


def roomy_view(state: State) -> tuple[Floats, Floats]:
    """A map keeps its shape when it is zoomed, so a thin area gets room on both sides."""
    low, high = view_of(state)
    more = np.maximum(_THINNEST * (high - low).max() - (high - low), 0) / 2
    return low - more, high + more


def _axes(state: State, names: Sequence[str], columns: int) -> Json:
    axes: Json = {}
    for index, n in enumerate(names):
        for axis, low, high in zip("xy", *roomy_view(state), strict=True):
            axes[f"{axis}axis{n}"] = {
                "range": [low, high], "showgrid": False, "zeroline": False, "showline": True, "mirror": True,
                "linecolor": "#BBB", "ticksuffix": " m", "tickfont": {"size": 10}, "nticks": 7,
                "showticklabels": axis == "x" or index % columns == 0, "tickangle": 0, "constrain": "domain",
            } | ({"matches": axis} if n else {})  # fmt: skip
    axes["yaxis"]["scaleanchor"] = "x"
    return axes


def _annotations(panels: Sequence[Panel], names: Sequence[str], frame: Frame, titled: bool) -> list[Json]:
    annotations = list(map(_title, panels, names)) if titled else []
    for panel, n in zip(panels, names, strict=True):
        annotations += [tag | {"xref": f"x{n}", "yref": f"y{n}"} for tag in station_tags(panel.state, frame)]
    return annotations


def _title(panel: Panel, n: str) -> Json:
    return {
        "text": f"<b>{as_text(panel.title)}</b><br>{' · '.join(panel.figures())}", "showarrow": False,
        "xref": f"x{n} domain", "yref": f"y{n} domain", "x": 0.5, "y": 1, "yanchor": "bottom",
    }  # fmt: skip
