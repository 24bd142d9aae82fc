"""Stage 1: crowds with the plans that `search` finds for them, and the exercises that these give.

An exercise shows the agent the plan with noise on it, and asks for the move back. The noise starts
as wide as a disc and shrinks as the clock runs. A network that learns this, flown from any start,
first settles how the fleet shares the crowd and then fits the edges of the discs.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.random import Generator

from agents.arrays import Floats, Ints, Singles
from agents.features import MOVING_CLOCK, SETTLING_STEPS, features_of
from baselines import Search, parking, plan_search
from dbs_gym import Scenario, Settings
from dbs_gym.toolkit.planning import planned_result

APPROACH_STEPS = 8
"""In these first steps an exercise lies on the way from a random start to the plan."""
NOISE = (1.0, 0.01)
"""After the approach and at the end, as a share of about a disc's radius."""
ROWS_PER_LESSON = 40


class Lesson(NamedTuple):
    users: Floats
    plan: Floats
    scenario: Scenario


def new_lesson(settings: Settings, evaluations_per_drone: int, rng: Generator) -> Lesson:
    """Draw a crowd from an env with these settings, and search for the plan with the highest reward."""
    env: Any = gym.make(settings.env_id, settings=settings, observation="state").unwrapped
    env.np_random = rng
    env.reset()
    state, k, scenario, reward = env.state, settings.n_drones, settings.scenario, settings.reward
    users = state.users[state.present]
    budget = min(evaluations_per_drone * k, Search(objective=reward).budget_for(len(users), k, scenario))
    # As in flight, drones for which there is no one left to serve are parked.
    waiting = users[planned_result(users, [], scenario).serving < 0]
    useful = min(k, len(np.unique(waiting, axis=0)))
    plan = plan_search(users, useful, scenario, rng, objective=reward, budget=budget)
    return Lesson(
        users, plan if useful == k else np.vstack([plan, parking(users, k - useful, scenario)]), scenario
    )


def exercises(lesson: Lesson, settings: Settings, rng: Generator) -> tuple[Singles, Singles]:
    """Rows of features, and the action that each should give."""
    users, plan, scenario = _mirrored(lesson) if rng.random() < 0.5 else lesson
    count = max(ROWS_PER_LESSON // max(len(plan), 5), 1)
    moving = rng.random() < 0.15
    clock = rng.integers(MOVING_CLOCK + 4 if moving else SETTLING_STEPS, size=count)
    starts = settings.starts(rng, count, len(plan), scenario)
    targets = np.array([settings.flight.matched(start, plan) for start in starts])

    time = clock[:, None, None]
    flight_steps = np.maximum(
        1.3 * abs((targets - starts) / settings.flight.reach_m).max(axis=-1, keepdims=True), APPROACH_STEPS
    )
    drones = starts + (targets - starts) * np.minimum(time / flight_steps, 1)
    noise = rng.normal(size=drones.shape) * _noise_level(time)
    drones[..., :2] += noise[..., :2] * (drones[..., 2:] + 30)
    drones[..., 2] *= np.exp(0.8 * noise[..., 2])
    drones = np.clip(drones, *scenario.flight_box)

    actions = settings.flight.towards(
        drones, drones + (targets - drones) / (1 + np.maximum(APPROACH_STEPS - time, 0) / 1.2)
    )
    crowds, everyone = np.repeat(users[None], count, axis=0), np.ones((count, len(users)), bool)
    return features_of(crowds, everyone, drones, clock, scenario, moving), actions.reshape(-1, 3)


def _noise_level(time: Ints) -> Floats:
    first, last = NOISE
    settled = np.maximum(time - APPROACH_STEPS, 0) / (SETTLING_STEPS - APPROACH_STEPS)
    return first * (last / first) ** settled * np.minimum(2 * time / APPROACH_STEPS, 1)


def _mirrored(lesson: Lesson) -> Lesson:
    """With x and y swapped. The network knows rotations, but not mirror images."""
    scenario = lesson.scenario
    if scenario.city or scenario.channel:  # these have no mirror image
        return lesson
    swapped = scenario.replace(area=scenario.area[::-1], gbs=scenario.ground_stations[:, ::-1])
    return Lesson(lesson.users[:, ::-1], lesson.plan[:, [1, 0, 2]], swapped)
