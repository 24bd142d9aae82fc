"""Stage 3: Stable-Baselines3's PPO, with one policy shared by all drones.

A long flight costs utility before it pays, so PPO on its own unlearns the even loads that imitation
taught. It is therefore anchored to the imitation network: firmly while a standing crowd's layout
is being decided, loosely on a moving crowd, and not at all in a standing episode's last steps.
"""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from agents.features import CLOCK_COLUMN, MOVING_COLUMN, SETTLING_STEPS
from agents.training.recipe import Recipe, ScratchRecipe
from agents.training.torch_network import SectorNetwork


class SectorPolicy(ActorCriticPolicy):
    """A Gaussian policy whose mean and value come straight from a `SectorNetwork`."""

    def __init__(self, *args: Any, network: SectorNetwork, **kwargs: Any) -> None:
        self._held = (network,)  # a module cannot be an attribute yet
        super().__init__(*args, **kwargs)
        # SB3's own heads would undo the symmetry. With no gradient, the optimiser passes over theirs.
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = self._held[0]  # type: ignore[assignment]


class AnchoredPolicy(SectorPolicy):
    """It is kept near the `anchor`."""

    def __init__(self, *args: Any, anchor: SectorNetwork, recipe: Recipe, **kwargs: Any) -> None:
        self._parts = anchor, recipe
        super().__init__(*args, **kwargs)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """PPO rewards the third result, usually the entropy; here it is closeness to the anchor."""
        anchor, recipe = self._parts
        mean, value = self.mlp_extractor(obs)
        log_prob = self._get_action_dist_from_latent(mean).log_prob(actions)
        moving, clock = obs[:, MOVING_COLUMN] > 0, (1 - obs[:, CLOCK_COLUMN]) / 2 * SETTLING_STEPS
        deciding = ~moving & (clock < recipe.free_from_step)
        with torch.no_grad():
            anchored = anchor(obs)[0]
        closeness = -(deciding + recipe.moving_anchor_share * moving) * (mean - anchored).square().sum(dim=1)
        return value, torch.where(deciding, log_prob.detach(), log_prob), closeness


def new_ppo(
    network: SectorNetwork,
    anchor: SectorNetwork,
    slots: VecEnv,
    recipe: Recipe,
    progress: Callable[[], float],
) -> PPO:
    """PPO on `network`, anchored."""
    policy = {"anchor": anchor, "recipe": recipe, "log_std_init": recipe.log_std}
    return ppo_on(AnchoredPolicy, network, slots, recipe, progress, recipe.anchor_weight, policy)


def ppo_on(
    policy: type[SectorPolicy],
    network: SectorNetwork,
    slots: VecEnv,
    recipe: Recipe | ScratchRecipe,
    progress: Callable[[], float],
    ent_coef: float,
    policy_kwargs: dict[str, Any],
) -> PPO:
    """PPO with a learning rate that falls as the stage's budget is spent."""
    model = PPO(
        policy,
        slots,
        learning_rate=lambda _: recipe.ppo_rate * min(1.0, 1.5 * (1 - progress())),
        n_steps=recipe.rollout_steps,
        batch_size=slots.num_envs * recipe.rollout_steps // recipe.ppo_batches,
        n_epochs=recipe.ppo_epochs,
        gamma=recipe.gamma,
        gae_lambda=recipe.gae_lambda,
        vf_coef=recipe.value_weight,
        ent_coef=ent_coef,
        device="cpu",
        policy_kwargs={"network": network, "ortho_init": False} | policy_kwargs,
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
        if isinstance(model.policy, AnchoredPolicy):
            figures["ppo/anchor_loss"] = figures.pop("ppo/entropy_loss")
        else:
            del figures["ppo/std"]  # of SB3's own noise, which is not used
        yield model.num_timesteps - before, figures
