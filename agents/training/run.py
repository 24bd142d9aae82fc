"""A training run, from top to bottom."""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.tensorboard import SummaryWriter

from agents.model_files import save_model
from agents.network import Network
from agents.policy import act, trained_ranges
from agents.training.adapter import FIRST_TRAINING_SEED, drone_slots, episode_steps, vector_env
from agents.training.checkpoint import CHECKPOINT, Checkpoint, save_checkpoint
from agents.training.cities import for_lesson
from agents.training.folders import LOGS, discard
from agents.training.imitation import imitate
from agents.training.lessons import new_lesson
from agents.training.ppo import improve, new_ppo
from agents.training.recipe import Recipe, ScratchRecipe
from agents.training.reward_credit import UTILITY
from agents.training.scratch import scratch_ppo
from agents.training.torch_network import SectorNetwork, torch_network
from dbs_gym import Settings
from dbs_gym.toolkit.jobs import progress_bar, versions

CHECKPOINT_EVERY_S = 20
CURVE_POINTS = 12
"""For each stage that changes the weights."""
TUNING_SEED = 1_000_000
TUNING_PAIRS = 250_000
"""Users × drones in the tuning episodes: 50 of the default task."""
TUNING_STEPS = 256
"""Longer episodes are fewer in proportion."""

_GLOBAL_GENERATORS = threading.Lock()

Rounds = Iterator[tuple[int, dict[str, float]]]
Stages = dict[str, Callable[[Callable[[], float]], Rounds]]
"""By name, in order. Each is told how much of its budget is spent."""


def run_training(
    folder: Path,
    settings: Settings,
    recipe: Recipe | ScratchRecipe,
    run: Checkpoint,
    label: str | None,
    replaces: list[Path],
) -> None:
    """Spend what is left of each stage's budget, keeping the files in `folder` up to date.

    The files that the run `replaces` are deleted when it first saves.
    """
    save = functools.partial(_save, folder, run, list(replaces))
    rng = np.random.default_rng([FIRST_TRAINING_SEED, recipe.seed, sum(run.counts.values())])
    with _repeatable(int(rng.integers(2**32))), closing(SummaryWriter(str(folder / LOGS))) as log:
        network = torch_network(run.weights) if run.weights else SectorNetwork(recipe.channels, recipe.layers)
        stages = (
            _from_scratch(network, settings, recipe, run, rng)
            if isinstance(recipe, ScratchRecipe)
            else _from_search(network, settings, recipe, run, rng)
        )
        try:
            for name, stage in stages.items():
                progress = functools.partial(_progress, run, recipe, name)
                _follow(
                    _spend(run, name, stage(progress), progress, label), save, run, settings, progress, log
                )
        except KeyboardInterrupt:
            save()
            raise


def _from_search(
    network: SectorNetwork, settings: Settings, recipe: Recipe, run: Checkpoint, rng: Generator
) -> Stages:
    draw_task = functools.partial(recipe.draw_task, settings)

    def lessons(progress: Callable[[], float]) -> Rounds:
        while True:
            task = for_lesson(draw_task(rng), len(run.lessons))
            run.lessons.append(new_lesson(task, recipe.evaluations_per_drone, rng))
            yield 1, {}

    def imitation(progress: Callable[[], float]) -> Rounds:
        for figures in imitate(network, run.lessons, settings, recipe, progress, rng):
            run.weights = run.anchor = network.weights()
            yield figures

    def ppo(progress: Callable[[], float]) -> Rounds:
        slots = drone_slots(draw_task, recipe.squads, recipe.gamma, rng)
        for figures in improve(new_ppo(network, torch_network(run.anchor), slots, recipe, progress)):
            run.weights = network.weights()
            yield figures

    return {"lessons": lessons, "imitation": imitation, "ppo": ppo}


def _from_scratch(
    network: SectorNetwork, settings: Settings, recipe: ScratchRecipe, run: Checkpoint, rng: Generator
) -> Stages:
    def draw_task(rng: Generator) -> Settings:
        task = recipe.draw_task(settings, rng)
        sizes = task.n_users, task.n_drones, task.scenario.area
        run.settings["ranges"] = trained_ranges([sizes], run.settings.get("ranges", {}))
        return task

    def ppo(progress: Callable[[], float]) -> Rounds:
        for figures in improve(scratch_ppo(network, draw_task, recipe, progress, rng)):
            run.weights = network.weights()
            yield figures

    return {"ppo": ppo}


def _progress(run: Checkpoint, recipe: Recipe | ScratchRecipe, stage: str) -> float:
    share = recipe.shares[stage]
    if recipe.steps:
        return min(run.counts[stage] / (share.of_steps * recipe.steps), 1.0)
    return min(run.seconds[stage] / (share.of_minutes * 60 * (recipe.minutes or 0)), 1.0)


def _spend(
    run: Checkpoint, stage: str, rounds: Rounds, progress: Callable[[], float], label: str | None
) -> Rounds:
    """Take rounds until the stage's budget is spent. What the caller does between them counts too."""
    shape = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}{postfix}]"
    with progress_bar(label and f"{label} {stage}", total=1.0, initial=progress(), bar_format=shape) as bar:
        last = time.monotonic()
        while progress() < 1:
            count, figures = next(rounds)
            run.counts[stage] += count
            run.seconds[stage] += (now := time.monotonic()) - last
            last = now
            yield count, figures
            bar.set_postfix({"score": run.curve[-1][1]} if run.curve else {}, refresh=False)
            bar.update(progress() - bar.n)


def _follow(
    rounds: Rounds,
    save: Callable[[], None],
    run: Checkpoint,
    settings: Settings,
    progress: Callable[[], float],
    log: SummaryWriter,
) -> None:
    """Log each round, and now and then score the weights and save."""
    saved_at, point = time.monotonic(), int(progress() * CURVE_POINTS)
    for _, figures in rounds:
        if figures and point < (point := int(progress() * CURVE_POINTS)):
            run.curve.append((run.steps, round(_tuning_score(Network(run.weights), settings), 4)))
            figures["tuning/utility" if settings.reward == UTILITY else "tuning/reward"] = run.curve[-1][1]
        for name, value in figures.items():
            log.add_scalar(name, value, run.steps)
        if time.monotonic() - saved_at > CHECKPOINT_EVERY_S:
            save()
            saved_at = time.monotonic()
    save()


def _tuning_score(network: Network, settings: Settings) -> float:
    """The reward at the last step, or its mean on a moving crowd, on seeds that are never trained on."""
    size = np.clip(TUNING_PAIRS // (settings.n_users * settings.n_drones), 1, 50)
    n_steps = episode_steps(settings)
    size = max(int(size * min(TUNING_STEPS / n_steps, 1)), 1)
    envs = vector_env(settings, size)
    envs.reset(seed=TUNING_SEED)
    rewards = [envs.step(act(network, envs.seen))[1].mean() for _ in range(envs.max_episode_steps)]
    return float(np.mean(rewards) if envs.state.moving else rewards[-1])


def _save(folder: Path, run: Checkpoint, replaces: list[Path]) -> None:
    save_checkpoint(folder, run)
    discard(replaces, keep=(CHECKPOINT,))
    replaces.clear()
    if run.weights:
        card = run.settings | {
            "steps": run.steps,
            "counts": run.counts,
            "minutes": round(sum(run.seconds.values()) / 60, 1),
            "ranges": trained_ranges(
                [(len(users), len(plan), site.area) for users, plan, site in run.lessons],
                run.settings.get("ranges", {}),
            ),
            "versions": versions("torch", "stable-baselines3"),
            "curve": run.curve,
        }
        save_model(folder, run.weights, card)


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seed torch, and NumPy's global generator, which shuffles SB3's batches; restore both afterwards.

    Threads share both generators, so runs in one process take turns. On one thread of torch's the weights
    do not depend on the number of cores, and this network is no slower.
    """
    with _GLOBAL_GENERATORS, torch.random.fork_rng(devices=[]):
        threads, shuffler = torch.get_num_threads(), np.random.get_state()  # noqa: NPY002
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            np.random.set_state(shuffler)  # noqa: NPY002
