"""The scenario that a command line describes: a file's settings, a map, and the flags that prevail."""

import warnings
from typing import Any

import numpy as np

from dbs_gym.cities.airspace import legal
from dbs_gym.cli.buildings import city_for
from dbs_gym.crowds.crowd import Crowd
from dbs_gym.crowds.settling import settled
from dbs_gym.crowds.source import fitted_scenario
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.scenario import Scenario
from dbs_gym.scenario.files import read_fields
from dbs_gym.world.flight import space_of

_KEYS = (
    "scenario_file", "gbs", "interference", "max_altitude",
    "buildings", "height_column", "height_unit", "no_fly", "cell",
)  # fmt: skip


def site_values(values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A command's values in two: the keyword arguments of `site_for`, and the rest."""
    return {key: values[key] for key in _KEYS}, {key: values[key] for key in values if key not in _KEYS}


def site_for(
    crowd: Crowd | None,
    scenario_file: str | None,
    gbs: list[list[float]],
    interference: str | None = None,
    max_altitude: float | None = None,
    **map_options: Any,
) -> tuple[Any, Scenario]:
    """The crowd in the scenario's metres, and the scenario.

    That is the paper's, or one that fits the crowd or the city; changed by the file, and then by the flags.
    """
    scenario = Scenario.load(scenario_file) if scenario_file else Scenario()
    stated = set(read_fields(scenario_file)) if scenario_file else set()
    scenario = _under_ceiling(scenario, max_altitude)
    if city := city_for(crowd, **map_options):
        stated -= _outdated(scenario_file, stated - ({"gbs"} if gbs else set()), cut=crowd is not None)
        scenario = scenario.replace(city=city, area=scenario.area if "area" in stated else None)
    if interference:
        scenario = _interfering(scenario, interference)

    if crowd and scenario.city:
        crowd = settled(crowd, scenario)
    elif crowd:
        fitted = fitted_scenario(crowd)
        scenario = scenario.replace(**{name: getattr(fitted, name) for name in {"area", "gbs"} - stated})
    if gbs:
        return crowd, scenario.replace(gbs=crowd.frame.to_local(np.array(gbs)) if crowd else gbs)
    if scenario.city and "gbs" not in stated:
        return crowd, scenario.replace(gbs=_central(crowd, scenario))
    return crowd, scenario


def _under_ceiling(scenario: Scenario, highest_m: float | None) -> Scenario:
    if highest_m is None:
        return scenario
    lowest_m = scenario.altitude_range[0]
    if not highest_m >= lowest_m:
        raise InputError(
            f"--max-altitude must be at least the lowest altitude, {lowest_m:g} m, not {highest_m:g}; "
            "altitude_range in a --scenario file sets both"
        )
    return scenario.replace(altitude_range=(lowest_m, highest_m))


def _outdated(scenario_file: str | None, stated: set[str], cut: bool) -> set[str]:
    """The file's fields that give way to `--buildings`. A map that is `cut` to a crowd sets the area."""
    outdated = stated & ({"city", "area", "gbs"} if "city" in stated else {"area"} if cut else set())
    if outdated:
        names = " and ".join(sorted(outdated))
        warnings.warn(f"--buildings takes the place of the {names} in {scenario_file}", DBSWarning, 2)
    if cut and "gbs" in stated - outdated:
        warnings.warn(
            f"gbs in {scenario_file} is taken as metres from the area's south-west corner, which lies a "
            "margin beyond the crowd's; --gbs gives it in the crowd's coordinates",
            DBSWarning,
            2,
        )
    return outdated


def _interfering(scenario: Scenario, rule: str) -> Scenario:
    changed = scenario.replace(interference=rule)
    if changed.interference != rule:
        raise InputError(
            f"--interference {rule} is a rule about discs, but the antenna is {scenario.antenna!r}, with "
            'which every drone interferes; leave it out, or set antenna = "disc" in a --scenario file'
        )
    return changed


def _central(crowd: Crowd | None, scenario: Scenario) -> tuple[float, float]:
    """The middle of the crowd's box or the area, or the nearest place that drones can fly to and from."""
    corners = np.array([(0, 0), scenario.area]) if crowd is None else crowd.fixes
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    x, y, _ = legal(space_of(scenario), np.append(middle, 0), leave_pockets=True).tolist()
    return x, y
