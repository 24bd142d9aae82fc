"""The settings of a training run."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from numpy.random import Generator

from agents.training.curriculum import FLEET_SIZES, varied_task
from dbs_gym import InputError, Settings

_PLAIN_TASKS = ("placement", "tracking")


class Share(NamedTuple):
    """What a stage gets of the budget, if that is in minutes and if it is in steps."""

    of_minutes: float
    of_steps: float


SHARES = {
    "lessons": Share(0.36, 1 / 1800),  # counted in plans, the others in drone-steps
    "imitation": Share(0.52, 0.85),
    "ppo": Share(0.12, 0.15),
}


@dataclass(frozen=True)
class Order:
    """Exactly one of `minutes` and `steps` is set. Only a budget in steps repeats exactly."""

    seed: int = 0
    minutes: float | None = None
    steps: int | None = None
    varied: bool = False
    """Whether half the tasks have other sizes, places and shapes, and whether some crowds move."""

    def draw_task(self, settings: Settings, rng: Generator) -> Settings:
        """The env of one lesson or squad."""
        if not self.varied:
            return settings
        changes = varied_task(rng, settings.scenario) if rng.random() < 0.5 else {}
        task = _PLAIN_TASKS[rng.random() < 0.3]
        return settings.replace(**changes, task=task if settings.task in _PLAIN_TASKS else settings.task)


@dataclass(frozen=True)
class Recipe(Order):
    """Lessons from search, their imitation, and then PPO."""

    shares: ClassVar[dict[str, Share]] = SHARES

    channels: int = 48
    layers: int = 3

    evaluations_per_drone: int = 1500
    imitation_rate: float = 8e-3
    imitation_batch: int = 768

    ppo_rate: float = 4e-4
    ppo_batches: int = 16
    ppo_epochs: int = 2
    squads: int = 6
    rollout_steps: int = 64
    gamma: float = 0.5
    gae_lambda: float = 0.6
    value_weight: float = 0.1
    log_std: float = -2.1
    anchor_weight: float = 10.0
    moving_anchor_share: float = 0.05
    free_from_step: int = 52
    """On a standing crowd, PPO shapes only the steps from this one on."""


@dataclass(frozen=True)
class ScratchRecipe(Order):
    """PPO from random weights."""

    shares: ClassVar[dict[str, Share]] = {"ppo": Share(1.0, 1.0)}
    from_scratch: bool = True

    channels: int = 32
    layers: int = 2

    ppo_rate: float = 4e-3
    ppo_batches: int = 4
    ppo_epochs: int = 2
    squads: int = 4
    pace: int = 2
    rollout_steps: int = 32
    gamma: float = 0.75
    gae_lambda: float = 0.5
    value_weight: float = 0.5

    first_noise: float = 0.4
    last_noise: float = 0.12
    noise_shrink: float = 0.6
    """The noise at an episode's start and end, and the share of it that is left when the run ends."""

    spreading_steps: int = 23
    balance_weight: float = 2.0
    nearness_weight: float = 2.3
    load_weight: float = 2.0


def recipe_of(stored: dict[str, Any]) -> Recipe | ScratchRecipe:
    """From a card or a checkpoint."""
    return ScratchRecipe(**stored) if stored.get("from_scratch") else Recipe(**stored)


def blind_spots(settings: Settings) -> list[str]:
    """What the agent does not learn of a task."""
    spots = {
        "the agent does not see its batteries, and learns no rota: only the autopilot sends drones home": (
            settings.battery
        ),
        "the agent learns to serve the users whom it hears, and not to look for others": (
            settings.sensing and settings.sensing.heard_only
        ),
    }
    return [text for text, applies in spots.items() if applies]


def check_trainable(settings: Settings, varied: bool) -> None:
    """Refuse now what would fail in the middle of a run."""
    if not varied:
        return
    if settings.scenario.city or settings.cities:
        raise InputError("varied training changes the area, which a city fixes; choose one of the two")
    if settings.scenario.max_drones < max(FLEET_SIZES):
        raise InputError(
            f"varied training flies up to {max(FLEET_SIZES)} drones; raise the scenario's max_drones"
        )
    for task in _PLAIN_TASKS:
        settings.replace(task=task)  # a file may have fewer people at one moment than in all
