"""What every format is read into: named columns of text, so that all share one way to a crowd."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Bools
from dbs_gym.base.words import counted, quoted
from dbs_gym.errors import InputError

MAX_ROWS = 5_000_000
MAX_TEXT_BYTES = 1_000_000_000
MAX_DOCUMENT_BYTES = 300_000_000
"""GeoJSON, GPX and an unpacked workbook: these are held in memory whole, while delimited text streams."""

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


@dataclass
class Table:
    names: list[str]
    """The columns' names; all empty where there is no header."""
    rows: Iterable[Row]
    """Read once. Each row has a cell for every name."""
    sample: list[list[str]]
    """The first few rows."""
    row_word: str = "line"
    """What the format calls a row, for messages."""
    crs: str | None = None
    """Set by formats that fix their positions, which are then the first two columns."""
    semicolons: bool = False
    """Semicolons between cells go with commas in numbers."""
    notes: list[str] = field(default_factory=list)
    """What the user is to be warned of."""

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else str(column + 1)

    def example(self, column: int) -> str:
        """The first cell of a column that has a digit in it."""
        return next((row[column].strip() for row in self.sample if any(map(str.isdigit, row[column]))), "")

    def listing(self) -> str:
        return ", ".join(map(self.label, range(min(len(self.names), 40))))


@dataclass
class Cells:
    """The columns that are needed, with the means to say where in the file a row stands."""

    table: Table
    numbers: NDArray[np.int64]
    columns: dict[int, list[str]]

    def where(self, row: int | np.integer) -> str:
        return f"{self.table.row_word} {self.numbers[row]}"

    def error(self, row: int | np.integer, column: int, problem: str) -> InputError:
        value = quoted(self.columns[column][row])
        return InputError(f"{self.where(row)}, column {self.table.label(column)}: {value} {problem}")

    def skip(self, rows: Bools, reason: str) -> None:
        """Note that the masked rows are left out."""
        if count := int(rows.sum()):
            first = ", ".join(map(str, self.numbers[rows][:5])) + (", ..." if count > 5 else "")
            self.table.notes.append(
                f"skipped {counted(count, 'row')} {reason} ({self.table.row_word} {first})"
            )


def collect(table: Table, wanted: Sequence[int]) -> Cells:
    """Read the table through, keeping only the wanted columns."""
    numbers: list[int] = []
    columns: dict[int, list[str]] = {column: [] for column in wanted}
    for number, row in table.rows:
        numbers.append(number)
        for column, cells in columns.items():
            cells.append(row[column])
        if len(numbers) > MAX_ROWS:
            raise too_many_rows()
    return Cells(table, np.array(numbers, dtype=np.int64), columns)


def too_many_rows() -> InputError:
    return InputError(f"it has more rows than the limit of {MAX_ROWS:,}; keep a part or a sample of them")


def check_bytes(size: int, limit: int, what: str = "it") -> None:
    if size > limit:
        raise InputError(
            f"{what} takes {size / 1e6:,.0f} MB, more than the limit of {limit / 1e6:,.0f} MB; "
            "keep fewer rows or columns, and save them as CSV"
        )
