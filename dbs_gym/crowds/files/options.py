"""What the user says about a file, checked before it is opened."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbs_gym.base.checks import number
from dbs_gym.base.frame import Frame, named_frame
from dbs_gym.crowds.files.names import LENGTHS_M
from dbs_gym.errors import InputError, unknown

UNITS = ("m", "cm", "mm", "km", "ft")

Key = str | int
"""A column's name, or its number from 1."""
Box = tuple[float, float, float, float]
"""West, south, east and north."""


@dataclass(frozen=True)
class Options:
    columns: str | Sequence[Key] | None = None
    count_column: Key | None = None
    frame: Frame | None = None
    fps: float | None = None
    unit_m: float | None = None
    crop: Box | None = None
    area: tuple[float, float] | None = None
    """An area that plain metres are in already, so that they are not shifted to their bounding box."""

    @property
    def planar(self) -> bool:
        """Whether x and y are meant, in a file that also has longitude and latitude."""
        return self.unit_m is not None if self.frame is None else not self.frame.geographic


def checked_options(columns: Any, crs: object, count_column: Any, fps: Any, unit: Any, crop: Any) -> Options:
    """The arguments of `read`."""
    if unit is not None and str(unit).lower() not in LENGTHS_M:
        raise unknown("unit", unit, UNITS)
    return Options(
        columns,
        count_column,
        frame=None if crs is None else named_frame(crs),
        fps=None if fps is None else number("fps", fps, 1e-6, 1e6),
        unit_m=None if unit is None else LENGTHS_M[unit.lower()],
        crop=None if crop is None else _box(crop),
    )


def _box(crop: Any) -> Box:
    try:
        west, south, east, north = box = tuple(map(float, crop.split(",") if isinstance(crop, str) else crop))
    except (TypeError, ValueError):
        raise InputError(f"--crop takes four numbers, WEST,SOUTH,EAST,NORTH, not {crop!r}") from None
    across_date_line = -180 <= east < -90 and 90 < west <= 180
    if not (np.isfinite(box).all() and south < north and (west < east or across_date_line)):
        raise InputError(
            f"--crop takes WEST,SOUTH,EAST,NORTH with west < east and south < north, not {crop!r}"
        )
    return west, south, east, north
