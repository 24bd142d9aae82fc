"""The env that a comparison or a training run is about."""

import hashlib
from typing import Any

from dbs_gym.errors import InputError
from dbs_gym.world.settings import Settings, settings_from


def requested(settings: Settings | None = None, env: str | None = None, **fields: Any) -> Settings:
    """What `settings=` and the keywords beside it stand for. `env` is another name for `task`."""
    if env is not None and "task" in fields:
        raise InputError("choose either env or task; they mean the same")
    return settings_from(settings, **fields, **{} if env is None else {"task": env})


def digest(data: bytes) -> str:
    """Tells whether a file has changed under the same name."""
    return hashlib.sha256(data).hexdigest()[:16]
