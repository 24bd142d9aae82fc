"""The 2D map: policies side by side, with layers."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats
from dbs_gym.base.frame import Frame
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.physics.batch import evaluate
from dbs_gym.viewer.fleet import airborne
from dbs_gym.viewer.ground import SHADOW, Ground, city_pixels, ground_of, shadows
from dbs_gym.viewer.page import figure
from dbs_gym.viewer.page.encoding import Json, as_text, packed, png_uri
from dbs_gym.viewer.page.figure import Moments
from dbs_gym.viewer.page.stations import line_traces, station_traces
from dbs_gym.viewer.page.users import user_traces
from dbs_gym.viewer.panel import Panel, grid_shape, view_of
from dbs_gym.world.state import State

MOST_SVG_MARKS = 2_500
"""More are drawn with WebGL."""
CITY_PIXELS = 1_600
SINR_SPAN_DB = 15
"""On each side of the threshold."""

_CLEAR = "rgba(255,255,255,0)"
_SINR_COLOURS = [
    [0, _CLEAR], [0.01, _CLEAR], [0.01, "#B08CC8"], [0.5, "#EEE2F4"], [0.5, "#D6EFE0"], [1, "#3FAE82"],
]  # fmt: skip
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
        return [*_ground_traces(panel.state, detail.cells), *(kind | trace for trace in drawn)]

    return [[traces(panel) for panel in panels] for panels in moments]


def flat_map(moments: Moments, traces: list[list[list[Json]]], most_columns: int) -> Json:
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
            "layout": {"annotations": list(map(_title, panels, names)) if in_time else []},
        }
        for panels, now in zip(moments, traces, strict=True)
    ]
    rows, columns = grid_shape(len(names), most_columns)
    state, above_px = moments[0][0].state, _TITLE_PX + figure.SLIDER_PX if in_time else 6
    layout = figure.base_layout() | _axes(state, names, columns) | {
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.03, "ygap": 0.2},
        "margin": {"l": 44, "r": 8, "t": above_px + figure.BUTTONS_PX, "b": 90},
        "coloraxis": figure.rate_axis(moments),
        "images": _city_images(state, names),
        "updatemenus": [figure.menu(_layers(figures[0]["data"]), above_px)],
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


def _title(panel: Panel, n: str) -> Json:
    return {
        "text": f"<b>{as_text(panel.title)}</b><br>{' · '.join(panel.figures())}", "showarrow": False,
        "xref": f"x{n} domain", "yref": f"y{n} domain", "x": 0.5, "y": 1, "yanchor": "bottom",
    }  # fmt: skip


def _city_images(state: State, names: Sequence[str]) -> list[Json]:
    if not state.scenario.city:
        return []
    ground = ground_of(state.scenario, CITY_PIXELS // min(len(names), 2))
    (width_m, length_m), source = ground.size_m, png_uri(city_pixels(ground))
    place = {
        "x": 0,
        "y": length_m,
        "sizex": width_m,
        "sizey": length_m,
        "sizing": "stretch",
        "layer": "below",
    }
    return [place | {"source": source, "xref": f"x{n}", "yref": f"y{n}"} for n in names]


def _ground_traces(state: State, cells: int) -> list[Json]:
    ground, threshold_db = ground_of(state.scenario, cells), state.scenario.sinr_threshold_db
    cell = {
        "type": "heatmap",
        "x0": ground.cell_m / 2,
        "y0": ground.cell_m / 2,
        "dx": ground.cell_m,
        "dy": ground.cell_m,
    }
    cell |= {"visible": False, "showlegend": False, "hoverinfo": "skip"}
    ticks = list(range(-10, 11, 5))
    bar = figure.colour_bar("SINR on the ground, dB; white is not covered")
    sinr = {
        "meta": "SINR", "z": packed(_above_threshold_db(state, ground), "i1"), "colorscale": _SINR_COLOURS,
        "zmin": -SINR_SPAN_DB, "zmax": SINR_SPAN_DB,
        "colorbar": bar | {"tickvals": ticks, "ticktext": [f"{tick + threshold_db:g}" for tick in ticks]},
    }  # fmt: skip
    if not state.scenario.city:
        return [cell | sinr]
    dark = {
        "meta": "shadows", "name": "no drone in sight", "z": packed(shadows(state, ground), "i1"), "zmin": 0,
        "zmax": 1, "colorscale": [[0, _CLEAR], [1, f"rgb{SHADOW}"]], "showscale": False,
    }  # fmt: skip
    return [cell | sinr, cell | dark]


def _above_threshold_db(state: State, ground: Ground) -> np.ndarray:
    """In whole dB, with none rounded across the threshold. Roofs and the uncovered are off the scale."""
    scenario, outdoors = state.scenario.replace(fading=False), ground.heights == 0
    sinr_db = np.full(outdoors.shape, -np.inf)
    try:
        if outdoors.any():
            sinr_db[outdoors] = evaluate(
                ground.centres(outdoors), state.drones[airborne(state)], scenario
            ).sinr_db
    except InputError as error:  # a channel function may know its own users only
        warnings.warn(f"the page has no SINR between the users: {error}", DBSWarning, 2)
    above_db = sinr_db - scenario.sinr_threshold_db
    whole_db = np.clip(np.floor(above_db) + (above_db >= 0), 1 - SINR_SPAN_DB, SINR_SPAN_DB)
    return np.where(np.isfinite(sinr_db), whole_db, -SINR_SPAN_DB)


def _layers(traces: Sequence[Json]) -> list[Json]:
    """A layer shows some of the traces that have a `meta`, and gives the served users their colours."""
    layers = {
        "rate": (("served", "unserved"), None),
        "SINR": (("SINR", "served", "unserved"), "#23405C"),
        "unserved": (("served", "unserved"), "#E2E2E2"),
        "shadows": (("shadows", "served", "unserved"), None),
        "seen": (("seen",), None),
    }
    roles = {index: trace["meta"] for index, trace in enumerate(traces) if "meta" in trace}
    return [
        {
            "label": label,
            "method": "update",
            "args": [
                {"visible": [role in shown for role in roles.values()]},
                {
                    "coloraxis.colorscale": [[0, plain], [1, plain]] if plain else figure.RATE_COLOURS,
                    "coloraxis.showscale": not plain,
                },
                list(roles),
            ],
        }
        for label, (shown, plain) in layers.items()
        if shown[0] in roles.values()
    ]
