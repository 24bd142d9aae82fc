"""One episode of one policy, reduced to its figures."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbs_gym.base.checks import Floats
from dbs_gym.evaluation.fairness import FAIRNESS, fairness_of
from dbs_gym.evaluation.watching import collected_warnings, working_clock_s
from dbs_gym.planning.episode import fly_episode
from dbs_gym.planning.policy import Policy
from dbs_gym.world.battery import RETURNING
from dbs_gym.world.rewards import reward_of
from dbs_gym.world.settings import Settings, task_of
from dbs_gym.world.state import State

Record = dict[str, Any]
"""JSON: the figures, `decision_s`, `utility_by_step`, airborne `drones` and `warnings`; or `error`."""

SCORES = ("sum_rate_bps", "satisfaction", "utility")
FIGURES = (*SCORES, "energy_j", "min_separation_m", "return")
BATTERY_FIGURES = ("worst_minute", "swaps")
"""Only with a battery. The first is the least mean satisfaction of any 60 s."""
CURVE_STEPS = 256
"""A longer episode's `utility_by_step` holds the means of this many stretches, or a few fewer."""


def column(records: list[Record], figure: str) -> Floats:
    """One figure of each episode, or NaN where its journal is older than the figure."""
    return np.array([math.nan if record[figure] is None else record[figure] for record in records])


def battery_figures(settings: dict[str, Any]) -> tuple[str, ...]:
    """The figures that a run with this summary of its settings has beside `FIGURES`."""
    return BATTERY_FIGURES if "battery" in settings else ()


def worst_minute(satisfaction: Floats, step_s: float) -> float:
    """The least mean of the steps of any minute, or of all if they last less."""
    window = min(round(60 / step_s), len(satisfaction))
    return float(np.lib.stride_tricks.sliding_window_view(satisfaction, window).mean(axis=1).min())


def completed(record: Record) -> Record:
    """An older journal has no fairness. One of version 1 has no return, but its reward was the utility."""
    if "error" in record:
        return record
    return dict.fromkeys(FAIRNESS) | {"return": sum(record["utility_by_step"][1:])} | record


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
    timed, task = _Timed(policy), task_of(settings)
    rows: list[tuple[float, ...]] = []
    fairness = []
    with collected_warnings() as caught:
        try:
            for state in fly_episode(timed, seed, settings):
                scores = state.result.sum_rate, state.result.satisfaction, state.result.utility
                reward = reward_of(settings.reward, state) if rows else 0.0
                rows.append((*scores, state.energy_j, state.min_separation_m, reward))
                if state.step >= (1 if task.moving else task.n_steps):
                    fairness.append(fairness_of(state.result.rate[state.present]))
        except (Exception, SystemExit) as error:
            return {"error": f"{type(error).__name__}: {error}"}
    steps = np.array(rows[1:])
    scored = steps[:, :3].mean(axis=0) if task.moving else steps[-1, :3]
    figures = *scored, steps[:, 3].sum(), steps[:, 4].min(), steps[:, 5].sum()
    record = dict(zip(FIGURES, np.array(figures).tolist(), strict=True))
    record |= zip(FAIRNESS, np.mean(fairness, axis=0).tolist(), strict=True)
    if state.battery:
        record |= {"worst_minute": worst_minute(steps[:, 1], state.flight.step_s), "swaps": int(state.swaps)}
    stretches = np.array_split(steps[:, 2], math.ceil(len(steps) / math.ceil(len(steps) / CURVE_STEPS)))
    return record | {
        "decision_s": timed.seconds,
        "utility_by_step": np.round([rows[0][2], *(part.mean() for part in stretches)], 5).tolist(),
        "drones": (state.drones[state.status <= RETURNING] if state.battery else state.drones).tolist(),
        "warnings": sorted(set(caught)),
    }
