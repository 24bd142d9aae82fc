"""A model that stock Stable-Baselines3 saved, as a policy."""

import json
import zipfile
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dbs_gym.base.plugins import needs_extra
from dbs_gym.errors import InputError
from dbs_gym.world.observations import observe
from dbs_gym.world.state import State
from dbs_gym.world.views import grid, local


class StockModel:
    """Loading the `.zip` runs the code in it. The observation is recognised by its shape."""

    def __init__(self, path: Path) -> None:
        self._policy = _load(path)
        shape = self._policy.observation_space.shape or ()
        by_shape = "local" if shape[-1:] == (local.WIDTH,) else "state"
        self._observation = "grid" if shape == grid.SHAPE else by_shape

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, state: State) -> NDArray[Any]:
        seen, expected = observe(state, self._observation), self._policy.observation_space.shape
        if expected not in (seen.shape, seen.shape[1:]):  # the second is one policy shared by all drones
            raise InputError(f"the model observes {expected}, but this task gives {seen.shape}")
        return self._policy.predict(seen, deterministic=True)[0]


def _load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise InputError(f"{path} is truncated, or is not a Stable-Baselines3 model") from None
    with needs_extra("train"):
        from stable_baselines3 import PPO, SAC, TD3
    algorithm: Any = SAC if ".sac." in module else TD3 if ".td3." in module else PPO
    try:
        # With the saved seed, loading would reseed the caller's NumPy and torch.
        return algorithm.load(path, device="cpu", custom_objects={"seed": None}).policy
    except Exception as error:
        raise InputError(f"cannot load the Stable-Baselines3 model {path}: {error!r}") from error
