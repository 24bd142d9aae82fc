"""The ONE simulator's external movement: a line with the bounds of time, x and y, then `time id x y`."""

from collections.abc import Iterable, Iterator
from itertools import islice

from dbs_gym.crowds.files.table import Row, Table, sampled
from dbs_gym.crowds.files.traces.waypoints import bad_line, numbers


def recognise(head: list[list[str]], suffix: str) -> bool:
    bounds = numbers(head[0]) or []
    if len(bounds) not in (6, 8) or len(head) < 2:
        return False
    ordered = all(low <= high for low, high in zip(bounds[::2], bounds[1::2], strict=True))
    return ordered and all(len(cells) in (4, 5) and numbers([cells[0], *cells[2:]]) for cells in head[1:3])


def read(rows: Iterable[Row]) -> Table:
    def fixes() -> Iterator[Row]:
        for number, cells in islice(rows, 1, None):
            if len(cells) not in (4, 5):
                raise bad_line(number, cells, "the ONE simulator's `time id x y`")
            yield number, cells[:4]

    return sampled(["time (s)", "id", "x (m)", "y (m)"], fixes())
