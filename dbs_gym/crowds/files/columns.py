"""Choosing the columns that hold positions, times, ids and counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dbs_gym.crowds.files import names
from dbs_gym.crowds.files.numbers import WKT_POINT, is_number, is_pair
from dbs_gym.crowds.files.table import Table, quoted
from dbs_gym.errors import InputError

Key = str | int
"""A column's name, or its number from 1."""


@dataclass(frozen=True)
class Columns:
    x: int
    y: int
    """The same as `x` where one column holds both numbers."""
    geographic: bool = False
    """Whether the names say longitude and latitude."""
    ordered: bool = True
    """Whether anything says which of the two numbers is x."""
    reversed_pair: bool = False
    """Whether a column of pairs has y first."""
    time: int | None = None
    date: int | None = None
    """A column of dates beside the column of times."""
    id: int | None = None
    count: int | None = None

    @property
    def used(self) -> list[int]:
        tracked = (self.time, self.date) if self.id is not None else ()
        return [c for c in (self.x, self.y, self.id, self.count, *tracked) if c is not None]


def choose(table: Table, given: str | Sequence[Key] | None, count: Key | None, planar: bool) -> Columns:
    """The columns that were `given`, or else the likeliest. `planar` prefers x, y to longitude, latitude."""
    if given is None:
        columns = _guess_position(table, planar)
        columns = replace(columns, time=names.time_column(table.names), id=names.id_column(table.names))
    else:
        columns = _as_given(table, given)
    if (date := names.date_column(table.names)) != columns.time and columns.time is not None:
        columns = replace(columns, date=date)
    return columns if count is None else replace(columns, count=_find(table, count, "--count-column"))


def _as_given(table: Table, given: str | Sequence[Key]) -> Columns:
    keys: list[Key] = list(given) if not isinstance(given, str) else [*given.split(",")]
    if isinstance(given, str) and given in table.names:
        keys = [given]
    found = [_find(table, key, "--columns") for key in keys]
    n_position = 1 if found and is_pair(table.example(found[0])) else 2
    if not 0 <= len(found) - n_position <= 2 or len(set(found)) < len(found):
        raise InputError(f"--columns takes X,Y or X,Y,TIME,ID, each a different column, not {given!r}")
    time, person = [*found[n_position:], None, None][:2]
    if n_position == 1:
        return replace(_pair_column(table, found[0]), time=time, id=person)
    x, y = found[:2]
    named = names.axes([table.names[x], table.names[y]])
    geographic = bool(named) and named[0].geographic
    # Many write `lat,lon` by habit. Numbers are taken as they stand, which rescues a mislabelled file.
    if geographic and named[0].x == 1:
        if str(keys[0]).strip().isdecimal():
            table.notes.append(f"--columns makes {table.label(x)} the longitude, against its name")
        else:
            x, y = y, x
    return Columns(x, y, geographic, time=time, id=person)


def _find(table: Table, key: Key, flag: str) -> int:
    text = str(key).strip()
    for same in (str, names.words, lambda name: names.words(name.partition(" (")[0])):
        matches = [i for i, name in enumerate(table.names) if same(name) and same(name) == same(text)]
        if len(matches) > 1:
            numbers = " or ".join(str(i + 1) for i in matches[:10])
            raise InputError(f"several columns are named {quoted(text)}; give {flag} its number, {numbers}")
        if matches and isinstance(key, str):
            return matches[0]
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(table.names):
        return int(text) - 1
    raise InputError(f"{flag} asks for {quoted(text)}, but the columns are {table.listing()}")


def _guess_position(table: Table, planar: bool) -> Columns:
    if table.crs is not None:
        return Columns(0, 1)
    named = names.axes(table.names, geographic_first=not planar)
    everything = range(min(len(table.names), 2000))
    pairs = [i for i in everything if _holds_positions(table, i)]
    if len(named) == 1:
        return Columns(*named[0])
    if named:
        options = [f"{table.names[x]},{table.names[y]}" for x, y, _ in named[:5]]
        if len(set(options)) < len(options):
            options = [f"{x + 1},{y + 1}" for x, y, _ in named[:5]]
        choices = " or ".join(f"--columns {quoted(option)}" for option in options)
        raise InputError(f"several pairs of columns could be the positions; choose with {choices}")
    if len(pairs) == 1:
        return _pair_column(table, pairs[0])
    if any(table.names):
        raise InputError(
            f"cannot tell which of the columns {table.listing()} hold positions; call them x and y or "
            "longitude and latitude, or name them with --columns X,Y"
        )
    numeric = [i for i in everything if is_number(table.example(i))] if len(everything) > 2 else [*everything]
    if len(numeric) != 2:
        first = quoted(", ".join(table.sample[0] if table.sample else []))
        raise InputError(
            f"it has no header, and {len(numeric)} columns of numbers ({first}); "
            "number the ones to read, as in --columns 1,2 (X,Y or X,Y,TIME,ID)"
        )
    return Columns(numeric[0], numeric[1], ordered=False)


def _holds_positions(table: Table, column: int) -> bool:
    name, example = table.names[column], table.example(column)
    named = not name or names.latitude_first(name) is not None or bool(names.PAIR & set(names.words(name)))
    return is_pair(example) and (named or bool(WKT_POINT.match(example)))


def _pair_column(table: Table, column: int) -> Columns:
    name = table.names[column]
    if WKT_POINT.match(table.example(column)) or names.words(name) in (["xy"], ["x", "y"]):
        return Columns(column, column)
    latitude_first = names.latitude_first(name)
    known = latitude_first is not None
    return Columns(column, column, geographic=known, ordered=known, reversed_pair=bool(latitude_first))
