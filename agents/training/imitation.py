"""Imitation: the network learns the exercises of the lessons."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from agents.arrays import Singles
from agents.training.adapter import crowd_moves
from agents.training.exercises import exercises
from agents.training.lessons import Lesson
from agents.training.optimiser import MuonAndAdam, set_rate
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
    senses: Sequence[str],
    recipe: Recipe,
    progress: Callable[[], float],
    rng: Generator,
) -> Iterator[tuple[int, dict[str, float]]]:
    """Train in rounds for as long as the caller goes on; yields each round's rows and its loss."""
    optimiser = MuonAndAdam(network.parameters(), recipe.imitation_rate, network.matrices())
    starts = [settings.replace(start=start) for start in recipe.starts(settings)]
    moving_share = 0.45 if recipe.varied else 1.0 if settings.sensing or crowd_moves(settings) else 0.15

    def draw() -> tuple[Singles, Singles]:
        lesson, task = lessons[rng.integers(len(lessons))], starts[rng.integers(len(starts))]
        return exercises(lesson, task, rng.random() < moving_share, senses, recipe.noise_steps, rng)

    while True:
        rows, actions = _gathered(draw, BATCHES_PER_ROUND * recipe.imitation_batch)
        set_rate(optimiser, recipe.imitation_rate, progress())
        for _ in range(PASSES):
            for batch in torch.from_numpy(rng.permutation(len(rows))).tensor_split(BATCHES_PER_ROUND):
                loss = _loss(network(rows[batch])[0], actions[batch])
                network.zero_grad()
                loss.backward()
                optimiser.step()
        yield len(rows), {"imitation/loss": loss.item()}


def _gathered(draw: Callable[[], tuple[Singles, Singles]], n_rows: int) -> tuple[Tensor, Tensor]:
    drawn = []
    while n_rows > 0:
        drawn.append(draw())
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
