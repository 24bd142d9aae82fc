"""Observations that were normalised in training. The statistics are not in a model's `.zip`."""

import pickle
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from agents.stock.spaces import WRAP_IT, Spaces
from dbs_gym import DBSWarning, InputError

_OWN_AT = 130
"""The column of `"local"` at which a drone's own figures start."""
_FOLDERS_OWN = ("vecnormalize.pkl", "vec_normalize.pkl")


def normaliser_for(path: Path, saved: dict[str, Any], spaces: Spaces) -> Callable[[Any], Any] | None:
    """`VecNormalize`'s function, if the model needs one. A model that needs one and has none is refused."""
    last = saved.get("_last_obs")
    if not spaces.seen.is_bounded():
        raise InputError(
            "its observations have no bounds, as under NormalizeObservation, whose statistics are not "
            f"saved with a model. {WRAP_IT}"
        )
    own = _named_after(path)
    file = next((file for file in own if file.is_file()), None)
    altered = last is not None and not _could_be_given(np.asarray(last), spaces)
    # VecNormalize changes the bounds of a picture alone.
    picture = spaces.observation == "grid" and spaces.rescales_seen and spaces.seen.low.max() < -1
    if not file and (altered or picture):
        file = _guessed(path, own[0])
    if not file and last is None and saved.get("_last_original_obs") is not None and "gae_lambda" in saved:
        advice = f"if that normalised its observations, save it as {own[0]}"
        warnings.warn(f"{path} was trained under VecNormalize; {advice}", DBSWarning, 2)
    if not file:
        return None
    statistics = _statistics(file, spaces)
    spaces.rescales_seen &= not picture
    return statistics.normalize_obs


def _named_after(path: Path) -> list[Path]:
    """With the places where `CheckpointCallback` and RL Zoo put them."""
    checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", path.stem, count=1)
    names = [f"{path.stem}.vecnormalize.pkl", f"{checkpoint}.pkl", f"{path.stem}/vecnormalize.pkl"]
    return [path.parent / name for name in names]


def _guessed(path: Path, wanted: Path) -> Path:
    for file in (path.with_suffix(".pkl"), *map(path.with_name, _FOLDERS_OWN)):
        if file.is_file():
            advice = f"If those are another model's, save its own as {wanted}"
            warnings.warn(f"{path} is scored with the statistics in {file}. {advice}", DBSWarning, 3)
            return file
    raise InputError(
        "its observations were normalised or otherwise changed by a wrapper. If that was VecNormalize, "
        f"save it beside the model, with env.save({str(wanted)!r}). {WRAP_IT}"
    )


def _could_be_given(last: Any, spaces: Spaces) -> bool:
    """Whether the observations that training ended on are ones that the env gives."""
    low, high = spaces.seen.low, spaces.seen.high
    slack = 1e-4 * (high.astype(float) - low)
    if spaces.observation == "state" and not spaces.rescales_seen:
        # Metres are never negative, except for the absent, and no drone flies below 1 m.
        return bool(((last >= 0) | (last == low)).all() and (last <= high).all() and last[..., 2].min() >= 1)
    if spaces.observation == "local" and not spaces.rescales_seen:
        first = last.reshape(len(last), -1)  # the first drone's counts and rates, and its altitude
        return bool(first[:, : _OWN_AT + 4].min() >= 0 and first[:, _OWN_AT : _OWN_AT + 1].all())
    return bool(((low - slack <= last) & (last <= high + slack)).all())


def _statistics(file: Path, spaces: Spaces) -> Any:
    try:
        statistics = pickle.loads(file.read_bytes())
        shape = statistics.obs_rms.mean.shape if statistics.norm_obs else spaces.seen.shape
    except Exception as error:
        raise InputError(f"{file} is not a saved VecNormalize ({error!r})") from None
    if shape != spaces.seen.shape:
        raise InputError(f"{file} is for observations of {shape}, not {spaces.seen.shape}")
    return statistics
