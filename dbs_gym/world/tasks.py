"""The two tasks, and their Gymnasium ids."""

from typing import NamedTuple

import gymnasium as gym

from dbs_gym.errors import unknown


class Task(NamedTuple):
    env_id: str
    n_steps: int
    moving: bool


TASKS = {
    "placement": Task("DBSPlacement-v0", n_steps=64, moving=False),
    "tracking": Task("DBSTracking-v0", n_steps=256, moving=True),
}


def task_name(name_or_id: str) -> str:
    """The task with a name or an env id, with or without the `dbs_gym:` in front."""
    for name, task in TASKS.items():
        if name_or_id in (name, task.env_id, f"dbs_gym:{task.env_id}"):
            return name
    raise unknown("env or task", name_or_id, [*(task.env_id for task in TASKS.values()), *TASKS])


def register_envs() -> None:
    """Make the ids known to `gym.make` and `gym.make_vec`."""
    for name, task in TASKS.items():
        gym.register(
            task.env_id,
            entry_point="dbs_gym.envs.single:DBSEnv",
            vector_entry_point="dbs_gym.envs.vector:DBSVectorEnv",
            max_episode_steps=task.n_steps,
            kwargs={"task": name},
        )
