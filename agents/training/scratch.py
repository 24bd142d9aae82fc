"""Stable-Baselines3's PPO from random weights and reward alone, with one policy shared by all drones."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from numpy.random import Generator
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from agents.features.crowd import CLOCK_COLUMN
from agents.training.adapter import DrawTask, Pupils
from agents.training.optimiser import MuonAndAdam
from agents.training.recipe import ScratchRecipe
from agents.training.shaping import shaped_credit
from agents.training.torch_network import SectorNetwork
from agents.vector.slots import Slots


class ExploringPolicy(ActorCriticPolicy):
    """A Gaussian policy whose mean and value come straight from a `SectorNetwork`.

    Its noise is not learnt. It shrinks over each episode, and over the run.
    """

    def __init__(
        self,
        *args: Any,
        network: SectorNetwork,
        recipe: ScratchRecipe,
        progress: Callable[[], float],
        **kwargs: Any,
    ) -> None:
        self._held, self._recipe, self._progress = (
            (network,),
            recipe,
            progress,
        )  # no module can be an attribute yet
        super().__init__(*args, **kwargs)
        # SB3's own heads would undo the symmetry. With no gradient, the optimiser passes over theirs.
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = self._held[0]  # type: ignore[assignment]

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
        "network": network,
        "ortho_init": False,
        "recipe": recipe,
        "progress": progress,
        "optimizer_class": MuonAndAdam,
        "optimizer_kwargs": {"matrices": network.matrices()},
    }
    model = PPO(
        ExploringPolicy,
        slots,
        learning_rate=lambda _: recipe.ppo_rate * min(1.0, 1.5 * (1 - progress())),
        n_steps=recipe.rollout_steps,
        batch_size=slots.num_envs * recipe.rollout_steps // recipe.ppo_batches,
        n_epochs=recipe.ppo_epochs,
        gamma=recipe.gamma,
        gae_lambda=recipe.gae_lambda,
        vf_coef=recipe.value_weight,
        device="cpu",
        policy_kwargs=policy,
    )
    model.set_logger(Logger(None, []))
    return model


def improve(model: PPO) -> Iterator[tuple[int, dict[str, float]]]:
    """One rollout and its update at a time; yields its drone-steps and SB3's figures."""
    while True:
        before = model.num_timesteps
        model.learn(1, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        figures = {
            name.replace("train/", "ppo/"): float(value) for name, value in model.logger.name_to_value.items()
        }
        figures.pop("ppo/std", None)  # of SB3's own noise, which is not used
        yield model.num_timesteps - before, figures
