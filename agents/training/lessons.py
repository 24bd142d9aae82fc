"""Lessons: crowds with the plans that `search` finds for them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from agents.arrays import Floats
from agents.belief import Belief
from agents.training.adapter import single_env
from baselines import Search, parking, plan_search
from dbs_gym import Scenario, Settings
from dbs_gym.toolkit.planning import planned_result

HALF_KNOWN_SHARE = 0.4
"""Of the lessons, if the fleet knows only the users whom it hears."""


class Lesson(NamedTuple):
    users: Floats
    plan: Floats
    scenario: Scenario


def new_lesson(settings: Settings, evaluations_per_drone: int, rng: Generator) -> Lesson:
    """Draw a crowd from an env with these settings, and search for the plan with the highest reward."""
    env = single_env(settings)
    env.np_random = rng
    env.reset()
    state, k, scenario, reward = env.state, settings.n_drones, settings.scenario, settings.reward
    users = (
        _half_known(env, rng)
        if settings.sensing and settings.sensing.heard_only and rng.random() < HALF_KNOWN_SHARE
        else state.users[state.present]
    )
    budget = min(evaluations_per_drone * k, Search(objective=reward).budget_for(len(users), k, scenario))
    # As in flight, drones for which there is no one left to serve are parked.
    waiting = users[planned_result(users, [], scenario).serving < 0]
    useful = min(k, len(np.unique(waiting, axis=0)))
    plan = plan_search(users, useful, scenario, rng, objective=reward, budget=budget)
    return Lesson(
        users, plan if useful == k else np.vstack([plan, parking(users, k - useful, scenario)]), scenario
    )


def _half_known(env: Any, rng: Generator) -> Floats:
    """What the agent would believe of a crowd after hearing it from random places, guesses included."""
    low, high = np.array(env.scenario.flight_box)
    drones = low + (high - low) * rng.random((env.settings.n_drones, 3)) * (1, 1, rng.random() ** 2)
    env.reset(options={"drones": drones})
    view = Belief().view(env.seen)
    return np.clip(view.users[view.present], 0, env.scenario.area)
