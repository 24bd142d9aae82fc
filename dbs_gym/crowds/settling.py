"""Bringing a crowd that was given into a city: into its frame, and out of its buildings."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.base.frame import DEGREES, Frame
from dbs_gym.cities.city import City, city_digest
from dbs_gym.cities.ground import nearest_open, open_ground
from dbs_gym.crowds.crowd import Crowd
from dbs_gym.errors import DBSWarning, InputError
from dbs_gym.scenario import Pair, Scenario


@dataclass(frozen=True, eq=False)
class Settled(Crowd):
    """A crowd in a city's metres. It remembers what was said of it, so that nothing is said twice."""

    city: str = ""
    """The city's digest."""
    warned: bool = False
    """Whether a warning has told of people inside its buildings."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Settled, (*super().__reduce__()[1], self.city, self.warned)


def settled(crowd: Crowd, scenario: Scenario) -> Crowd:
    """The crowd in the metres of the scenario's city, if it has one, with its users on open ground.

    Its frame still leads back to its own file. Tracks keep their fixes, since a replay moves each position
    after it is interpolated. Settling a crowd again changes nothing, and gives no warning.
    """
    city, area = scenario.city, scenario.area
    if city is None:
        return crowd
    if not (isinstance(crowd, Settled) and crowd.city == city_digest(city)):
        crowd = _in_frame(crowd, city, area)
    _check_overlap(crowd, city, area)

    ground = open_ground(city, area)
    users = nearest_open(ground, crowd.users)
    moves = {"users": moves_m(crowd.users, users)}
    if crowd.tracks and not crowd.warned:
        moves["recorded positions"] = moves_m(crowd.fixes, nearest_open(ground, crowd.fixes))
    return replace(crowd, users=users, area=area, warned=warn_of_moves(moves) or crowd.warned)


def moves_m(before: Floats, after: Floats) -> Floats:
    """How far each of (..., 2) points was moved."""
    return np.linalg.norm(after - before, axis=-1)


def warn_of_moves(moves: dict[str, Floats]) -> bool:
    """Give one warning for the `moves_m` of several kinds of point, and say whether there was need."""
    parts = [
        f"{len(made):,} of {len(every):,} {what}, "
        f"by {made.mean():.1f} m on average and {made.max():.1f} m at most"
        for what, every in moves.items()
        if len(made := every[every > 0])
    ]
    if parts:
        warnings.warn(
            f"people inside buildings are moved to the nearest open ground: {'; '.join(parts)}. "
            "Indoor coverage is not modelled",
            DBSWarning,
            3,
        )
    return bool(parts)


def _in_frame(crowd: Crowd, city: City, area: Pair) -> Settled:
    frame, tracks = _shared_frame(crowd, city, area), crowd.tracks

    def carried(points: Floats) -> Floats:
        if frame.crs != crowd.frame.crs:
            return frame.to_local(crowd.frame.to_file(points))
        if frame.centre == crowd.frame.centre:
            return points + np.subtract(crowd.frame.origin, frame.origin)
        return replace(DEGREES, origin=frame.origin, centre=frame.centre).to_local(
            crowd.frame.to_lonlat(points)
        )

    tracks = tracks and replace(tracks, positions=carried(tracks.positions))
    return Settled(carried(crowd.users), area, frame, tracks, crowd.name, crowd.clock, city_digest(city))


def _shared_frame(crowd: Crowd, city: City, area: Pair) -> Frame:
    """The frame between the crowd's own coordinates and the city's metres."""
    own, theirs = crowd.frame, city.frame
    if own == Frame() and crowd.name == Crowd.name:  # bare positions
        return own
    if theirs is not None and (own.crs is None) == (theirs.crs is None):
        return replace(own, origin=theirs.origin, centre=theirs.centre)
    if own.crs is not None:
        if theirs is not None:
            raise InputError(
                f"{crowd.name} has a place on Earth, but the buildings are in plain metres; "
                "name their coordinate system, or read the crowd with --crs metres"
            )
        return own

    fits = _inside(crowd.fixes + own.origin, area).all()
    frame = replace(own, origin=(0.0, 0.0))
    if theirs is not None and fits:
        guess = "has no place on Earth, so its x and y are taken as the city's metres; if not, give --crs"
    elif theirs is not None and _lies_on_map(crowd, theirs, area):
        frame = theirs
        guess = "lies on the map, so its x and y are taken to be in the map's system; if not, give --crs"
    elif theirs is None and not fits and _inside(crowd.users, area).all():
        frame = own
        guess = "lies outside the city's area, so it is shifted until its bounding box starts at (0, 0)"
    else:
        return frame
    warnings.warn(f"{crowd.name} {guess}", DBSWarning, 4)
    return frame


def _lies_on_map(crowd: Crowd, frame: Frame, area: Pair) -> bool:
    """Whether any of a plain crowd's numbers are in the city, read as the map's projected coordinates."""
    with suppress(InputError):
        numbers = crowd.frame.to_file(crowd.users)
        return not frame.geographic and bool(_inside(frame.to_local(numbers), area).any())
    return False


def _check_overlap(crowd: Crowd, city: City, area: Pair) -> None:
    outside = crowd.users[~_inside(crowd.users, area)]
    if not len(outside):
        return
    gaps_m = moves_m(outside, outside.clip(0, area))
    where = "the city's area of {:g} × {:g} m".format(*area)
    if len(outside) < len(crowd.users):
        raise InputError(
            f"{len(outside):,} of {len(crowd.users):,} users are outside {where}, "
            f"by up to {gaps_m.max():,.1f} m; crop the crowd, or take a larger map or area"
        )
    advice = "check that both are of the same place"
    if crowd.frame.crs is None and city.frame is not None and city.frame.crs is not None:
        advice = "plain positions are in the city's metres, from (0, 0), unless --crs names their system"
    raise InputError(f"the crowd misses {where}: its nearest user is {gaps_m.min():,.1f} m away; {advice}")


def _inside(points: Floats, area: Pair) -> Bools:
    return np.asarray(((points >= 0) & (points <= area)).all(axis=1))
