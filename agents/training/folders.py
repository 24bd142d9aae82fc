"""What a run's folder holds already, and what a new request makes of it."""

import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path

from agents.model_files import CARD, WEIGHTS, Card, load_model
from agents.training.checkpoint import CHECKPOINT, Checkpoint, load_checkpoint
from agents.training.recipe import Order
from dbs_gym import InputError, Settings
from dbs_gym.toolkit.jobs import claim_folder

LOGS = "tensorboard"

_OUR_TAGS = (b"imitation/loss", b"ppo/anchor_loss", b"ppo/entropy_loss")


def claim_run(folder: Path, resume: bool, overwrite: bool) -> list[Path]:
    """The files that a run in this folder replaces."""
    old = claim_folder(folder, resume=resume, overwrite=overwrite, files=[CHECKPOINT, CARD, WEIGHTS])
    if (folder / LOGS).exists() and not (folder / LOGS).is_dir():
        raise InputError(f"cannot write the logs to {folder / LOGS}: it is not a folder")
    return old + [log for log in folder.glob(f"{LOGS}/events.out.tfevents.*") if overwrite and _is_ours(log)]


def discard(files: Iterable[Path], keep: tuple[str, ...]) -> None:
    """Delete what a run replaces, but for the names that it has now written anew."""
    for file in files:
        if file.name not in keep:
            file.unlink(missing_ok=True)


def where_to_start(
    folder: Path, recipe: Order, settings: Settings, resume: bool, keep_budget: bool
) -> Checkpoint | None:
    """A new run, or the folder's own with the new budget; None if the folder holds only a finished model."""
    wanted = json.loads(json.dumps({"task": settings.summary(), "recipe": dataclasses.asdict(recipe)}))
    run = load_checkpoint(folder, settings) if resume else None
    if not (run or (resume and (folder / CARD).exists())):
        return Checkpoint(wanted)
    earlier = run.settings if run else load_model(folder)[1]
    now, then = wanted["task"], earlier["task"]
    changed = [name for name in now | then if now.get(name) != then.get(name)]
    now, then = wanted["recipe"], earlier["recipe"]
    changed += [name for name in ("seed", "varied", "from_scratch") if now.get(name) != then.get(name)]
    if changed:
        raise InputError(
            f"cannot resume {folder}: that run differs in {', '.join(changed)}; give the same options"
        )
    if not keep_budget:
        earlier["recipe"] |= {"minutes": recipe.minutes, "steps": recipe.steps}
    if not (run or _is_spent(earlier)):
        raise InputError(
            f"cannot train {folder} further: it has no {CHECKPOINT}. Start again with --overwrite"
        )
    return run


def _is_spent(card: Card) -> bool:
    budget = card["recipe"]
    if budget["steps"]:
        return card["steps"] >= budget["steps"]
    return card["minutes"] >= round(budget["minutes"], 1)


def _is_ours(log: Path) -> bool:
    """Other programs log to folders of this name too."""
    if not log.is_file():
        return False
    with log.open("rb") as file:
        start = file.read(4096)
    return any(tag in start for tag in _OUR_TAGS)
