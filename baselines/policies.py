"""The baselines as policies. A planner plans, matches drones to targets, and flies there."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from baselines.bkm import bkm
from baselines.bounds import fewest
from baselines.ddp import ddp
from baselines.demand import Demand, new_demand, with_spares
from baselines.eddp import eddp, eddp_fewest
from baselines.matching import matched
from baselines.search import search, search_fewest
from dbs_gym.base.checks import Floats, whole
from dbs_gym.base.limits import check_size
from dbs_gym.planning.fleet_size import NO_DRONES
from dbs_gym.scenario import Scenario, check_fleet_size
from dbs_gym.world.flight import action_towards
from dbs_gym.world.rewards import RewardLike, checked_reward
from dbs_gym.world.state import State


class Hover:
    """Stays where it starts."""

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, state: State) -> NDArray[Any]:
        return np.zeros(state.drones.shape, np.float32)


class Random:
    """Uniformly random actions."""

    def __init__(self) -> None:
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(seed)

    def act(self, state: State) -> NDArray[Any]:
        return self._rng.uniform(-1, 1, state.drones.shape).astype(np.float32)


class Planner:
    """Flies to a plan. On a moving crowd it plans again every `period` steps, from its last plan."""

    BEST_PERIOD: ClassVar[int]
    """Measured by `benchmarks/periods.py`."""

    def __init__(self, *, period: int | None = None) -> None:
        self.period = self.BEST_PERIOD if period is None else whole("period", period, 1)
        self.reset()

    def reset(self, seed: Generator | int | None = None) -> None:
        self._rng = np.random.default_rng(seed)
        self._targets: Floats | None = None
        self._planned_at = self._seen_at = 0

    def plan(self, users: ArrayLike, n_drones: int, scenario: Scenario | None = None) -> Floats:
        """The (n_drones, 3) positions for (N, 2) users."""
        demand = new_demand(users, scenario, self._rng)
        check_size(len(demand.users), check_fleet_size(n_drones, demand.scenario, least=0))
        return self._plan_from(None, demand, n_drones) if n_drones else NO_DRONES

    def plan_fewest(self, users: ArrayLike, scenario: Scenario | None = None) -> Floats:
        """The fewest drones that meet the scenario's target satisfaction."""
        return self._fewest(new_demand(users, scenario, self._rng))

    def act(self, state: State) -> NDArray[Any]:
        if state.step < self._seen_at:  # a new episode, and no one called reset
            self._targets = None
        self._seen_at = state.step
        stale = state.moving and state.step - self._planned_at >= self.period
        if (self._targets is None or stale) and state.present.any():
            demand = new_demand(state.users[state.present], state.scenario, self._rng)
            self._targets = matched(state.drones, self._plan_from(self._targets, demand, len(state.drones)))
            self._planned_at = state.step
        return action_towards(state.drones, state.drones if self._targets is None else self._targets)

    def _plan_from(self, previous: Floats | None, demand: Demand, n_drones: int) -> Floats:
        return with_spares(demand, n_drones, lambda k: self._layout(demand, k, previous), warn=True)

    def _layout(self, demand: Demand, k: int, previous: Floats | None = None) -> Floats:
        raise NotImplementedError

    def _fewest(self, demand: Demand) -> Floats:
        return fewest(demand, self._layout)


class BKM(Planner):
    """Balanced k-means."""

    BEST_PERIOD = 256
    _layout = staticmethod(bkm)


class DDP(Planner):
    """The paper's Algorithm 1."""

    BEST_PERIOD = 1
    _layout = staticmethod(ddp)


class EDDP(Planner):
    """The paper's Algorithm 2."""

    BEST_PERIOD = 1
    _layout = staticmethod(eddp)
    _fewest = staticmethod(eddp_fewest)


class Search(Planner):
    """Simulated annealing of any of the env's rewards, within a budget of evaluations."""

    BEST_PERIOD = 1

    def __init__(
        self, *, objective: RewardLike = "utility", budget: int | None = None, period: int | None = None
    ) -> None:
        super().__init__(period=period)
        self._objective = checked_reward(objective)
        self._budget = None if budget is None else whole("budget", budget)

    def _plan_from(self, previous: Floats | None, demand: Demand, n_drones: int) -> Floats:
        return search(demand, n_drones, previous, self._objective, self._budget)

    def _fewest(self, demand: Demand) -> Floats:
        return search_fewest(demand, self._objective, self._budget)
