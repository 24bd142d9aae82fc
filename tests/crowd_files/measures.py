"""What the tests of files ask of a crowd."""

import warnings
from pathlib import Path

import numpy as np

from dbs_gym.crowds import read
from dbs_gym.errors import DBSWarning

CASES = Path(__file__).parent / "cases"
WALK = (3, 40, 40, 30)
"""Most cases hold the same walk at 1 m/s: people, seconds, width and height."""


def measure(crowd):
    """People, seconds (None if they stand), width and height, to the metre."""
    width, height = np.ptp(crowd.fixes, axis=0).round().tolist()
    if crowd.tracks is None:
        return len(crowd.users), None, width, height
    return crowd.tracks.n_people, round(crowd.tracks.end_s - crowd.tracks.start_s, 6), width, height


def read_noting(source, **options):
    """The crowd, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always", category=DBSWarning) as caught:
        crowd = read(source, **options)
    return crowd, "\n".join(str(warning.message) for warning in caught)


def walk(row, header=""):
    """The walk as text, with fields such as {t} and {x} in `row`, in order of time."""
    fixes = (
        {"i": i, "t": t, "f": 25 * t, "x": 40 - t if i == 1 else t, "y": 15 * i}
        for t in range(0, 41, 5)
        for i in range(3)
    )
    return "\n".join([*filter(None, [header]), *(row.format(**fix) for fix in fixes)]) + "\n"
