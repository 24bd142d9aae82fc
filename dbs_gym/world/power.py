"""Power: what batteries make of a step's flight. They drain, send drones home, and are swapped."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from dbs_gym.base.checks import Bools, Floats, Ints, freeze, read_only
from dbs_gym.base.compiled import kernel, routine
from dbs_gym.physics.batch import ALL_AIRBORNE
from dbs_gym.physics.energy import rotor_power_w
from dbs_gym.physics.site import Scenarios
from dbs_gym.scenario import Pair, Scenario
from dbs_gym.world.autopilot import HOVER_W, STRAIGHT, Ways, step_home, way_home
from dbs_gym.world.battery import (
    FLYING,
    J_PER_WH,
    RETURNING,
    SEND_HOME,
    SWAPPING,
    WAITING,
    Battery,
    check_battery,
    swap_steps,
    ways_of,
)
from dbs_gym.world.flight import Flight, min_separation_m, min_separations_m, space_of
from dbs_gym.world.starts import raised

# The layers of the two (layers, B, k) arrays that hold all there is to know.
CHARGE, HOME_CHARGE = range(2)
STATUS, HOME, GROUND_STEPS, SWAPS, VIA = range(5)

Rules = tuple[float, float, int, int]
"""A battery's joules and reserve, the pads, and a swap's steps."""


class Tireless:
    """The power of a batch of fleets that fly for ever, and the interface that `Batteries` shares."""

    widths: tuple[int, ...] = (3,)
    """What an action's rows may have. The first is the action space's."""

    def check(self, scenario: Scenario) -> None:
        """Refuse a site that the fleet cannot work at."""

    def placed(self, drones: Floats, scenario: Scenario) -> Floats:
        """Where drones start that were given."""
        return raised(drones, scenario)

    def restart(self, envs: Sequence[int], drones: Floats, scenarios: Sequence[Scenario]) -> None:
        """Begin episodes."""

    def advance(
        self, before: Floats, actions: Floats, moved: Floats, spent_j: Floats, sites: Scenarios
    ) -> None:
        """Let a step pass. `moved` and `spent_j` are what the actions would do, and are put right."""

    def rewound(self, copies: int) -> Self:
        """For a batch of one env: a batch of copies of it as it was before the last step."""
        return self

    def show(self, drones: Floats, area: Pair) -> tuple[Bools, dict[str, Any]]:
        """Which drones are in the air, and the fields of the State that depend on it."""
        separation_m = min_separations_m(drones, area)
        separation_m.setflags(False)
        return ALL_AIRBORNE, {"min_separation_m": separation_m}


class Batteries(Tireless):
    """Each change makes new arrays, so that a State stays as it was."""

    widths = (4, 3)

    def __init__(self, battery: Battery, flight: Flight, size: int, n_drones: int, n_gbs: int) -> None:
        self.battery, self.flight, self.n_gbs = battery, flight, n_gbs
        self.rules = (
            battery.capacity_wh * J_PER_WH,
            battery.reserve,
            battery.pads,
            swap_steps(battery, flight),
        )
        self.now = self.before = np.zeros((2, size, n_drones)), np.zeros((5, size, n_drones), np.int64)

    def check(self, scenario: Scenario) -> None:
        check_battery(self.battery, self.flight, scenario)

    def placed(self, drones: Floats, scenario: Scenario) -> Floats:
        return raised(drones, scenario, leave_pockets=True)  # there is no way home from a pocket

    def restart(self, envs: Sequence[int], drones: Floats, scenarios: Sequence[Scenario]) -> None:
        self.now = levels, marks = self.now[0].copy(), self.now[1].copy()
        for env in envs:
            space, ways = space_of(scenarios[env]), ways_of(scenarios[env], self.flight)
            _fill_up(env, space, ways, self.rules, drones, levels, marks)

    def advance(
        self, before: Floats, actions: Floats, moved: Floats, spent_j: Floats, sites: Scenarios
    ) -> None:
        self.before, self.now = self.now, (self.now[0].copy(), self.now[1].copy())
        shared = isinstance(sites, Scenario)
        for first, site in enumerate([sites] if isinstance(sites, Scenario) else sites):
            _advance(
                first, len(moved) if shared else first + 1, space_of(site), ways_of(site, self.flight),
                self.rules, before, actions, moved, spent_j, *self.now,
            )  # fmt: skip

    def rewound(self, copies: int) -> Self:
        other = copy.copy(self)
        other.now = self.before[0].repeat(copies, axis=1), self.before[1].repeat(copies, axis=1)
        return other

    def show(self, drones: Floats, area: Pair) -> tuple[Bools, dict[str, Any]]:
        size, k, _ = drones.shape
        airborne, separation_m = np.empty((size, k), bool), np.empty(size)
        queue, swaps = np.zeros((size, self.n_gbs), np.int64), np.zeros(size, np.int64)
        levels, marks = self.now
        _tally(airborne, separation_m, queue, swaps, drones, read_only(marks), area)
        freeze(levels, marks, airborne, separation_m, queue, swaps)
        return airborne, {
            "min_separation_m": separation_m,
            "battery": self.battery,
            "charge": levels[CHARGE],
            "status": marks[STATUS],
            "queue": queue,
            "home": marks[HOME],
            "home_charge": levels[HOME_CHARGE],
            "ground_steps": marks[GROUND_STEPS],
            "swaps": swaps,
        }


@kernel
def _fill_up(
    b: int, space: Any, ways: Ways, rules: Rules, drones: Floats, levels: Floats, marks: Ints
) -> None:
    for j in range(drones.shape[1]):
        home, via, home_j = way_home(space, ways, drones[b, j, 0], drones[b, j, 1], drones[b, j, 2])
        levels[CHARGE, b, j], levels[HOME_CHARGE, b, j] = 1.0, home_j / rules[0]
        marks[STATUS, b, j], marks[HOME, b, j], marks[VIA, b, j] = FLYING, home, via
        marks[GROUND_STEPS, b, j] = marks[SWAPS, b, j] = 0


@kernel
def _advance(
    first: int,
    last: int,
    space: Any,
    ways: Ways,
    rules: Rules,
    before: Floats,
    actions: Floats,
    moved: Floats,
    spent_j: Floats,
    levels: Floats,
    marks: Ints,
) -> None:
    """A drone takes the step that it wishes only if it can get home from there, so it always can."""
    full_j, reserve, pads, on_pad = rules
    hover_j = ways.step_s * HOVER_W
    for b in range(first, last):
        charge, home_charge = levels[CHARGE, b], levels[HOME_CHARGE, b]
        status, home, via, ground_steps = (
            marks[STATUS, b],
            marks[HOME, b],
            marks[VIA, b],
            marks[GROUND_STEPS, b],
        )
        for j in range(len(charge)):
            to, (x, y, z) = moved[b, j], (before[b, j, 0], before[b, j, 1], before[b, j, 2])
            if status[j] == FLYING:
                spent_j[b, j] = max(spent_j[b, j], hover_j)
                station, cell, home_j = way_home(space, ways, to[0], to[1], to[2])
                sent = actions.shape[2] > 3 and actions[b, j, 3] > SEND_HOME
                if sent or charge[j] - (spent_j[b, j] + home_j) / full_j < reserve:
                    status[j] = RETURNING
                else:
                    home[j], via[j], home_charge[j] = station, cell, home_j / full_j
            if status[j] == RETURNING:
                (to[0], to[1], to[2]), via[j] = step_home(space, ways, home[j], via[j], x, y, z)
                speed_m_s = math.sqrt((to[0] - x) ** 2 + (to[1] - y) ** 2) / ways.step_s
                spent_j[b, j] = max(
                    ways.step_s * rotor_power_w(speed_m_s, (to[2] - z) / ways.step_s), hover_j
                )
                home_charge[j] = max(home_charge[j] - spent_j[b, j] / full_j, 0.0)
            elif status[j] != FLYING:
                to[0], to[1], to[2], spent_j[b, j] = x, y, z, 0.0
                ground_steps[j] -= 1
                status[j] = WAITING if ground_steps[j] > on_pad else SWAPPING if ground_steps[j] else FLYING
                if status[j] == FLYING:
                    charge[j], home_charge[j], via[j] = 1.0, hover_j / full_j, STRAIGHT
                    marks[SWAPS, b, j] += 1
            charge[j] -= spent_j[b, j] / full_j
        for j in range(len(charge)):
            to, pad = moved[b, j], ways.pads[home[j]]
            if status[j] == RETURNING and to[0] == pad[0] and to[1] == pad[1] and to[2] <= pad[2]:
                wait = steps_to_free_pad(ground_steps, home, home[j], pads)
                status[j], ground_steps[j], home_charge[j] = WAITING if wait else SWAPPING, wait + on_pad, 0.0


@routine
def steps_to_free_pad(ground_steps: Ints, home: Ints, station: int, pads: int) -> int:
    """For a drone that joins a station's queue now: until all but `pads` − 1 of those there have left."""
    wait = 0
    for j in range(len(home)):
        if home[j] == station and ground_steps[j] > wait:
            no_sooner = 0
            for m in range(len(home)):
                no_sooner += home[m] == station and ground_steps[m] >= ground_steps[j]
            wait = ground_steps[j] if no_sooner >= pads else wait
    return wait


@kernel
def _tally(
    airborne: Bools, separation_m: Floats, queue: Ints, swaps: Ints, drones: Floats, marks: Ints, area: Pair
) -> None:
    aloft = np.empty((drones.shape[1], 3))
    for b in range(len(drones)):
        count = 0
        for j in range(drones.shape[1]):
            airborne[b, j] = marks[STATUS, b, j] <= RETURNING
            queue[b, marks[HOME, b, j]] += marks[STATUS, b, j] == WAITING
            swaps[b] += marks[SWAPS, b, j]
            for axis in range(3):
                aloft[count, axis] = drones[b, j, axis]
            count += airborne[b, j]
        separation_m[b] = min_separation_m(aloft[:count], area)
