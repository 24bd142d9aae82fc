"""SUMO's floating car data, as XML or as the CSV that is made of it. Vehicles and persons are the users."""

import re
from collections.abc import Iterator
from xml.sax.xmlreader import AttributesImpl

from dbs_gym.base.frame import WGS84
from dbs_gym.crowds.files.documents import Handler, parse_xml
from dbs_gym.crowds.files.table import MAX_ROWS, Row, Table, sampled, too_many_rows

_MOVERS = ("vehicle", "person")
_NAMES = ("x", "y", "time (s)", "id")
_HEAD_CHARACTERS = 1 << 16


class _Fixes(Handler):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.time = ""

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if name == "timestep":
            self.time = attrs.get("time", "")
        elif name in _MOVERS:
            cells = [attrs.get("x", ""), attrs.get("y", ""), self.time, f"{name} {attrs.get('id', '')}"]
            self.rows.append((self.line, cells))
            if len(self.rows) > MAX_ROWS:
                raise too_many_rows()


def recognise(text: str) -> bool:
    return "<fcd-export" in text[:_HEAD_CHARACTERS]


def read(text: str) -> Table:
    parse_xml(text, fixes := _Fixes())
    # SUMO quotes its options in a comment. Without it, the values tell degrees from metres.
    geo = re.search(r'fcd-output\.geo value="true"', text[:_HEAD_CHARACTERS])
    return sampled(_NAMES, fixes.rows, crs=WGS84 if geo else None)


def merged(table: Table) -> Table:
    """The CSV has columns for vehicles beside columns for persons. Any other table is left as it is."""
    at = {name: column for column, name in enumerate(table.names)}
    if not {"timestep_time", *(f"{mover}_{part}" for mover in _MOVERS for part in ("x", "y", "id"))} <= set(
        at
    ):
        return table

    def rows() -> Iterator[Row]:
        for number, cells in table.rows:
            for mover in _MOVERS:
                x, y, name = (cells[at[f"{mover}_{part}"]] for part in ("x", "y", "id"))
                if name:
                    yield number, [*cells, x, y, cells[at["timestep_time"]], f"{mover} {name}"]

    return sampled([*table.names, *_NAMES], rows(), ids=len(table.names) + 3, notes=table.notes)
