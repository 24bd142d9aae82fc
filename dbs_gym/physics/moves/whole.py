"""Moves where every user hears every drone: one drone's powers are worked out, and all are served anew."""

from typing import NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints
from dbs_gym.base.compiled import allocating, routine
from dbs_gym.physics.layout import load_everyone, serve
from dbs_gym.physics.propagation import air_to_ground
from dbs_gym.physics.site import Site
from dbs_gym.physics.workspace import Singles, Workspace


class WholeCrowd(NamedTuple):
    users: Floats
    site: Site


class WholeMoves(NamedTuple):
    serving: Ints
    work: Workspace
    site: Site
    n_users: int
    moved: Ints  # (1,), the drone on trial
    before: Singles  # its powers before


@allocating
def begin_moves(crowd: WholeCrowd, drones: Floats) -> WholeMoves:
    work = load_everyone(crowd.site, crowd.users, drones)
    before = np.empty(len(work.users.x), np.float32)
    return WholeMoves(
        work.reception.station, work, crowd.site, len(crowd.users), np.empty(1, np.int64), before
    )


@routine
def try_move(moves: WholeMoves, drones: Floats, j: int) -> tuple[float, float, float]:
    row, moves.moved[0] = moves.work.links.power[j], j
    for i in range(len(row)):
        moves.before[i] = row[i]
    air_to_ground(moves.work, moves.site, drones, j)
    return serve(moves.work, moves.site, moves.n_users, drones)


@routine
def end_move(moves: WholeMoves, kept: bool) -> None:
    row = moves.work.links.power[moves.moved[0]]
    for i in range(0 if kept else len(row)):
        row[i] = moves.before[i]
