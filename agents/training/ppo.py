"""PPO on the flight, with one policy shared by all drones, and tries in place of a critic.

A move costs the physics far less than it costs the network. So each drone draws several moves from its
Gaussian, each is paid the reward that the step would then have had, and its advantage is how far that is
above the others'. This looks one step ahead, and a long flight costs reward before it pays. A penalty
therefore anchors the policy to the imitation network, most of all in the opening and in fast flight.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from agents.arrays import Floats
from agents.training.adapter import DrawTask
from agents.training.optimiser import MuonAndAdam, set_rate
from agents.training.recipe import Recipe
from agents.training.sorties import Sortie
from agents.training.torch_network import SectorNetwork
from agents.view import MOVING_CLOCK, SETTLING_STEPS

CLIP = 0.2


class Rollout(NamedTuple):
    """A row for each drone at each step."""

    rows: Tensor
    means: Tensor
    spreads: Tensor
    noise: Tensor
    """(n, M, 3): the tries, in spreads from the mean."""
    advantages: Tensor
    anchors: Tensor
    anchor_weights: Tensor


def refine(
    network: SectorNetwork,
    anchor: SectorNetwork,
    draw_task: DrawTask,
    senses: Sequence[str],
    recipe: Recipe,
    progress: Callable[[], float],
    rng: Generator,
) -> Iterator[tuple[int, dict[str, float]]]:
    """One rollout and its update at a time; yields its drone-steps and the losses."""
    sorties = [Sortie(draw_task, senses, rng) for _ in range(recipe.sorties)]
    optimiser = MuonAndAdam(network.parameters(), recipe.flight_rate, network.matrices())
    while True:
        with torch.no_grad():
            steps = [_step(network, anchor, sorties, recipe, rng) for _ in range(recipe.sortie_steps)]
        rollout = Rollout(*map(torch.cat, zip(*steps, strict=True)))
        set_rate(optimiser, recipe.flight_rate, progress())
        order = torch.from_numpy(rng.permutation(len(rollout.rows)))
        for batch in order.tensor_split(max(len(order) // recipe.flight_batch, 1)):
            surrogate, straying = _losses(network, Rollout(*(part[batch] for part in rollout)))
            network.zero_grad()
            (surrogate + straying).backward()
            optimiser.step()
        yield len(order), {"ppo/policy_gradient_loss": surrogate.item(), "ppo/anchor_loss": straying.item()}


def _step(
    network: SectorNetwork, anchor: SectorNetwork, sorties: list[Sortie], recipe: Recipe, rng: Generator
) -> Rollout:
    seen = [sortie.look() for sortie in sorties]
    sizes, rows = [len(part) for part in seen], torch.from_numpy(np.concatenate(seen))
    means, anchors = network(rows)[0].numpy(), anchor(rows)[0].numpy()
    moving = np.repeat([sortie.view.moving for sortie in sorties], sizes)
    late = np.repeat([min(sortie.view.clock[0] / SETTLING_STEPS, 1) for sortie in sorties], sizes)
    spreads = np.where(moving, recipe.moving_noise, np.interp(late, (0, 1), recipe.standing_noise))

    noise = rng.standard_normal((len(rows), recipe.tries // 2, 3), np.float32)
    noise = np.hstack([noise, -noise])
    cuts, tries = np.cumsum(sizes)[:-1], means[:, None] + spreads[:, None, None] * noise
    advantages = [
        _advantages(sortie.fly(own, others), recipe.indifference, recipe.greed)
        for sortie, own, others in zip(sorties, np.split(means, cuts), np.split(tries, cuts), strict=True)
    ]
    left = np.where(moving, (1 - late) * (late < MOVING_CLOCK / SETTLING_STEPS), (1 - late) / recipe.release)
    opening = np.minimum(left, 1) ** 2
    fast = np.minimum(np.square(anchors).sum(axis=1), 1) ** 2
    held = recipe.anchor + recipe.opening_anchor * opening + recipe.fast_anchor * fast
    parts = means, spreads, noise, np.concatenate(advantages), anchors, held
    return Rollout(rows, *(torch.tensor(part, dtype=torch.float32) for part in parts))


def _advantages(rewards: Floats, indifference: float, greed: float) -> Floats:
    """Of one env. Differences far below `indifference`, as a share of a drone's reward, stay small.

    By `greed`, the best tries count exponentially more. A disc's reward jumps at each user, and the mean
    slope would only keep the edge clear of them all.
    """
    gains = rewards - rewards.mean(axis=1, keepdims=True)
    least = indifference * abs(rewards).mean() / len(rewards) + 1e-12
    gains /= np.hypot(gains.std(axis=1, keepdims=True), least)
    weights = np.exp(greed * gains)
    return weights / weights.mean(axis=1, keepdims=True) - 1


def _losses(network: SectorNetwork, batch: Rollout) -> tuple[Tensor, Tensor]:
    means = network(batch.rows)[0]
    shift = ((means - batch.means) / batch.spreads[:, None])[:, None]
    ratios = (shift * (batch.noise - shift / 2)).sum(dim=-1).exp()
    gains = torch.minimum(ratios * batch.advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * batch.advantages)
    return -gains.mean(), (batch.anchor_weights * (means - batch.anchors).square().sum(dim=1)).mean()
