"""Bytes to text, whatever the encoding."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from dbs_gym.crowds.files.names import axes
from dbs_gym.errors import InputError

FORMATS = "delimited text (CSV), .xlsx, GeoJSON, GPX, .npy, .npz or .mat"

_HEAD_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949"]


def open_text(path: Path) -> TextIO:
    """Open a text file. Stray bytes are kept apart, not replaced, so that two ids never become one."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, errors="replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1d]", text)) > 1 + len(text) / 25:
        raise InputError(f"it is not text, nor any known format; save it as {FORMATS}")
    return path.open(encoding=encoding, errors="surrogateescape")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return encoding
    # A few bad bytes among good ones are a stray edit, whereas a code page is rarely UTF-8 by chance.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    return "utf-8" if 3 * text.count("\ufffd") <= sum(not c.isascii() for c in text) else _code_page(head)


def _code_page(head: bytes) -> str:
    """A guess is enough: digits and separators are the same in all of these, and only names can suffer."""
    from charset_normalizer import from_bytes

    lines = head.splitlines()
    for page in _CODE_PAGES:
        if any(axes(re.split(r"[,;\t|]", line.decode(page, "replace"))) for line in lines[:5]):
            return page
    guess = from_bytes(b"\n".join(line for line in lines if not line.isascii()), cp_isolation=_CODE_PAGES)
    return best.encoding if (best := guess.best()) else _CODE_PAGES[0]
