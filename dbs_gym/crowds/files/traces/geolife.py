"""GeoLife's .plt, which is OziExplorer's track: six lines of preamble, then one person's fixes."""

from collections.abc import Iterable, Iterator

from dbs_gym.crowds.files.table import Row, Table, sampled
from dbs_gym.crowds.files.traces.waypoints import bad_line, numbers


def recognise(head: list[list[str]], suffix: str) -> bool:
    opening = " ".join(" ".join(cell for cells in head[:8] for cell in cells).lower().split())
    return "altitude is in feet reserved" in opening or "geolife trajectory wgs" in opening


def read(rows: Iterable[Row]) -> Table:
    def fixes() -> Iterator[Row]:
        begun = False
        for number, cells in rows:
            if len(cells) >= 5 and numbers(cells[:4]):
                begun = True
                # The fifth value counts days from 1899, and is all that other writers give of the time.
                clock = f"{cells[5]} {cells[6]}" if len(cells) == 7 and cells[5][4:5] == "-" else cells[4]
                yield number, [*cells[:4], clock, "1"]
            elif begun:
                raise bad_line(number, cells, "a fix of a .plt track")

    return sampled(["latitude", "longitude", "break", "altitude (ft)", "datetime", "track"], fixes())
