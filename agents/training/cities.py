"""The generated cities that lessons are set in. They follow from a number, so no checkpoint holds one."""

import functools

from dbs_gym import City, Scenario, Settings

POOL = 64
"""Lessons take turns among this many, since each stays in memory for the whole run."""
_FIRST_SEED = 2**40


def for_lesson(settings: Settings, number: int) -> Settings:
    """The settings of a run's n-th lesson. A plan needs no battery, which might refuse the city."""
    if not settings.cities:
        return settings
    return settings.replace(scenario=_site(settings.scenario, settings.cities, number % POOL), battery=None)


@functools.lru_cache(maxsize=POOL)
def _site(template: Scenario, kinds: tuple[str, ...], number: int) -> Scenario:
    return template.replace(
        city=City.generate(kinds[number % len(kinds)], template.area, _FIRST_SEED + number)
    )
