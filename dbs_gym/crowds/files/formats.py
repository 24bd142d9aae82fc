"""Telling a file's format by what is in it, since names often lie."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from dbs_gym.crowds.files.arrays import read_array
from dbs_gym.crowds.files.delimited import read_delimited
from dbs_gym.crowds.files.geojson import read_geojson
from dbs_gym.crowds.files.gpx import read_gpx
from dbs_gym.crowds.files.table import MAX_DOCUMENT_BYTES, MAX_TEXT_BYTES, Table, check_bytes
from dbs_gym.crowds.files.text import FORMATS, open_text
from dbs_gym.crowds.files.workbook import read_workbook
from dbs_gym.errors import InputError

_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a GeoPackage or another SQLite database",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"%PDF": "a PDF",
}


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """The table in a file, whose rows can be read until the block ends."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"it is {'a folder' if path.is_dir() else 'not a regular file'}; name a file")
    check_bytes(size, MAX_TEXT_BYTES)
    with path.open("rb") as file:
        magic = file.read(16)
        for start, what in _OTHER_FORMATS.items():
            if magic.startswith(start):
                raise InputError(f"it is {what}; save it as {FORMATS}")
        if magic.startswith(b"PK\x03\x04"):
            yield read_workbook(file)
        elif magic.startswith(b"\x93NUMPY"):
            yield read_array(path)
        else:
            with open_text(path) as text:
                yield _read_text(text, path.suffix.lower(), size)


def _read_text(text: TextIO, suffix: str, size: int) -> Table:
    opening = text.read(4096).lstrip()
    text.seek(0)
    is_xml = re.match(r"<[?!]|<[\w:]+(\s|>\s*<)", opening) or (suffix == ".gpx" and "<" in opening)
    is_json = re.match(r'\{\s*["}]|\[\s*[\[{\]]', opening) or (suffix.endswith("json") and "{" in opening)
    if not is_xml and not is_json:
        return read_delimited(text)
    check_bytes(size, MAX_DOCUMENT_BYTES)
    return read_gpx(text.read()) if is_xml else read_geojson(text.read())
