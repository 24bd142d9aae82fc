"""A panel's drones and ground stations, as traces and as a table in the file's own coordinates."""

from collections.abc import Iterator

import numpy as np

from dbs_gym.base.frame import Frame
from dbs_gym.physics.formulas import coverage_radius_m
from dbs_gym.physics.site import masts
from dbs_gym.viewer.colours import BACKHAUL, STATUS_COLOURS, UNLINKED
from dbs_gym.viewer.fleet import airborne, backhaul_links, on_the_ground, statuses
from dbs_gym.viewer.page.encoding import Json, paths, points
from dbs_gym.viewer.panel import Panel
from dbs_gym.world.state import State

_CIRCLES = {"disc": ("disc's edge", "solid"), "beam": ("half-power edge", "dot")}
_RING = np.exp(2j * np.pi * np.linspace(0, 1, 41)).view(float).reshape(-1, 2)
_FLYING, _RETURNING = "#D7191C", STATUS_COLOURS["returning"]
_HALO = "1px 1px 1px white, -1px -1px 1px white, 1px -1px 1px white, -1px 1px 1px white"


def station_rows(state: State, frame: Frame) -> list[dict[str, str]]:
    """The drones, and then the ground stations. A row leaves out what its station does not have."""
    scenario, result, k = state.scenario, state.result, len(state.drones)
    places = np.vstack([state.drones, masts(scenario)])
    axes, digits = (("longitude", "latitude"), 7) if frame.geographic else (("x", "y"), 2)
    flying, status, rows = airborne(state), statuses(state), []
    for s, (xy, z) in enumerate(zip(frame.to_file(places[:, :2]), places[:, 2], strict=True)):
        row = {"station": f"drone {s}" if s < k else f"GBS {s - k}"}
        row |= {axis: f"{value:.{digits}f}" for axis, value in zip(axes, xy, strict=True)}
        if aloft := s < k and flying[s]:
            row["altitude, m"] = f"{z:.1f}"
        elif s >= k and z:
            row["mast, m"] = f"{z:.1f}"
        if aloft and scenario.antenna in _CIRCLES:
            row[f"{_CIRCLES[scenario.antenna][0]}, m"] = f"{coverage_radius_m(z, scenario):.1f}"
        row |= {"users": f"{result.n_served[s]:,}", "rate, Mbit/s": f"{result.station_rate[s] / 1e6:,.1f}"}
        if aloft:
            row["backhaul, Mbit/s"] = f"{result.capacity[s] / 1e6:,.0f}" if result.linked[s] else "no link"
        if state.charge is not None and s < k:
            row |= {"charge": f"{state.charge[s]:.0%}", "status": status[s]}
        elif state.charge is not None:
            row["status"] = ", ".join(on_the_ground(state, s - k)) or "free"
        rows.append(row)
    return rows


def line_traces(panel: Panel, dimensions: int) -> Iterator[Json]:
    """Circles on the ground, the backhaul, and the drones' trails; in 3D a plumb line from each drone."""
    state = panel.state
    linked, flying = state.drones[state.result.linked], state.drones[airborne(state)]

    def lines(name: str, corners: np.ndarray, colour: str, width: float, dash: str = "solid") -> Json:
        style = {"color": colour, "width": width * (dimensions - 1), "dash": dash}
        return paths(corners[..., :dimensions]) | {
            "name": name, "mode": "lines", "line": style, "hoverinfo": "skip",
        }  # fmt: skip

    if state.scenario.antenna in _CIRCLES:
        name, dash = _CIRCLES[state.scenario.antenna]
        rings = linked[:, None, :2] + coverage_radius_m(linked[:, 2], state.scenario)[:, None, None] * _RING
        yield lines(name, np.dstack([rings, np.ones(rings.shape[:2])]), "#8090A8", 1, dash)
    yield lines("backhaul", backhaul_links(state), BACKHAUL, 1)
    if dimensions == 3:
        yield lines("", np.stack([flying, flying * (1, 1, 0)], axis=1), UNLINKED, 1) | {"showlegend": False}
    if len(panel.trail):
        yield lines("trail", np.stack(list(panel.trail), axis=1), "#EE9A9B", 1.5)


def station_traces(state: State, frame: Frame, dimensions: int) -> Iterator[Json]:
    """A drone that has landed is counted in its station's label, and listed when that is pointed at."""
    k, flying, status = len(state.drones), airborne(state), np.array(statuses(state), str)
    notes = [_note(row) for row in station_rows(state, frame)]
    charges = [""] * k if state.charge is None else [f" · {charge:.0%}" for charge in state.charge]
    labels = [f"{j}{charges[j]}" for j in range(k)]
    for j in np.flatnonzero(~flying):
        notes[k + state.home[j]] += f"<br>drone {labels[j]} · {status[j]}"
    labels += [", ".join(on_the_ground(state, g)) for g in range(len(notes) - k)]
    places = np.vstack([state.drones, masts(state.scenario)])[:, :dimensions]

    def marks(name: str, which: np.ndarray, symbol: str, colour: str, side: str = "top") -> Json:
        outline = {"color": "black", "width": 1.2}
        return points(places[which]) | {
            "name": name,
            "mode": "markers+text",
            "text": [labels[s] for s in which] or [""],
            "textposition": f"{side} center",
            "textfont": {"color": "black", "size": 12, "weight": "bold", "shadow": _HALO},
            "hovertext": [notes[s] for s in which] or [""],
            "hoverinfo": "text",
            "marker": {
                "symbol": symbol,
                "size": 11 if dimensions == 2 else 4.5,
                "color": colour,
                "line": outline,
            },
        }

    mast = "triangle-up" if dimensions == 2 else "square"
    yield marks("GBS", np.arange(k, len(notes)), mast, "white", "bottom")
    at_work, linked = status == "flying", state.result.linked
    yield marks("drone", np.flatnonzero(at_work & linked), "diamond", _FLYING)
    yield marks("unlinked", np.flatnonzero(at_work & ~linked), "diamond", UNLINKED)
    if state.status is not None:
        yield marks("returning", np.flatnonzero(status == "returning"), "diamond", _RETURNING)


def _note(row: dict[str, str]) -> str:
    lines = [f"<b>{row['station']}</b>"]
    for heading, value in list(row.items())[1:]:
        name, _, unit = heading.partition(", ")
        lines.append(f"{name}: {value} {unit if value[-1].isdigit() else ''}".strip())
    return "<br>".join(lines)
