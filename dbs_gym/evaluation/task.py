"""The env that a comparison or a training run is about, ready to be sent to workers and recorded."""

import hashlib
import os
from typing import Any

from dbs_gym.crowds.generators import GENERATORS
from dbs_gym.crowds.source import CrowdLike, read_named
from dbs_gym.scenario import Scenario
from dbs_gym.world.settings import Settings
from dbs_gym.world.tasks import task_name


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
    checked = Settings(crowd=crowd, scenario=scenario, **settings)
    return settings | {"crowd": checked.crowd, "scenario": checked.scenario}, checked.summary()


def digest(data: bytes) -> str:
    """Tells whether a file has changed under the same name."""
    return hashlib.sha256(data).hexdigest()[:16]
