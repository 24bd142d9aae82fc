"""Power: what batteries make of a step's flight. They drain, send drones home, and are swapped."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from dbs_gym.base.checks import Bools, Floats
from dbs_gym.physics.batch import ALL_AIRBORNE
from dbs_gym.physics.site import Scenarios
from dbs_gym.scenario import Scenario
from dbs_gym.world.battery import J_PER_WH, Battery, check_battery, swap_steps, ways_of
from dbs_gym.world.flight import Flight, fill_separations, space_of
from dbs_gym.world.ledger import CHARGE, GROUND_STEPS, HOME, HOME_CHARGE, STATUS, drain, fill_up, tally
from dbs_gym.world.starts import raised
from dbs_gym.world.state import State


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

    def show(self, state: State) -> Bools:
        """Fill in the fields of a batch that depend on the power. Returns which drones are in the air."""
        fill_separations(state.min_separation_m, state.drones, state.scenario.area)
        return ALL_AIRBORNE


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
            fill_up(env, space, ways, self.rules, drones, levels, marks)

    def advance(
        self, before: Floats, actions: Floats, moved: Floats, spent_j: Floats, sites: Scenarios
    ) -> None:
        self.before, self.now = self.now, (self.now[0].copy(), self.now[1].copy())
        shared = isinstance(sites, Scenario)
        for first, site in enumerate([sites] if isinstance(sites, Scenario) else sites):
            drain(
                first, len(moved) if shared else first + 1, space_of(site), ways_of(site, self.flight),
                self.rules, before, actions, moved, spent_j, *self.now,
            )  # fmt: skip

    def rewound(self, copies: int) -> Self:
        other = copy.copy(self)
        other.now = self.before[0].repeat(copies, axis=1), self.before[1].repeat(copies, axis=1)
        return other

    def show(self, state: State) -> Bools:
        (size, k, _), (levels, marks) = state.drones.shape, self.now
        airborne, queue = np.empty((size, k), bool), np.zeros((size, self.n_gbs), np.int64)
        swaps = np.zeros(size, np.int64)
        tally(airborne, state.min_separation_m, queue, swaps, state.drones, marks, state.scenario.area)
        vars(state).update(
            battery=self.battery, charge=levels[CHARGE], status=marks[STATUS], queue=queue, home=marks[HOME],
            home_charge=levels[HOME_CHARGE], ground_steps=marks[GROUND_STEPS], swaps=swaps,
        )  # fmt: skip
        return airborne
