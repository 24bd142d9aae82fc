"""An env's spec as JSON, from which Minari and others make the same env again."""

import dataclasses
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from dbs_gym.cities.store import city_to_table
from dbs_gym.scenario import Scenario, given_fields
from dbs_gym.world.settings import Settings, given_settings

_NOT_JSON = (Settings, Scenario, np.ndarray, os.PathLike)


class PlainSpec(EnvSpec):
    """Gymnasium would write a Scenario's fields as they read, and so set those that were left to the task."""

    def to_json(self) -> str:
        keywords = dict(self.kwargs)
        settings = keywords.pop("settings", None)
        given = (given_settings(settings) if settings else {}) | keywords
        plain = {name: _plain(value) for name, value in given.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain))


class KeepsPlainSpec:
    """For an env, to which `gym.make` gives a spec."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and any(isinstance(value, _NOT_JSON) for value in spec.kwargs.values()):
            spec = PlainSpec(**{f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init})
        self._spec = spec


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return given_fields(value) | {"city": value.city and city_to_table(value.city)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
