"""BonnMotion's .movements: a line for each node, of `t x y` waypoints, or of `t x y z` in 3D."""

from collections.abc import Iterable
from itertools import pairwise

from dbs_gym.crowds.files.table import Row, Table
from dbs_gym.crowds.files.traces.waypoints import bad_line, numbers, waypoint_table


def recognise(head: list[list[str]], suffix: str) -> bool:
    """Under another name, lines must be too long, and their times too regular, for a table."""
    lines = [numbers(cells) for cells in head]
    if suffix == ".movements":
        return bool(lines[0])
    together = all(lines) and len({line[0] for line in lines if line}) == 1
    return together and max(map(len, head)) >= 9 and _width(lines) is not None


def read(rows: Iterable[Row]) -> Table:
    lines = [(number, cells[:9], numbers(cells)) for number, cells in rows]
    width = _width([values for _, _, values in lines]) or 3
    paths = {}
    for node, (number, cells, values) in enumerate(lines):
        if not values or not _fits(values, width):
            raise bad_line(number, cells, "BonnMotion's `t x y` waypoints in order of time")
        paths[node] = [(number, *values[i : i + 3]) for i in range(0, len(values), width)]
    return waypoint_table(paths)  # type: ignore[arg-type]


def _width(lines: list[list[float] | None]) -> int | None:
    return next((width for width in (3, 4) if all(line and _fits(line, width) for line in lines)), None)


def _fits(values: list[float], width: int) -> bool:
    times_s = values[::width]
    advances = len(times_s) == 1 or times_s[0] < times_s[-1]
    return len(values) % width == 0 and advances and all(a <= b for a, b in pairwise(times_s))
