"""A layout that is changed one drone at a time."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from dbs_gym.base.checks import Floats, Ints, floats, read_only, user_positions, whole
from dbs_gym.base.compiled import kernel
from dbs_gym.base.limits import check_size
from dbs_gym.errors import InputError
from dbs_gym.physics.batch import drone_positions
from dbs_gym.physics.channels.tabled import tabled
from dbs_gym.physics.layout import load_everyone, serve
from dbs_gym.physics.propagation import air_to_ground
from dbs_gym.physics.site import Site, site_of
from dbs_gym.physics.workspace import Workspace
from dbs_gym.scenario import Scenario, checked_scenario

Totals = tuple[float, float, float]


class Evaluator:
    """Scores many layouts on one crowd, without fading. A move works out only that drone's links again.

    Attributes:
        sum_rate, satisfaction, utility: those of the present layout, as in `Result`.
    """

    def __init__(self, users: ArrayLike, drones: ArrayLike, scenario: Scenario | None = None) -> None:
        self._users, self._scenario = read_only(user_positions(users).copy()), checked_scenario(scenario)
        self._drones = drone_positions(drones).copy()
        check_size(len(self._users), len(self._drones), 1, len(self._scenario.ground_stations))
        self._site = site_of(self._scenario, self._users, self._drones)
        self._work = _load(self._site, self._users, read_only(self._drones))
        self._before: tuple[int, Floats, Any] | None = None
        self._serve(-1)

    @property
    def drones(self) -> Floats:
        """A copy of the present layout, (k, 3)."""
        return self._drones.copy()

    @property
    def serving(self) -> Ints:
        """(N,): each user's station, or −1."""
        return self._work.reception.station[: len(self._users)].copy()

    def move(self, drone: int, position: ArrayLike) -> float:
        """Put one drone at (x, y, altitude), and return the utility."""
        if whole("drone", drone) >= len(self._drones):
            raise InputError(f"there is no drone {drone} among {len(self._drones)}")
        moved = drone_positions(floats("position", position)[None])
        before = drone, self._drones[drone].copy(), self._work.links.power[drone].copy()
        if self._scenario.channel is not None:
            self._site.channel.power[drone] = tabled(self._users, moved, self._scenario).power[0]
        self._before, self._drones[drone] = before, moved[0]
        self._serve(int(drone))
        return self.utility

    def undo(self) -> None:
        """Take the last move back, without asking the channel again."""
        if self._before is None:
            raise InputError("there is no move to undo")
        drone, self._drones[drone], self._work.links.power[drone] = self._before
        self._before = None
        self._serve(-1)

    def _serve(self, moved: int) -> None:
        totals = _serve(self._work, self._site, len(self._users), read_only(self._drones), moved)
        self.sum_rate, self.satisfaction, self.utility = totals


@kernel
def _load(site: Site, users: Floats, drones: Floats) -> Workspace:
    return load_everyone(site, users, drones)


@kernel
def _serve(work: Workspace, site: Site, n_users: int, drones: Floats, moved: int) -> Totals:
    if moved >= 0:
        air_to_ground(work, site, drones, moved)
    return serve(work, site, n_users, drones)


class PythonCrowd(NamedTuple):
    users: Floats
    scenario: Scenario


class PythonMoves(NamedTuple):
    serving: Ints
    layout: Evaluator


def begin_moves(crowd: PythonCrowd, drones: Floats) -> PythonMoves:
    layout = Evaluator(crowd.users, drones, crowd.scenario)
    return PythonMoves(layout.serving, layout)


def try_move(moves: PythonMoves, drones: Floats, j: int) -> Totals:
    moves.layout.move(j, drones[j])
    return moves.layout.sum_rate, moves.layout.satisfaction, moves.layout.utility


def end_move(moves: PythonMoves, kept: bool) -> None:
    if kept:
        moves.serving[:] = moves.layout.serving
    else:
        moves.layout.undo()
