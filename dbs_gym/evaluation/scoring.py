"""One episode of one policy, reduced to its figures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.evaluation.watching import collected_warnings, working_clock_s
from dbs_gym.planning.episode import fly_episode
from dbs_gym.planning.policy import Policy
from dbs_gym.world.rewards import reward_of
from dbs_gym.world.settings import Settings, task_of
from dbs_gym.world.state import State

Record = dict[str, Any]
"""Plain JSON: the figures below, `decision_s`, `utility_by_step`, `drones` and `warnings`; or `error`."""

SCORES = ("sum_rate_bps", "satisfaction", "utility")
FIGURES = (*SCORES, "energy_j", "min_separation_m", "return")


def column(records: list[Record], figure: str) -> Floats:
    """One figure of each episode."""
    return np.array([record[figure] for record in records])


def completed(record: Record) -> Record:
    """A version 1 journal has no return. Its reward was always the utility."""
    if "error" in record or "return" in record:
        return record
    return record | {"return": sum(record["utility_by_step"][1:])}


class _Timed:
    def __init__(self, policy: Policy) -> None:
        self.policy, self.seconds = policy, 0.0

    def reset(self, seed: int | None = None) -> None:
        self.policy.reset(seed)

    def act(self, state: State) -> NDArray[Any]:
        start = working_clock_s()
        action = self.policy.act(state)
        self.seconds += working_clock_s() - start
        return action


def score_episode(policy: Policy, seed: int, settings: Settings) -> Record:
    """Placement is scored on the last step, and tracking on the mean of all. A failure is a result too."""
    timed, rows = _Timed(policy), []
    with collected_warnings() as caught:
        try:
            for state in fly_episode(timed, seed, settings):
                scores = state.result.sum_rate, state.result.satisfaction, state.result.utility
                reward = reward_of(settings.reward, state) if rows else 0.0
                rows.append((*scores, state.energy_j, state.min_separation_m, reward))
        except (Exception, SystemExit) as error:
            return {"error": f"{type(error).__name__}: {error}"}
    steps = np.array(rows[1:])
    scored = steps[:, :3].mean(axis=0) if task_of(settings).moving else steps[-1, :3]
    figures = *scored, steps[:, 3].sum(), steps[:, 4].min(), steps[:, 5].sum()
    return dict(zip(FIGURES, map(float, figures), strict=True)) | {
        "decision_s": timed.seconds,
        "utility_by_step": [round(float(row[2]), 5) for row in rows],
        "drones": state.drones.tolist(),
        "warnings": sorted(set(caught)),
    }
