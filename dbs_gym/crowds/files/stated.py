"""What the comments above a table state about it."""

import re

from dbs_gym.crowds.files.names import LENGTHS_M

_NUMBER = r"(\d{1,6}(?:[.,]\d+)?)"
_RATE = re.compile(
    rf"(?i)\b{_NUMBER} ?(?:fps|frames ?(?:/|per) ?s[a-z]*)\b(?! ?[:=])"
    rf"|(?:frame[ _-]?rate|\bfps|frames per second)(?:[^\w\n]|fps|hz){{1,12}}{_NUMBER}"
)
_UNIT = re.compile(
    r"(?im)(?:\bx ?[/(\[]|^[^\w\n]{0,9}(?:length )?units?[^\w\n]{1,5}"
    r"|\b(?:coordinates?|positions?|x\W{1,3}(?:and )?y)\b[^\n\d;]{0,20}?\bin )([a-z]+)\b(?!/| per)"
)


def frame_rate(preamble: str) -> float | None:
    """As in `# framerate: 25.00` or `recorded at 16 fps`."""
    found = _RATE.search(preamble)
    return (float((found[1] or found[2]).replace(",", ".")) or None) if found else None


def unit_m(preamble: str) -> float | None:
    """As in `unit: cm`, `x/cm` or `coordinates (in metres)`."""
    return next(filter(None, (LENGTHS_M.get(word.lower()) for word in _UNIT.findall(preamble))), None)
