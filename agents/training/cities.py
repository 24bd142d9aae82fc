"""The generated cities that training is set in. They follow from a number, so no checkpoint holds one."""

import contextlib
import functools

from dbs_gym import City, InputError, Scenario, Settings

POOL = 200
"""There are only so many, since each stays in memory for the whole run."""
_FIRST_SEED = 2**40


def for_lesson(settings: Settings, number: int) -> Settings:
    """The settings of a run's n-th lesson. A plan needs no battery, which might refuse the city."""
    return in_pool(settings.replace(battery=None), number) if settings.cities else settings


def in_pool(settings: Settings, number: int) -> Settings:
    """The task in the n-th city, if it has generated ones and its battery allows that one."""
    if settings.cities:
        with contextlib.suppress(InputError):
            return settings.replace(scenario=_site(settings.scenario, settings.cities, number % POOL))
    return settings


@functools.lru_cache(maxsize=POOL)
def _site(template: Scenario, kinds: tuple[str, ...], number: int) -> Scenario:
    return template.replace(
        city=City.generate(kinds[number % len(kinds)], template.area, _FIRST_SEED + number)
    )
