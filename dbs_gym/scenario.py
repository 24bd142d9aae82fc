"""The area, the ground stations and the radio: everything but where users and drones are."""

import dataclasses
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from dbs_gym.base import limits
from dbs_gym.base.checks import FARTHEST_M, Floats, number, whole
from dbs_gym.base.storage import PathLike, check_version, write_text
from dbs_gym.errors import InputError, unknown

FORMAT_VERSION = 1

Pair = tuple[float, float]
Environment = tuple[float, float, float, float]

ENVIRONMENTS: dict[str, Environment] = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense_urban": (12.08, 0.11, 1.6, 23.0),
    "high_rise": (27.23, 0.08, 2.3, 34.0),
}
"""a, b, η_LoS and η_NLoS of Al-Hourani et al.'s air-to-ground model."""

# Wider than any real radio, and narrow enough for the kernels' float32.
_RANGES = {
    "drone_power_dbm": (0, 100),
    "gbs_power_dbm": (0, 100),
    "backhaul_power_dbm": (0, 100),
    "carrier_hz": (1e6, 1e12),
    "bandwidth_hz": (1e3, 1e12),
    "backhaul_bandwidth_hz": (1e3, 1e13),
    "noise_dbm_per_hz": (-200, -50),
    "sinr_threshold_db": (-50, 100),
    "backhaul_threshold_db": (-100, 100),
    "max_path_loss_db": (1, 300),
    "gbs_path_loss_exponent": (1, 10),
    "gbs_capacity_bps": (0, 1e15),
    "min_rate_bps": (0, 1e12),
    "target_satisfaction": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings of the model, with the paper's values as defaults. `docs/model.md` explains each."""

    area: Pair = (600.0, 600.0)
    gbs: Pair | tuple[Pair, ...] = (100.0, 250.0)
    environment: str | Environment = "urban"
    interference: str = "overlap"
    fading: bool = False
    drone_power_dbm: float = 20.0
    gbs_power_dbm: float = 40.0
    backhaul_power_dbm: float = 30.0
    carrier_hz: float = 2e9
    bandwidth_hz: float = 20e6
    backhaul_bandwidth_hz: float = 2e9
    noise_dbm_per_hz: float = -174.0
    sinr_threshold_db: float = 5.0
    backhaul_threshold_db: float = -10.0
    max_path_loss_db: float = 119.0
    gbs_path_loss_exponent: float = 6.5
    gbs_capacity_bps: float = 70e6
    min_rate_bps: float = 1e6
    target_satisfaction: float = 0.4
    altitude_range: Pair = (20.0, 400.0)
    max_drones: int = 100

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            name: number(name, getattr(self, name), *allowed) for name, allowed in _RANGES.items()
        }
        clean["area"] = _numbers("area", self.area, ("width", "height"), 1, limits.MAX_EXTENT_M)
        clean["gbs"] = _ground_stations(self.gbs)
        clean["environment"] = checked_environment(self.environment)
        clean["altitude_range"] = _altitude_range(self.altitude_range)
        clean["max_drones"] = whole("max_drones", self.max_drones, 1)
        if self.max_drones > limits.MAX_DRONES:
            raise InputError(f"max_drones must be at most {limits.MAX_DRONES}, not {self.max_drones}")
        if self.interference not in ("overlap", "full"):
            raise unknown("interference", self.interference, ("overlap", "full"))
        if not isinstance(self.fading, bool):
            raise InputError(f"fading must be true or false, not {self.fading!r}")
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def __hash__(self) -> int:
        return hash((self.area, self.gbs))  # a step looks the scenario up twice; all fields take 1 µs

    @property
    def ground_stations(self) -> Floats:
        """The ground stations as rows of (x, y), whether there is one or several."""
        return np.array(self.gbs, dtype=np.float64).reshape(-1, 2)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        _check_keys(changes)
        return dataclasses.replace(self, **changes)

    def save(self, path: PathLike) -> None:
        """Write every field to a TOML file."""
        write_text(path, tomli_w.dumps({"version": FORMAT_VERSION, **dataclasses.asdict(self)}))

    @classmethod
    def load(cls, path: PathLike, defaults: Self | None = None) -> Self:
        """Read a TOML file. Fields that it leaves out come from `defaults`, or are the paper's."""
        try:
            fields = tomllib.loads(_decode(Path(path).read_bytes()))
            check_version("it", fields.pop("version", FORMAT_VERSION), FORMAT_VERSION)
            return (defaults or cls()).replace(**fields)
        except OSError as error:
            raise InputError(f"cannot read the scenario file {path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"scenario file {path}: {error}") from None


def checked_scenario(value: object) -> Scenario:
    """`value` if it is a scenario; the default one for None."""
    if value is None:
        return Scenario()
    if not isinstance(value, Scenario):
        raise InputError(f"scenario must be a Scenario, not {value!r}; Scenario.load reads one from a file")
    return value


def checked_environment(value: object) -> Any:
    """A known name, or four numbers for which line of sight is the better case."""
    if isinstance(value, str):
        if value not in ENVIRONMENTS:
            raise unknown("environment", value, ENVIRONMENTS)
        return value
    a, b, los_db, nlos_db = _numbers("environment", value, ("a", "b", "η_LoS", "η_NLoS"), 0, 100)
    if a == 0 or b == 0 or los_db >= nlos_db:
        raise InputError(f"environment must have a > 0, b > 0 and η_LoS < η_NLoS, not {value!r}")
    return a, b, los_db, nlos_db


def check_fleet_size(n_drones: object, scenario: Scenario, least: int = 1) -> int:
    """`n_drones`, if the scenario allows that many."""
    count = whole("n_drones", n_drones, least)
    if count > scenario.max_drones:
        raise InputError(f"{count} drones are more than the scenario's max_drones, {scenario.max_drones}")
    return count


def check_inside(name: str, points: Floats, scenario: Scenario) -> None:
    """Refuse users or drones that are outside the area, and drones outside the altitude range."""
    width = points.shape[1]
    low = np.array([0, 0, scenario.altitude_range[0]])[:width]
    high = np.array([*scenario.area, scenario.altitude_range[1]])[:width]
    outside = np.flatnonzero(((points < low) | (points > high)).any(axis=1))
    if len(outside):
        allowed = "the area of {:g} × {:g} m".format(*scenario.area)
        if width == 3:
            allowed += " and the altitudes from {:g} to {:g} m".format(*scenario.altitude_range)
        raise InputError(
            f"{len(outside):,} of the {name} are outside {allowed}, such as {points[outside[0]].tolist()}"
        )


def _decode(data: bytes) -> str:
    """Windows editors add a byte-order mark, or save UTF-16."""
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _check_keys(keys: Iterable[str]) -> None:
    allowed = [field.name for field in dataclasses.fields(Scenario)]
    for key in keys:
        if key not in allowed:
            raise unknown("scenario key", key, allowed)


def _is_sequence(value: object) -> bool:
    return isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _numbers(name: str, value: Any, parts: tuple[str, ...], low: float, high: float) -> tuple[float, ...]:
    if not _is_sequence(value) or len(value) != len(parts):
        raise InputError(f"{name} must be ({', '.join(parts)}), not {value!r}")
    return tuple(number(f"{name} {part}", item, low, high) for part, item in zip(parts, value, strict=True))


def _ground_stations(value: Any) -> tuple[Any, ...]:
    several = _is_sequence(value) and len(value) > 0 and _is_sequence(value[0])
    points = value if several else [value]
    if len(points) > limits.MAX_GROUND_STATIONS:
        raise InputError(f"gbs may have at most {limits.MAX_GROUND_STATIONS} points, not {len(points)}")
    clean = tuple(_numbers("gbs", point, ("x", "y"), -FARTHEST_M, FARTHEST_M) for point in points)
    return clean if len(clean) > 1 else clean[0]


def _altitude_range(value: object) -> tuple[float, ...]:
    low, high = _numbers("altitude_range", value, ("lowest", "highest"), 1, 30_000)
    if low > high:
        raise InputError(f"altitude_range must be (lowest, highest), not {value!r}")
    return low, high
