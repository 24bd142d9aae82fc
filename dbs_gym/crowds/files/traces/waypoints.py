"""What the simulators' traces share: plain numbers, and nodes that are present from start to end."""

import math
from collections.abc import Iterator, Mapping

from dbs_gym.base.words import quoted
from dbs_gym.crowds.files.table import Row, Table, sampled
from dbs_gym.errors import InputError

Waypoint = tuple[int, float, float, float]
"""The line that it comes from, its time, x and y."""


def numbers(cells: list[str]) -> list[float] | None:
    """The cells' values, or None unless all are finite numbers."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def bad_line(number: int, cells: list[str], expected: str) -> InputError:
    return InputError(f"line {number}, {quoted(' '.join(cells))}, is not {expected}; is the file whole?")


def waypoint_table(paths: Mapping[int, list[Waypoint]]) -> Table:
    """Nodes go straight from each waypoint to the next, and wait at their last until all have arrived."""
    end_s = max((path[-1][1] for path in paths.values()), default=0.0)

    def rows() -> Iterator[Row]:
        for node, path in paths.items():
            line, _, last_x, last_y = path[-1]
            waiting = [*path, (line, end_s, last_x, last_y)]
            by_time = {time_s: (number, x, y) for number, time_s, x, y in waiting}
            for time_s, (number, x, y) in by_time.items():
                yield number, [repr(x), repr(y), repr(time_s), str(node)]

    return sampled(["x (m)", "y (m)", "time (s)", "node"], rows(), max_gap_s=math.inf)
