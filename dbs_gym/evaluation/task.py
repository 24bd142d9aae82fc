"""The env that a comparison or a training run is about, ready to be sent to workers and recorded."""

import dataclasses
import hashlib
import os
from typing import Any

from dbs_gym.crowds.generators import GENERATORS
from dbs_gym.crowds.source import CrowdLike, read_named
from dbs_gym.scenario import Scenario
from dbs_gym.world.tasks import task_name
from dbs_gym.world.world import World


def checked_task(
    env: str = "DBSPlacement-v0",
    crowd: CrowdLike = "hotspots",
    n_users: int | None = None,
    n_drones: int = 10,
    scenario: Scenario | None = None,
    start: str = "random",
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The env's settings, and a description of them in plain JSON."""
    if isinstance(crowd, str | os.PathLike) and crowd not in GENERATORS:
        crowd = read_named(crowd)  # once, and here: workers may not see the file
    settings: dict[str, Any] = {
        "task": task_name(env),
        "n_users": n_users,
        "n_drones": n_drones,
        "start": start,
    }
    world = World(1, 1, crowd=crowd, scenario=scenario, **settings)
    source = world.source
    return settings | {"crowd": source.crowd or crowd, "scenario": world.scenario}, {
        "env": world.task.env_id,
        "crowd": source.crowd.name if source.crowd else source.name or getattr(crowd, "__name__", "function"),
        "crowd_digest": source.crowd
        and digest((source.tracks.positions if source.tracks else source.crowd.users).tobytes()),
        "n_users": source.n_users,
        "n_drones": world.n_drones,
        "start": start,
        "scenario": dataclasses.asdict(world.scenario),
    }


def digest(data: bytes) -> str:
    """Tells whether a file has changed under the same name."""
    return hashlib.sha256(data).hexdigest()[:16]
