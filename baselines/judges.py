"""Scoring a layout after one drone has moved: compiled, or in Python where a user's function is called."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dbs_gym.base.checks import Floats, Ints
from dbs_gym.base.compiled import allocating, by_kind, routine
from dbs_gym.physics.evaluator import Evaluator
from dbs_gym.physics.layout import load_layout, serve
from dbs_gym.physics.propagation import air_to_ground
from dbs_gym.physics.site import Site
from dbs_gym.physics.workspace import Singles, Workspace, new_workspace
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import min_separation_m
from dbs_gym.world.rewards import TERMS, Reward, reward_of, term_values
from dbs_gym.world.state import State

_SEPARATION = TERMS.index("separation")

Goal = tuple[tuple[float, ...], float, float]
"""The weights of the reward's terms, τ, and the least satisfaction that is allowed."""


class Compiled(NamedTuple):
    serving: Ints
    work: Workspace
    site: Site
    before: Singles  # the moved drone's last powers
    n_users: int
    area: tuple[float, float]
    goal: Goal


class InPython(NamedTuple):
    serving: Ints
    move: Callable[[Floats, int], float]
    undo: Callable[[], None]


Judge = Compiled | InPython


@allocating
def compiled_judge(
    users: Floats, drones: Floats, site: Site, area: tuple[float, float], goal: Goal
) -> Compiled:
    """For a weighted sum of terms, on a compiled channel."""
    work = new_workspace(len(users), len(drones), len(site.gbs))
    load_layout(work, site, users, np.ones(len(users), np.bool_), drones)
    return Compiled(
        work.reception.station, work, site, np.empty(len(work.users.x), np.float32), len(users), area, goal
    )


def python_judge(
    users: Floats, drones: Floats, scenario: Scenario, objective: Reward, least: float
) -> InPython:
    """For any reward and any channel."""
    layout, unfaded = Evaluator(users, drones, scenario), scenario.replace(fading=False)
    serving = layout.serving

    def move(drones: Floats, j: int) -> float:
        layout.move(j, drones[j])
        serving[:] = layout.serving
        if callable(objective):
            return (
                reward_of(objective, State.of(users, drones, unfaded))
                if layout.satisfaction >= least
                else -np.inf
            )
        goal = tuple(objective.get(term, 0.0) for term in TERMS), scenario.target_satisfaction, least
        return _weighted(goal, (layout.sum_rate, layout.satisfaction, layout.utility), drones, scenario.area)

    return InPython(serving, move, layout.undo)


@routine
def _move(judge: Compiled, drones: Floats, j: int) -> float:
    row = judge.work.links.power[j]
    for i in range(len(row)):
        judge.before[i] = row[i]
    air_to_ground(judge.work, judge.site, drones, j)
    return _weighted(judge.goal, serve(judge.work, judge.site, judge.n_users, drones), drones, judge.area)


@routine
def _undo(judge: Compiled, drones: Floats, j: int) -> None:
    row = judge.work.links.power[j]
    for i in range(len(row)):
        row[i] = judge.before[i]


@routine
def _weighted(
    goal: Goal, totals: tuple[float, float, float], drones: Floats, area: tuple[float, float]
) -> float:
    """A fleet that hovers spends the same wherever it is, so energy counts as 0."""
    (weights, target, least), (sum_rate, satisfaction, utility) = goal, totals
    separation_m = min_separation_m(drones, area) if weights[_SEPARATION] else 0.0
    terms, score = term_values(sum_rate, satisfaction, utility, 0.0, separation_m, target), 0.0
    for term in range(len(weights)):
        score += weights[term] * terms[term]
    return score if satisfaction >= least else -np.inf


def _move_in_python(judge: Any, drones: Floats, j: int) -> float:
    return judge.move(drones, j)


def _undo_in_python(judge: Any, drones: Floats, j: int) -> None:
    judge.undo()


judge_move = by_kind({Compiled: _move, InPython: _move_in_python})
undo_move = by_kind({Compiled: _undo, InPython: _undo_in_python})
