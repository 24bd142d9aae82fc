"""The swap network learns by imitating the planners' rota."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from agents.network import Weights
from agents.swaps import HIDDEN, HOVER_W, SWAP_SHAPES, swap_logits, swap_rows
from agents.training.adapter import single_env, training_seed
from agents.training.optimiser import set_rate
from agents.training.recipe import Recipe
from baselines import BKM
from dbs_gym import InputError, Settings

SHIFTS = 2.4
"""An episode lasts this many batteries."""
OBEYED = 0.15
"""The chance at each step that a drone goes when the rota sends it. The delay gives more examples."""


def _draw_task(settings: Settings, varied: bool, rng: Generator) -> Settings:
    """With just enough users for a plan; if `varied`, half have other fleets, batteries and pads."""
    task = settings.replace(
        task="endurance", battery=settings.battery, crowd="uniform", n_users=40, sensing=None
    )
    assert task.battery
    if varied and rng.random() < 0.5:
        battery = dataclasses.replace(
            task.battery,
            capacity_wh=rng.uniform(30, 110),
            pads=int(rng.choice([1, 1, 2, 3])),
            swap_s=rng.uniform(20, 150),
        )
        stations = rng.random((rng.choice([1, 1, 2]), 2)) * task.scenario.area
        changes = {"n_drones": int(rng.integers(2, 17)), "scenario": task.scenario.replace(gbs=stations)}
        with contextlib.suppress(InputError):  # the battery may be too small for the area
            return task.replace(battery=battery, **changes)
    return task


def _length(task: Settings) -> int:
    assert task.battery
    return min(int(SHIFTS * task.battery.capacity_wh * 3600 / HOVER_W / task.flight.step_s), 4000)


def imitate_rota(
    weights: Weights, settings: Settings, recipe: Recipe, progress: Callable[[], float], rng: Generator
) -> Iterator[tuple[int, dict[str, float]]]:
    """Each round flies one more episode, learns from all so far, and updates the `weights`."""
    tensors = {
        name: nn.Parameter(
            torch.tensor(weights[name]) if name in weights else torch.randn(shape) * HIDDEN**-0.5
        )
        for name, shape in SWAP_SHAPES.items()
    }
    optimiser, episodes = torch.optim.Adam(tensors.values()), []
    while True:
        episodes.append(_fly_rota(_draw_task(settings, recipe.varied, rng), rng))
        set_rate(optimiser, 1e-2, progress())
        for _ in range(100):
            optimiser.zero_grad()
            for rows, sent in (episodes[index] for index in rng.integers(len(episodes), size=3)):
                batch = rng.integers(len(rows), size=96)
                loss = nn.functional.binary_cross_entropy_with_logits(
                    swap_logits(tensors, rows[batch], torch), sent[batch]
                )
                loss.backward()
            optimiser.step()
        weights |= {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}
        yield episodes[-1][1].numel(), {"rota/loss": loss.item()}


def _fly_rota(task: Settings, rng: Generator) -> tuple[Tensor, Tensor]:
    env, teacher, rows, sent = single_env(task), BKM(), [], []
    env.reset(seed=training_seed(rng))
    teacher.reset(rng)
    for _ in range(_length(task)):
        action = teacher.act(state := env.state)
        rows.append(swap_rows(state))
        sent.append(action[:, 3].copy())
        action[:, 3] = (action[:, 3] * (rng.random() < OBEYED)) + (rng.random(len(action)) < 2e-4)
        env.step(action)
    return torch.from_numpy(np.array(rows)), torch.from_numpy(np.array(sent))
