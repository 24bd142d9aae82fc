"""Simulated annealing of a layout, one drone at a time, on the compiled physics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.random import Generator

from dbs_gym.base.checks import Bools, Floats, read_only
from dbs_gym.base.compiled import kernel, routine
from dbs_gym.physics.layout import load_layout, serve
from dbs_gym.physics.propagation import air_to_ground
from dbs_gym.physics.radio import Radio, radio_of
from dbs_gym.physics.workspace import NOBODY, Workspace, new_workspace
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import flight_box
from dbs_gym.world.rewards import TERMS, Reward, reward_of, term_values
from dbs_gym.world.state import min_separation_m, still_state

JUMP_CHANCE = 0.08
SMALLEST_STEP = 0.01
"""As a share of the disc's radius; steps are log-uniform from this to the whole radius."""
FINAL_HEAT = 0.003

_SEPARATION = TERMS.index("separation")


class Problem(NamedTuple):
    users: Floats
    present: Bools
    gbs: Floats
    radio: Radio
    low: tuple[float, float, float]
    high: tuple[float, float, float]
    target: float
    least_satisfaction: float
    """Layouts that serve a smaller share are refused."""


def anneal(
    users: Floats,
    drones: Floats,
    scenario: Scenario,
    objective: Reward,
    budget: int,
    heat: float,
    rng: Generator,
    least_satisfaction: float = 0.0,
) -> Floats:
    """The best layout met in `budget` evaluations, starting from `drones`.

    `heat` is the first temperature, as a share of the score that falls to one drone.
    """
    radio, gbs = radio_of(scenario)
    problem = Problem(
        read_only(users), read_only(np.ones(len(users), bool)), gbs, radio, *flight_box(scenario),
        scenario.target_satisfaction, least_satisfaction,
    )  # fmt: skip
    if not callable(objective):
        weights = tuple(objective.get(term, 0.0) for term in TERMS)
        return _anneal(problem, weights, drones.copy(), budget, heat, rng)

    def score(layout: Floats) -> float:
        return reward_of(objective, still_state(users, layout, unfaded))

    unfaded = scenario.replace(fading=False)
    return getattr(_anneal, "py_func", _anneal)(problem, score, drones.copy(), budget, heat, rng)


@kernel
def _anneal(
    problem: Problem, objective: Any, drones: Floats, budget: int, heat: float, rng: Generator
) -> Floats:
    k = len(drones)
    work = new_workspace(len(problem.users), k, len(problem.gbs))
    load_layout(work, problem.users, problem.present, drones, problem.gbs, problem.radio)
    score = best_score = _score(objective, problem, work, drones)
    best = drones.copy()
    for trial in range(budget):
        j = trial % k
        x, y, altitude = drones[j, 0], drones[j, 1], drones[j, 2]
        _move(problem, work, drones, j, *_propose(problem, work, x, y, altitude, rng))
        tried = _score(objective, problem, work, drones)
        temperature = abs(best_score) / k * heat * (FINAL_HEAT / heat) ** (trial / budget)
        if tried >= score - temperature * rng.standard_exponential():
            score = tried
            if score > best_score:
                best, best_score = drones.copy(), score
        else:
            _move(problem, work, drones, j, x, y, altitude)
    return best


@routine
def _propose(
    problem: Problem, work: Workspace, x: float, y: float, altitude: float, rng: Generator
) -> tuple[float, float, float]:
    """Mostly a step that scales with the disc; now and then a jump to a user, an unserved one if possible."""
    if rng.random() < JUMP_CHANCE:
        user = 0
        for _ in range(4):
            user = int(rng.random() * len(problem.users))
            if work.reception.station[user] == NOBODY:
                break
        lowest, highest = problem.low[2], problem.high[2]
        return (
            problem.users[user, 0],
            problem.users[user, 1],
            lowest * (highest / lowest) ** (rng.random() ** 2),
        )
    slope = problem.radio.radius_per_altitude
    size = altitude * slope * SMALLEST_STEP ** rng.random()
    dx, dy = size * rng.standard_normal(), size * rng.standard_normal()
    # Growing or shrinking by the length of the step keeps one side of the disc where it is.
    growth = np.sqrt(dx * dx + dy * dy) * (int(rng.random() * 3) - 1)
    return x + dx, y + dy, altitude + growth / slope


@routine
def _move(
    problem: Problem, work: Workspace, drones: Floats, j: int, x: float, y: float, altitude: float
) -> None:
    for axis, value in enumerate((x, y, altitude)):
        drones[j, axis] = min(max(value, problem.low[axis]), problem.high[axis])
    air_to_ground(work.links, work.users, drones, j, problem.radio)


def _score(objective: Callable[[Floats], float], problem: Problem, work: Workspace, drones: Floats) -> float:
    """With a Python function for an objective. Compiled code gets `_weighted_score` instead."""
    _, satisfaction, _ = serve(work, len(problem.users), drones, problem.gbs, problem.radio)
    return objective(drones) if satisfaction >= problem.least_satisfaction else -np.inf


@overload(_score, strict=False)
def _compiled_score(objective: Any, problem: Any, work: Any, drones: Any) -> Any:
    return lambda objective, problem, work, drones: _weighted_score(objective, problem, work, drones)


@routine
def _weighted_score(weights: tuple[float, ...], problem: Problem, work: Workspace, drones: Floats) -> float:
    """A fleet that hovers spends the same wherever it is, so energy counts as 0."""
    sum_rate, satisfaction, utility = serve(work, len(problem.users), drones, problem.gbs, problem.radio)
    separation_m = min_separation_m(drones, problem.high[:2]) if weights[_SEPARATION] else 0.0
    terms = term_values(sum_rate, satisfaction, utility, 0.0, separation_m, problem.target)
    score = 0.0
    for term in range(len(weights)):
        score += weights[term] * terms[term]
    return score if satisfaction >= problem.least_satisfaction else -np.inf
