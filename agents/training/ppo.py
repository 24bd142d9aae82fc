"""PPO on the nudges, from random weights and reward alone, with tries in place of a critic.

A move costs the physics far less than it costs the network. So each drone draws several nudges from its
policy, each is paid the reward that the step would then have had, and its advantage is how far that is above
the others'. This looks one step ahead, and a long flight costs reward before it pays. The flight network
therefore stays as imitation left it.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from agents.arrays import Floats, Ints, Singles
from agents.network import Weights
from agents.nudges import MENUS, nudge_shapes, smooth_scores
from agents.pilot import Brain
from agents.training.adapter import DrawTask
from agents.training.optimiser import set_rate
from agents.training.recipe import Recipe
from agents.training.sorties import Sortie

CLIP = 0.2
UNIT = 0.012
"""Of advantage, as a share of one drone's part of the reward: about what one user more is worth."""
PICTURE_PACE = 8
"""The picture's weights learn this many times faster. Each is met by few samples, and must grow large."""


class Rollout(NamedTuple):
    """A row for each drone at each step."""

    hidden: Tensor
    terms: Tensor
    pictures: Tensor
    log_chances: Tensor
    tries: Tensor
    advantages: Tensor


def new_head(menu: str, channels: int, rng: Generator) -> Weights:
    """One that takes no nudge yet."""
    spreads = {"nudges.layer": channels**-0.5}
    shapes = nudge_shapes(menu, channels)
    return {
        name: rng.normal(0, spreads.get(name, 0), shape).astype(np.float32) for name, shape in shapes.items()
    }


def refine(
    weights: Weights, card: dict[str, Any], draw_task: DrawTask, recipe: Recipe,
    progress: Callable[[], float], rng: Generator,
) -> Iterator[tuple[int, dict[str, float]]]:  # fmt: skip
    """One rollout and its update of the `weights` at a time; yields its drone-steps and the losses."""
    sorties, menu = [Sortie(draw_task, rng) for _ in range(recipe.sorties)], card["nudges"]
    head = {name: nn.Parameter(torch.tensor(weights[name])) for name in nudge_shapes(menu, 0)}
    picture, *others = head.values()
    optimisers = {PICTURE_PACE: torch.optim.Adam([picture]), 1: torch.optim.Adam(others)}
    while True:
        brain = Brain.of(weights, card)
        steps = [_step(one, brain, recipe.tries, rng) for _ in range(recipe.sortie_steps) for one in sorties]
        rollout = Rollout(*(torch.from_numpy(np.concatenate(part)) for part in zip(*steps, strict=True)))
        order = torch.from_numpy(rng.permutation(len(rollout.tries)))
        for batch in order.tensor_split(max(len(order) // recipe.nudge_batch, 1)):
            surrogate, entropy = _objectives(head, menu, Rollout(*(part[batch] for part in rollout)))
            (-surrogate - recipe.entropy * entropy).backward()
            for pace, optimiser in optimisers.items():
                set_rate(optimiser, pace * recipe.nudge_rate, progress())
                optimiser.step()
                optimiser.zero_grad()
        weights |= {name: tensor.detach().numpy().copy() for name, tensor in head.items()}
        yield len(order), {"ppo/policy_gradient_loss": -surrogate.item(), "ppo/entropy_loss": -entropy.item()}


def _step(sortie: Sortie, brain: Brain, n_tries: int, rng: Generator) -> tuple[Any, ...]:
    """The parts of a `Rollout`. The fleet flies its best nudges, and the tries are drawn."""
    turns = sortie.fly(brain)
    log_chances = torch.from_numpy(turns.scores).log_softmax(dim=1).numpy()
    tries = _drawn(np.exp(log_chances), n_tries, rng)
    terms = np.broadcast_to(turns.terms, (*log_chances.shape, turns.terms.shape[-1]))
    return turns.hidden, terms, turns.pictures, log_chances, tries, _advantages(sortie.rewards(tries))


def _drawn(chances: Singles, count: int, rng: Generator) -> Ints:
    """(n, count), from evenly spaced quantiles, which repeat a choice less often than free draws do."""
    edges = chances.cumsum(axis=1, dtype=float)
    quantiles = (np.arange(count) + rng.random((len(edges), 1))) / count * edges[:, -1:]
    return np.array([np.searchsorted(*pair, side="right") for pair in zip(edges, quantiles, strict=True)])


def _advantages(rewards: Floats) -> Singles:
    """Of one env. Where a drone's tries differ by far more than is usual, they are scaled down."""
    gains = (rewards - rewards.mean(axis=1, keepdims=True)) / (
        UNIT * abs(rewards).mean() / len(rewards) + 1e-12
    )
    return (gains / np.hypot(gains.std(axis=1, keepdims=True) / 3, 1)).astype(np.float32)


def _objectives(head: dict[str, Any], menu: str, batch: Rollout) -> tuple[Tensor, Tensor]:
    """PPO's clipped objective, and the entropy."""
    scores, gains = smooth_scores(head, batch.hidden, batch.terms, torch)
    readings = MENUS[menu].read(MENUS[menu].unfolded(head["nudges.picture"]), batch.pictures)
    scores = scores + readings * gains[:, None]
    log_chances = scores.masked_fill(batch.log_chances.isinf(), -1e4).log_softmax(dim=1)
    ratios = (log_chances.gather(1, batch.tries) - batch.log_chances.gather(1, batch.tries)).exp()
    clipped = torch.minimum(ratios * batch.advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * batch.advantages)
    return clipped.mean(), -(log_chances.exp() * log_chances).sum(dim=1).mean()
