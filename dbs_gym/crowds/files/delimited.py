"""Text with commas, semicolons, tabs, bars or spaces between its values."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TextIO

from dbs_gym.crowds.files.layout import HEAD_ROWS, find_header, find_table, is_data
from dbs_gym.crowds.files.numbers import is_number
from dbs_gym.crowds.files.table import MAX_ROWS, Row, Table, too_many_rows
from dbs_gym.errors import InputError

MAX_LINE_CHARACTERS = 1_000_000
SEPARATORS = "\t;|, "

_SPACED_CELL = re.compile(r'"([^"]*)"|((?:[#%] +)?\S+(?: [(\[][^\s\d()\[\]]+[)\]])?)')


def read_delimited(file: TextIO) -> Table:
    lines = _lines(file)
    head = list(islice(lines, HEAD_ROWS))
    present = [separator for separator in SEPARATORS if any(separator in line for line in head)]
    separator = max(present, key=lambda separator: _fit(head, separator), default=",")
    if not _fit(head, separator)[1]:  # a single column, or no numbers at all
        separator = ","
    table = find_table(_rows(chain(head, lines), separator), spaced=separator == " ")
    table.semicolons = separator == ";"
    return table


def _lines(file: TextIO) -> Iterator[str]:
    number = 0
    while line := file.readline(MAX_LINE_CHARACTERS):
        number += 1
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        if number > 2 * MAX_ROWS:
            raise too_many_rows()
        yield line.lstrip("\ufeff")  # joined files have a byte-order mark in the middle


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield number, [in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line)]
        return
    # Without `strict`, a quote that is never closed would swallow the rest of the file in silence.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: {error}; check its quotes, and that the file is whole") from None


def _fit(lines: list[str], separator: str) -> tuple[bool, bool, int, float]:
    """How well a separator splits the first lines into a header and rows of numbers; more is better."""
    head: list[Row] = []
    with suppress(InputError):
        head.extend(row for row in _rows(lines, separator) if len(row[1]) > 1)
    data = [cells for _, cells in head if is_data(cells)]
    _, named = find_header(head)
    numeric = sum(sum(map(is_number, cells[:500])) / len(cells) for cells in data)
    return named and bool(data), named or bool(data), len(data), numeric
