"""Stable-Baselines3's PPO from random weights and reward alone, with one policy shared by all drones."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from numpy.random import Generator
from stable_baselines3 import PPO
from torch import Tensor

from agents.features import CLOCK_COLUMN
from agents.training.adapter import DrawTask, Pupils
from agents.training.optimiser import MuonAndAdam
from agents.training.ppo import SectorPolicy, ppo_on
from agents.training.recipe import ScratchRecipe
from agents.training.shaping import shaped_credit
from agents.training.torch_network import SectorNetwork
from agents.vector.slots import Slots


class ExploringPolicy(SectorPolicy):
    """Its noise is not learnt. It shrinks over each episode, and over the run."""

    def __init__(
        self, *args: Any, recipe: ScratchRecipe, progress: Callable[[], float], **kwargs: Any
    ) -> None:
        self._recipe, self._progress = recipe, progress
        super().__init__(*args, **kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        self._shrunk = self._recipe.noise_shrink ** self._progress()  # an update keeps its rollout's
        normal, value = self._normal(obs)
        actions = normal.mean if deterministic else normal.sample()
        return actions, value, normal.log_prob(actions).sum(dim=1)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        normal, value = self._normal(obs)
        return value, normal.log_prob(actions).sum(dim=1), normal.entropy().sum(dim=1)

    def _normal(self, rows: Tensor) -> tuple[torch.distributions.Normal, Tensor]:
        mean, value = self.mlp_extractor(rows)
        first, last, remaining = (
            self._recipe.first_noise,
            self._recipe.last_noise,
            rows[:, CLOCK_COLUMN, None],
        )
        spread = self._shrunk * last * torch.exp(math.log(first / last) * (1 + remaining) / 2)
        return torch.distributions.Normal(mean, spread, validate_args=False), value


def scratch_ppo(
    network: SectorNetwork,
    draw_task: DrawTask,
    recipe: ScratchRecipe,
    progress: Callable[[], float],
    rng: Generator,
) -> PPO:
    """PPO on `network`, in slots that pay the shaped reward."""
    credit = partial(shaped_credit, recipe)
    slots = Slots([Pupils(draw_task, credit, rng, recipe.pace) for _ in range(recipe.squads)])
    policy = {
        "recipe": recipe,
        "progress": progress,
        "optimizer_class": MuonAndAdam,
        "optimizer_kwargs": {"matrices": network.matrices()},
    }
    return ppo_on(ExploringPolicy, network, slots, recipe, progress, 0.0, policy)
