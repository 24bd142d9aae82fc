"""Simulated annealing of a layout, one drone at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from baselines.judges import Judge, compiled_judge, judge_move, python_judge, undo_move
from dbs_gym.base.checks import Floats, read_only
from dbs_gym.base.compiled import allocating, kernel, routine
from dbs_gym.physics.formulas import coverage_radius_m
from dbs_gym.physics.site import fixed_site
from dbs_gym.physics.workspace import NOBODY
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import floor_at, in_box, space_of
from dbs_gym.world.rewards import TERMS, Reward

JUMP_CHANCE = 0.08
SMALLEST_STEP = 0.01
"""As a share of the disc's radius; steps are log-uniform from this to the whole radius."""
FINAL_HEAT = 0.003


class Walk(NamedTuple):
    """Where the drones may be sent, and for how long."""

    users: Floats
    space: Any
    radius_per_altitude: float
    budget: int
    heat: float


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

    `heat` is the first temperature, as a share of the score that falls to one drone. Layouts that serve
    less than `least_satisfaction` are refused.
    """
    walk = Walk(read_only(users), space_of(scenario), float(coverage_radius_m(1.0, scenario)), budget, heat)
    if callable(objective) or scenario.channel is not None:
        return _anneal(
            walk, python_judge(users, drones, scenario, objective, least_satisfaction), drones.copy(), rng
        )
    goal = tuple(objective.get(term, 0.0) for term in TERMS), scenario.target_satisfaction, least_satisfaction
    return _anneal_compiled(walk, fixed_site(scenario), goal, drones.copy(), rng)


@kernel
def _anneal_compiled(walk: Walk, site: Any, goal: tuple[Any, ...], drones: Floats, rng: Generator) -> Floats:
    area = walk.space.width_m, walk.space.length_m
    return _anneal(walk, compiled_judge(walk.users, drones, site, area, goal), drones, rng)


@allocating
def _anneal(walk: Walk, judge: Judge, drones: Floats, rng: Generator) -> Floats:
    k, best = len(drones), drones.copy()
    score = best_score = judge_move(judge, drones, 0)
    for trial in range(walk.budget):
        j = trial % k
        x, y, altitude = drones[j, 0], drones[j, 1], drones[j, 2]
        to_x, to_y, to_altitude = _propose(walk, judge.serving, x, y, altitude, rng)
        if to_altitude > walk.space.highest_m:  # no floor can be reached there
            continue
        drones[j, 0], drones[j, 1], drones[j, 2] = to_x, to_y, to_altitude
        tried = judge_move(judge, drones, j)
        temperature = abs(best_score) / k * walk.heat * (FINAL_HEAT / walk.heat) ** (trial / walk.budget)
        if tried >= score - temperature * rng.standard_exponential():
            score = tried
            if score > best_score:
                best, best_score = drones.copy(), score
        else:
            drones[j, 0], drones[j, 1], drones[j, 2] = x, y, altitude
            undo_move(judge, drones, j)
    return best


@routine
def _propose(
    walk: Walk, serving: Any, x: float, y: float, altitude: float, rng: Generator
) -> tuple[float, ...]:
    """Mostly a step that scales with the disc; now and then a jump to a user, an unserved one if possible."""
    if rng.random() < JUMP_CHANCE:
        user = 0
        for _ in range(4):
            user = int(rng.random() * len(walk.users))
            if serving[user] == NOBODY:
                break
        lowest, highest = walk.space.lowest_m, walk.space.highest_m
        x, y, altitude = (
            walk.users[user, 0],
            walk.users[user, 1],
            lowest * (highest / lowest) ** (rng.random() ** 2),
        )
    else:
        size = altitude * walk.radius_per_altitude * SMALLEST_STEP ** rng.random()
        dx, dy = size * rng.standard_normal(), size * rng.standard_normal()
        # Growing or shrinking by the length of the step keeps one side of the disc where it is.
        growth = np.sqrt(dx * dx + dy * dy) * (int(rng.random() * 3) - 1)
        x, y, altitude = x + dx, y + dy, altitude + growth / walk.radius_per_altitude
    x, y, altitude = in_box(walk.space, x, y, altitude)
    return x, y, max(altitude, floor_at(walk.space, x, y))
