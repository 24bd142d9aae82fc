"""Traces of simulators and GPS studies. Each module can `recognise` a format, and `read` it as a table."""

from collections.abc import Callable, Iterable, Iterator

from dbs_gym.crowds.files.table import Row, Table
from dbs_gym.crowds.files.traces import bonnmotion, geolife, one


def reader_of(head: list[Row], suffix: str) -> Callable[[Iterable[Row]], Table] | None:
    """The reader of the trace, among those with separated values, that starts with these rows."""
    filled = list(_filled(head))
    for trace in (geolife, one, bonnmotion):
        if filled and trace.recognise([cells for _, cells in filled], suffix):
            return lambda rows: trace.read(_filled(rows))
    return None


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Without comments, and without the empty cells and rows that a spreadsheet adds."""
    for number, cells in rows:
        if (cells := [text for cell in cells if (text := cell.strip(" \t\0\x1a"))]) and cells[0][0] != "#":
            yield number, cells
