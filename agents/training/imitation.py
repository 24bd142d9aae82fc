"""Stage 2: the network learns the exercises of the lessons."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from agents.training.lessons import Lesson, exercises
from agents.training.optimiser import MuonAndAdam
from agents.training.recipe import Recipe
from agents.training.torch_network import SectorNetwork
from dbs_gym import Settings

BATCHES_PER_ROUND = 10
PASSES = 2
_AXIS_WEIGHTS = torch.tensor([1, 1, 0.3])


def imitate(
    network: SectorNetwork,
    lessons: list[Lesson],
    settings: Settings,
    recipe: Recipe,
    progress: Callable[[], float],
    rng: Generator,
) -> Iterator[tuple[int, dict[str, float]]]:
    """Train in rounds for as long as the caller goes on; yields each round's rows and its loss."""
    optimiser = MuonAndAdam(network.parameters(), recipe.imitation_rate, network.matrices())
    while True:
        rows, actions = _draw(lessons, settings, BATCHES_PER_ROUND * recipe.imitation_batch, rng)
        optimiser.param_groups[0]["lr"] = recipe.imitation_rate * min(1.0, 1.3 * (1 - progress()))
        for _ in range(PASSES):
            for batch in torch.from_numpy(rng.permutation(len(rows))).tensor_split(BATCHES_PER_ROUND):
                loss = _loss(network(rows[batch])[0], actions[batch])
                network.zero_grad()
                loss.backward()
                optimiser.step()
        yield len(rows), {"imitation/loss": loss.item()}


def _draw(lessons: list[Lesson], settings: Settings, n_rows: int, rng: Generator) -> tuple[Tensor, Tensor]:
    drawn = []
    while n_rows > 0:
        drawn.append(exercises(lessons[rng.integers(len(lessons))], settings, rng))
        n_rows -= len(drawn[-1][0])
    rows, actions = (torch.from_numpy(np.concatenate(part)) for part in zip(*drawn, strict=True))
    return rows, actions


def _loss(output: Tensor, actions: Tensor) -> Tensor:
    """The distance between actions, unsquared: between two good plans it picks one, not their mean.

    The output goes through a |a| as in `action_of`, with a little added so that 0 has a gradient.
    """
    size = torch.cat([output[:, :2].norm(dim=1, keepdim=True).expand(-1, 2), output[:, 2:].abs()], dim=1)
    error = output * (size + 0.02) - actions
    return ((error.square() * _AXIS_WEIGHTS).sum(dim=1) + 1e-3).sqrt().mean()
