"""Stage 1: crowds with the plans that `search` finds for them, and the exercises that these give.

An exercise shows the agent the plan with noise on it, and asks for the move back. The noise starts
as wide as a disc and shrinks as the clock runs. A network that learns this, flown from any start,
first settles how the fleet shares the crowd and then fits the edges of the discs.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from agents.features import MOVING_CLOCK, SETTLING_STEPS, features_of
from agents.network import Singles
from baselines.demand import new_demand, with_spares
from baselines.search import default_budget, search
from dbs_gym.base.checks import Floats, Ints
from dbs_gym.planning.steering import matched
from dbs_gym.scenario import Scenario
from dbs_gym.world.flight import flight_box
from dbs_gym.world.settings import Settings
from dbs_gym.world.starts import STARTS
from dbs_gym.world.world import World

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
    world, k, reward = World(settings), settings.n_drones, settings.reward
    world.reset([rng], {})
    task = new_demand(world.state.users[0, world.state.present[0]], k, settings.scenario, rng)
    budget = min(evaluations_per_drone * k, default_budget(task, k, reward))
    plan = with_spares(task, k, lambda count: search(task, count, None, reward, budget))
    return Lesson(task.users, plan, task.real)


def exercises(lesson: Lesson, settings: Settings, rng: Generator) -> tuple[Singles, Singles]:
    """Rows of features, and the action that each should give."""
    users, plan, scenario = _mirrored(lesson) if rng.random() < 0.5 else lesson
    count = max(ROWS_PER_LESSON // max(len(plan), 5), 1)
    moving = rng.random() < 0.15
    clock = rng.integers(MOVING_CLOCK + 4 if moving else SETTLING_STEPS, size=count)
    starts = STARTS[settings.start](rng.random((count, *plan.shape)), scenario)
    targets = np.array([matched(start, plan, settings.flight) for start in starts])

    time = clock[:, None, None]
    flight_steps = np.maximum(
        1.3 * abs((targets - starts) / settings.flight.reach_m).max(axis=-1, keepdims=True), APPROACH_STEPS
    )
    drones = starts + (targets - starts) * np.minimum(time / flight_steps, 1)
    noise = rng.normal(size=drones.shape) * _noise_level(time)
    drones[..., :2] += noise[..., :2] * (drones[..., 2:] + 30)
    drones[..., 2] *= np.exp(0.8 * noise[..., 2])
    drones = np.clip(drones, *flight_box(scenario))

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
