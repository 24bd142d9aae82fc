"""From the `crowd=` argument, in any of its forms, to the crowds of an env."""

import functools
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.random import Generator
from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, user_positions, whole
from dbs_gym.base.limits import check_size
from dbs_gym.base.storage import PathLike
from dbs_gym.crowds.crowd import Crowd, from_points
from dbs_gym.crowds.files import doubts, read
from dbs_gym.crowds.files.formats.memory import has_columns
from dbs_gym.crowds.files.options import Options
from dbs_gym.crowds.files.reader import read_with
from dbs_gym.crowds.generators import GENERATORS, draw_crowd
from dbs_gym.crowds.replay import Replay
from dbs_gym.crowds.settling import Settled, settled
from dbs_gym.crowds.standing import Draw, Standing
from dbs_gym.crowds.streets import ReplayInStreets, StandingInStreets, Usher, WalkingInStreets
from dbs_gym.crowds.tracks import Tracks
from dbs_gym.crowds.walking import Walking
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.scenario import Pair, Scenario, check_inside, checked_scenario

DEFAULT_USERS = 500

CrowdLike = PathLike | Crowd | Draw | ArrayLike
"""A generator's name, a file, a DataFrame, what `read` returned, a function that draws users, or an array."""


@dataclass(frozen=True)
class Source:
    """Where an env's users come from, and the scenario that they are in."""

    scenario: Scenario
    n_users: int
    draw: Draw
    name: str | None = None
    walks: bool = False
    tracks: Tracks | None = None
    crowd: Crowd | None = None
    usher: Usher = field(default_factory=Usher, compare=False)

    def crowds(
        self, size: int, n_users: int, step_s: float, duration_s: float, in_city: bool
    ) -> Standing | Replay:
        """Crowds for a batch of envs."""
        area = self.scenario.area
        if self.tracks:
            replay = size, self.n_users, self.tracks, step_s, duration_s
            return ReplayInStreets(*replay, area=area, usher=self.usher) if in_city else Replay(*replay)
        standing = size, n_users, area, self.draw
        if self.walks:
            return (WalkingInStreets if in_city else Walking)(*standing, self.name, step_s)
        if in_city:
            return StandingInStreets(*standing, name=self.name, usher=self.usher if self.crowd else None)
        return Standing(*standing)


def open_source(crowd: CrowdLike, n_users: int | None, scenario: Scenario | None, moving: bool) -> Source:
    """Check the arguments that choose an env's crowd, and read its file if it has one."""
    if n_users is not None:
        n_users = whole("n_users", n_users, 1)
    if isinstance(crowd, str) and crowd in GENERATORS:
        draw = functools.partial(draw_crowd, crowd)
        return Source(checked_scenario(scenario), n_users or DEFAULT_USERS, draw, crowd, walks=moving)
    if callable(crowd):
        scenario = checked_scenario(scenario)
        draw = functools.partial(_draw_checked, crowd, scenario)
        return Source(scenario, n_users or DEFAULT_USERS, draw, walks=moving)

    known, scenario = situate(crowd, scenario)
    tracks = known.tracks if moving else None
    if tracks:
        check_inside("recorded positions", tracks.positions, scenario)
    available = tracks.n_people if tracks else len(known.users)
    if n_users and n_users > available:
        raise InputError(
            f"n_users is {n_users:,}, but the crowd has only {available:,}; leave it out for all"
        )
    draw = functools.partial(_sample, known.users)
    usher = Usher(warned=isinstance(known, Settled) and known.warned)
    return Source(scenario, n_users or available, draw, tracks=tracks, crowd=known, usher=usher)


def situate(crowd: Any, scenario: Scenario | None) -> tuple[Crowd, Scenario]:
    """Known positions, and a scenario that they lie in: the given one, or one that fits them.

    Plain metres in memory are already those of a given scenario, while a file's are shifted to (0, 0).
    """
    if isinstance(crowd, str | os.PathLike):
        crowd = read_named(crowd)
    elif has_columns(crowd):
        crowd = read_with(crowd, Options(area=None if scenario is None else checked_scenario(scenario).area))
    elif not isinstance(crowd, Crowd):
        users = user_positions(crowd)
        check_size(len(users), 0)
        crowd = from_points(users) if scenario is None else Crowd(users, checked_scenario(scenario).area)
        for doubt in doubts.of_array(users):
            warnings.warn(doubt, DBSWarning, stacklevel=3)
    scenario = fitted_scenario(crowd) if scenario is None else checked_scenario(scenario)
    crowd = settled(crowd, scenario)
    check_inside("users", crowd.users, scenario)
    return crowd, scenario


def read_named(name: PathLike, **options: Any) -> Crowd:
    """`read`, for a name that may be a misspelt generator."""
    if not Path(name).suffix and not Path(name).exists():
        raise InputError(f"the crowd {str(name)!r} is neither a file nor one of {', '.join(GENERATORS)}")
    return read(name, **options)


def fitted_scenario(crowd: Crowd) -> Scenario:
    """The paper's radio over the crowd's bounding box, with the ground station at its middle."""
    return Scenario(area=crowd.area, gbs=crowd.middle)


def _sample(users: Floats, rng: Generator, n_users: int, area: Pair) -> Floats:
    return users if n_users == len(users) else rng.choice(users, n_users, replace=False)


def _draw_checked(draw: Draw, scenario: Scenario, rng: Generator, n_users: int, area: Pair) -> Floats:
    users = user_positions(draw(rng, n_users, area))
    if len(users) != n_users:
        raise InputError(f"the crowd function was asked for {n_users} users, and returned {len(users)}")
    check_inside("users from the crowd function", users, scenario)
    return users
