"""`train`: checks the request, and runs a job for each seed."""

import dataclasses
import json
import shutil
import tempfile
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from agents.model_files import CARD, WEIGHTS, Card, load_model, save_model
from agents.network import Weights
from agents.training.checkpoint import CHECKPOINT, Checkpoint, load_checkpoint
from agents.training.recipe import Recipe
from dbs_gym.base.checks import number, whole
from dbs_gym.base.plugins import needs_extra
from dbs_gym.base.storage import PathLike, claim_folder
from dbs_gym.errors import InputError
from dbs_gym.evaluation.jobs import finished_jobs, sending_code_of
from dbs_gym.evaluation.task import checked_task

DEFAULT_MINUTES = 5.0


def train(
    output: PathLike,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | Sequence[int] = 0,
    varied: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
    **task: Any,
) -> list[Path]:
    """Train an agent, and return the folders that `load_policy` takes, one for each seed.

    Args:
        output: the run's folder. With several seeds, each gets a folder `seed-N` inside it.
        minutes, steps: the budget for each seed, in time or in drone-steps; 5 minutes by default.
        varied: train on other sizes, places and shapes of crowd too, standing and moving.
        resume, overwrite: what to do if the folder holds a run.
        executor: runs the seeds. One that is not a local process pool sends back only finished models.
        task: `env`, `crowd`, `n_users`, `n_drones` and `scenario`, as for `compare`.
    """
    if minutes is not None and steps is not None:
        raise InputError("choose either minutes or steps")
    budget: dict[str, Any] = (
        {"steps": whole("steps", steps, 1)}
        if steps is not None
        else {"minutes": number("minutes", DEFAULT_MINUTES if minutes is None else minutes, 0.001, 1e6)}
    )
    seeds = list(
        dict.fromkeys(whole("seed", one) for one in (seed if isinstance(seed, Sequence) else [seed]))
    )
    settings, described = checked_task(**task)
    if varied and settings["scenario"].max_drones < 30:
        raise InputError("varied training flies up to 30 drones; raise the scenario's max_drones")
    with needs_extra("train"):
        from agents.training.run import LOGS

    local = executor is None or isinstance(executor, ProcessPoolExecutor)
    folders = [Path(output, f"seed-{one}") if len(seeds) > 1 else Path(output) for one in seeds]
    jobs = {}
    for one, folder in zip(seeds, folders, strict=True):
        claim_folder(folder, resume=resume, overwrite=overwrite, files=[CHECKPOINT, CARD, WEIGHTS])
        if overwrite:
            shutil.rmtree(folder / LOGS, ignore_errors=True)
        recipe = Recipe(seed=one, varied=varied, **budget)
        if run := _where_to_start(folder, recipe, described, keep_budget=minutes is None and steps is None):
            label = f"seed {one}" if progress and local else None
            jobs[str(folder)] = partial(_job, folder if local else None, settings, run, label)
    with sending_code_of([settings["crowd"]]):
        for name, model in finished_jobs(jobs, executor):
            save_model(Path(name), *model)
    return folders


def _where_to_start(
    folder: Path, recipe: Recipe, task: dict[str, Any], keep_budget: bool
) -> Checkpoint | None:
    """A new run, or the folder's own with the new budget; None if the folder holds only a finished model."""
    settings = json.loads(json.dumps({"task": task, "recipe": dataclasses.asdict(recipe)}))
    run = load_checkpoint(folder)
    if run is None:
        return None if (folder / CARD).exists() else Checkpoint(settings)
    old, new = (entry["task"] | entry["recipe"] for entry in (run.settings, settings))
    if changed := [name for name in (*task, "seed", "varied") if old.get(name) != new[name]]:
        raise InputError(
            f"cannot resume {folder}: that run differs in {', '.join(changed)}; give the same options"
        )
    if not keep_budget:
        run.settings["recipe"] |= {"minutes": recipe.minutes, "steps": recipe.steps}
    return run


def _job(
    folder: Path | None, task: dict[str, Any], run: Checkpoint, label: str | None
) -> tuple[Weights, Card]:
    from agents.training.run import run_training

    with tempfile.TemporaryDirectory() as scratch:
        run_training(folder or Path(scratch), task, Recipe(**run.settings["recipe"]), run, label)
        return load_model(folder or Path(scratch))
