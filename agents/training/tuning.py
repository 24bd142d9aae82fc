"""The score that a learning curve shows."""

from typing import Any

import numpy as np

from agents.pilot import Brain, Pilot
from agents.training.adapter import episode_steps, single_env
from dbs_gym import Settings

TUNING_SEED = 1_000_000
MOST_EPISODES = 50
MOST_PAIRS = 250_000
"""Users × drones, over all episodes."""
USUAL_STEPS = 64
"""Longer episodes are fewer in proportion."""


def most_episodes(recipe: dict[str, Any]) -> int:
    """A short run gets few, so that its budget goes on learning."""
    return min(int(recipe["steps"] / 40_000 if recipe["steps"] else 4 * recipe["minutes"]), MOST_EPISODES)


def tuning_score(brain: Brain, settings: Settings, most: int) -> float:
    """The reward at the last step, or its mean on a moving crowd, on seeds that are never trained on."""
    size, n_steps = min(MOST_PAIRS // (settings.n_users * settings.n_drones), most), episode_steps(settings)
    env, scores = single_env(settings), []
    for episode in range(max(size * USUAL_STEPS // n_steps, 1)):
        env.reset(seed=TUNING_SEED + episode)
        pilot = Pilot(brain)
        rewards = [env.step(pilot.act(env.seen))[1] for _ in range(n_steps)]
        scores.append(np.mean(rewards) if env.state.moving else rewards[-1])
    return float(np.mean(scores))
