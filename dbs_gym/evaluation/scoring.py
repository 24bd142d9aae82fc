"""One episode of one policy, reduced to its figures."""

import time
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.errors import DBSWarning
from dbs_gym.planning.episode import fly_episode
from dbs_gym.planning.policy import Policy
from dbs_gym.world.settings import Settings
from dbs_gym.world.state import State
from dbs_gym.world.tasks import TASKS

Record = dict[str, Any]
"""Plain JSON: the figures below, `decision_s`, `utility_by_step`, `drones` and `warnings`; or `error`."""

SCORES = ("sum_rate_bps", "satisfaction", "utility")
FIGURES = (*SCORES, "energy_j", "min_separation_m")


def column(records: list[Record], figure: str) -> Floats:
    """One figure of each episode."""
    return np.array([record[figure] for record in records])


class _Timed:
    def __init__(self, policy: Policy) -> None:
        self.policy, self.seconds = policy, 0.0

    def reset(self, seed: int | None = None) -> None:
        self.policy.reset(seed)

    def act(self, state: State) -> NDArray[Any]:
        start = time.perf_counter()
        action = self.policy.act(state)
        self.seconds += time.perf_counter() - start
        return action


def score_episode(policy: Policy, seed: int, settings: dict[str, Any]) -> Record:
    """Placement is scored on the last step, and tracking on the mean of all. A failure is a result too."""
    timed, rows = _Timed(policy), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DBSWarning)
        try:
            for state in fly_episode(timed, seed, Settings(**settings)):
                scores = state.result.sum_rate, state.result.satisfaction, state.result.utility
                rows.append((*scores, state.energy_j, state.min_separation_m))
        except (Exception, SystemExit) as error:
            return {"error": f"{type(error).__name__}: {error}"}
    steps = np.array(rows[1:])
    scored = steps[:, :3].mean(axis=0) if TASKS[settings["task"]].moving else steps[-1, :3]
    return dict(zip(FIGURES, map(float, (*scored, steps[:, 3].sum(), steps[:, 4].min())), strict=True)) | {
        "decision_s": timed.seconds,
        "utility_by_step": [round(float(row[2]), 5) for row in rows],
        "drones": state.drones.tolist(),
        "warnings": sorted({str(warning.message) for warning in caught}),
    }
