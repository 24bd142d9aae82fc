"""How tall each building is: as stated, from its storeys, or like its neighbours."""

from dataclasses import dataclass

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.words import counted, quoted
from dbs_gym.cities.city import TALLEST_M
from dbs_gym.cities.files import columns
from dbs_gym.cities.files.columns import UNITS_M, measure
from dbs_gym.cities.files.shapes import Shape
from dbs_gym.errors import InputError

STOREY_M = 3.0
DEFAULT_M = 10.0
"""Where no building has a height."""
MOST_STOREYS = 200
TALLEST_BUILT_M = 830.0
_LOW_KINDS = ("roof", "carport", "garage", "garages", "shed", "hut", "kiosk", "greenhouse", "toilets")


@dataclass
class Heights:
    metres: Floats
    assumed: Bools
    """Which shapes have neither a height nor storeys."""
    unit_m: float
    """The length of the file's unit of height."""
    description: str


def read_heights(
    shapes: list[Shape], is_part: Bools, column: str | None, unit: str | None, in_feet: bool, notes: list[str]
) -> Heights:
    """`column` and `unit` are the user's; `in_feet` says that the map's x and y are in feet."""
    names = column_names(shapes)
    column, storey_names = _choose(shapes, names, column, notes)
    storeys = np.full(len(shapes), np.nan)
    for name in storey_names:
        counts = numbers(shapes, name)
        storeys = np.where(np.isnan(storeys) & (counts > 0) & (counts <= MOST_STOREYS), counts, storeys)
    storeys += np.nan_to_num(numbers(shapes, "roof:levels")).clip(0, 5)

    metres, said = np.full(len(shapes), np.nan), []
    if column is not None:
        values, units = zip(*(measure(shape.tags.get(column)) for shape in shapes), strict=True)
        metres = np.where(np.array(values) > 0, values, np.nan)
        bare = np.isfinite(metres) & [own is None for own in units]
        unit = unit or columns.unit_in(column)
        if unit is None and bare.any() and not columns.states_metres(names):
            unit = _guess_unit(column, metres[bare], storeys[bare], in_feet, notes)
        metres = _possible(metres * [UNITS_M[own or unit or "m"] for own in units], column, notes)
        if stated := np.isfinite(metres).sum():
            said.append(f"{stated:,} from {quoted(column)} in {'feet' if unit == 'ft' else 'metres'}")
    if (by_storeys := np.isnan(metres) & np.isfinite(storeys)).any():
        metres[by_storeys] = STOREY_M * storeys[by_storeys]
        said.append(f"{by_storeys.sum():,} from {quoted(storey_names[0])} at {STOREY_M:g} m a storey")
    if (assumed := np.isnan(metres)).any():
        said.append(_assume(shapes, metres, is_part, notes))
    return Heights(metres, assumed, UNITS_M[unit or "m"], "heights: " + ", ".join(said))


def column_names(shapes: list[Shape]) -> list[str]:
    return list(dict.fromkeys(name for shape in shapes for name in shape.tags))


def numbers(shapes: list[Shape], column: str) -> Floats:
    return np.array([measure(shape.tags.get(column))[0] for shape in shapes])


def doubt_metres(heights: Floats, what: str, notes: list[str], in_feet: bool = False) -> None:
    """Warn if heights that were taken for metres are unlikely to be."""
    median, tallest = np.median(heights), heights.max()
    if in_feet or tallest > TALLEST_BUILT_M or (median > 60 and len(heights) >= 10):
        why = "the map's x and y are in feet" if in_feet else "that is very tall"
        notes.append(
            f"{what} has no unit and was read as metres above the ground (median {median:,.0f}, tallest "
            f"{tallest:,.0f}), but {why}; pass --height-unit ft if these are feet, or m if they are right"
        )


def _choose(
    shapes: list[Shape], names: list[str], asked: str | None, notes: list[str]
) -> tuple[str | None, list[str]]:
    """The column of heights, and those of storeys."""

    def filled(name: str) -> bool:
        return any(measure(shape.tags.get(name))[0] > 0 for shape in shapes)

    def listing() -> str:
        return ", ".join(map(quoted, list(filter(filled, names))[:30])) or "none"

    storeys = list(filter(filled, columns.storeys_columns(names)))
    if asked is not None:
        if (column := columns.named_column(asked, names)) is None or not filled(column):
            raise InputError(
                f"no building has a number in {asked!r}; the columns with numbers are: {listing()}"
            )
        return (None, [column]) if column in storeys else (column, storeys)
    likely = columns.height_columns(names)
    if columns.states_metres(names):  # among free tags, many other things have a height
        likely = list(filter(columns.surely_height, likely))
    column = next(filter(filled, likely), None)
    if column is not None and not columns.surely_height(column):
        notes.append(f"took {quoted(column)} for the height above the ground; --height-column names another")
    if not (likely or storeys or columns.states_metres(names)) and any(map(filled, names)):
        raise InputError(f"no column is named like a height; name one with --height-column: {listing()}")
    return column, storeys


def _guess_unit(column: str, values: Floats, storeys: Floats, in_feet: bool, notes: list[str]) -> str:
    per_storey = (values / storeys)[np.isfinite(storeys)]
    storey = float(np.median(per_storey)) if len(per_storey) >= 5 else 0.0
    if storey:
        feet, why = 8 < storey < 20, f"a storey is about {storey:.0f} of them"
    else:
        feet, why = columns.plain(column).startswith("heightroo"), "New York's column of that name is in feet"
    if feet:
        notes.append(
            f"{quoted(column)} has no unit and was read as feet, since {why}; pass --height-unit ft to "
            "confirm this, or --height-unit m"
        )
        return "ft"
    if not 2 < storey < 6:
        doubt_metres(values, quoted(column), notes, in_feet)
    return "m"


def _possible(metres: Floats, column: str, notes: list[str]) -> Floats:
    """Without the codes for "unknown", such as 9999."""
    known, absurd = metres[np.isfinite(metres)], metres > TALLEST_M
    advice = "check --height-column and --height-unit"
    if absurd.sum() > len(known) / 2:
        raise InputError(
            f"most of {quoted(column)} is over {TALLEST_M:g} m, so it holds no heights; {advice}"
        )
    if absurd.any():
        notes.append(
            f"took {counted(int(absurd.sum()), 'height')} over {TALLEST_M:g} m for unknown; {advice}"
        )
    if len(known) >= 10 and known.min() > 100:
        notes.append(
            f"no height in {quoted(column)} is under {known.min():,.0f} m, as with altitudes; {advice}"
        )
    return np.where(absurd, np.nan, metres)


def _assume(shapes: list[Shape], metres: Floats, is_part: Bools, notes: list[str]) -> str:
    """Fill in the missing heights. Parts are mostly those of towers, so they do not count as typical."""
    missing = np.isnan(metres)
    known = metres[~missing & ~is_part]
    typical = float(np.median(known)) if len(known) else DEFAULT_M
    low = missing & [shape.tags.get("building", shape.tags.get("class")) in _LOW_KINDS for shape in shapes]
    metres[missing], metres[low] = typical, STOREY_M
    how = f"{typical:.3g} m" + (", the median" if len(known) else "")
    if missing.mean() > 0.25:
        notes.append(
            f"{missing.sum():,} of {len(shapes):,} shapes have neither a height nor storeys, and were given "
            f"{how}; if a column holds their heights, name it with --height-column"
        )
    sheds = f"; {STOREY_M:g} m for {low.sum():,} of the kind of a shed or canopy" if low.any() else ""
    return f"{missing.sum():,} assumed ({how}{sheds})"
