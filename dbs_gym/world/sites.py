"""A new city for each episode."""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from dbs_gym.cities.city import City
from dbs_gym.cities.generator import KINDS
from dbs_gym.errors import InputError, unknown
from dbs_gym.scenario import Scenario, given_fields

TRIES = 30


def checked_kinds(kinds: Any) -> tuple[str, ...] | None:
    """One or more kinds of generated city, or None."""
    if kinds is None:
        return None
    names = tuple(kinds) if isinstance(kinds, tuple | list) and kinds else (kinds,)
    for name in names:
        if not isinstance(name, str) or name not in KINDS:
            raise unknown("kind of city", name, KINDS)
    return names


def template_for(scenario: Scenario) -> Scenario:
    """The scenario that each episode's city is added to, with the antenna that it will then have."""
    if scenario.channel is not None:
        raise InputError("give either cities or a channel: a city has a channel of its own. Pass cities=None")
    return scenario.replace(area=scenario.area, antenna=given_fields(scenario)["antenna"] or "beam")


def with_new_city(
    template: Scenario, kinds: tuple[str, ...], rng: Generator, check: Callable[[Scenario], object] = id
) -> Scenario:
    """The scenario of one episode. A city that `check` refuses, say for a tower on a pad, is drawn again."""
    for tries_left in reversed(range(TRIES)):
        scenario = template.replace(city=City.generate(kinds[rng.integers(len(kinds))], template.area, rng))
        try:
            check(scenario)
            break
        except InputError:
            if not tries_left:
                raise
    return scenario
