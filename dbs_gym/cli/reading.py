"""The options that say how a crowd's file is read. Each has the name of its argument of `crowds.read`.

Their values stay text or plain numbers, so that a command line can be written back from them.
"""

from typing import Any

import click

from dbs_gym.crowds.files.options import UNITS
from dbs_gym.errors import InputError

READING_OPTIONS = (
    click.option("--columns", metavar="X,Y[,TIME,ID]", help="The file's columns, by name or number."),
    click.option("--crs", help="The file's coordinate system, such as EPSG:4326, or 'metres'."),
    click.option("--count-column", metavar="NAME", help="The column that says how many people a row is."),
    click.option("--fps", type=float, help="Frames a second, where the file's times are frames or steps."),
    click.option("--unit", type=click.Choice(UNITS), help="Of x and y.  [default: the header's, or m]"),
    click.option("--crop", metavar="W,S,E,N", help="Keep only this box, in the file's coordinates."),
)


def refuse_reading(crowd: str, reading: dict[str, Any]) -> None:
    """A generated crowd has no file for these options to apply to."""
    if flags := [f"--{name.replace('_', '-')}" for name, value in reading.items() if value is not None]:
        verb = "is" if len(flags) == 1 else "are"
        raise InputError(f"{' and '.join(flags)} {verb} for a file, not for the crowd {crowd!r}")
