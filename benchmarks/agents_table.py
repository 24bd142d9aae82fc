"""Print the tables of docs/agents.md. Each row is what `dbs-gym compare` gives with the row's options."""

import contextlib
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import dbs_gym
from dbs_gym import Scenario
from dbs_gym.evaluation.jobs import open_executor, run_jobs

TARGETS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
TRACKING, FULL = {"env": "DBSTracking-v0"}, {"scenario": Scenario(interference="full")}
TASKS: dict[str, dict[str, Any]] = {
    "tracking, full interference": TRACKING | FULL,
    **{f"{n:,} users": {"n_users": n} for n in (200, 1000, 2000)},
    **{f"{k} drones": {"n_drones": k} for k in (4, 20, 30)},
    "200 users, 30 drones": {"n_users": 200, "n_drones": 30},
    "2,000 users, 4 drones": {"n_users": 2000, "n_drones": 4},
    **{f"GBS at {gbs}": {"scenario": Scenario(gbs=gbs)} for gbs in ((300, 300), (0, 0), (550, 100))},
    **{f"`{crowd}` crowd": {"crowd": crowd} for crowd in ("paper", "uniform")},
    **{name: {"scenario": Scenario(environment=name)} for name in ("suburban", "high_rise")},
}


@click.group()
def main() -> None:
    """Tables on the report seeds, which start at 0."""


@main.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--episodes", default=200, show_default=True)
@click.option("--search-episodes", default=10, show_default=True, help="Search is slow.")
@click.option("--jobs", default=1)
def tasks(files: tuple[Path, ...], episodes: int, search_episodes: int, jobs: int) -> None:
    """Utility as a ratio to eDDP's, on other tasks or on crowd FILES."""
    chosen = {path.name: {"crowd": dbs_gym.crowds.read(path)} for path in files} or TASKS
    print("| task | eDDP, Gbit/s | DDP | `ppo` | `search` | `ppo` wins |\n|---|---|---|---|---|---|")
    with open_executor(jobs) as executor:
        for name, task in chosen.items():
            rows = _compared(["eddp", "ddp", "ppo"], episodes, task, executor)
            rows |= _compared(["search"], search_episodes, task, executor)
            ratios = [rows[policy]["ratio_to_eddp"]["utility"] for policy in ("ddp", "ppo", "search")]
            cells = " | ".join("{mean:.2f} [{low:.2f}, {high:.2f}]".format(**ratio) for ratio in ratios)
            eddp, won = rows["eddp"]["utility"]["mean"], rows["ppo"]["won_against_eddp"]
            print(f"| {name} | {eddp:.2f} | {cells} | {won:.0%} |", flush=True)


@main.command()
@click.option("--crowds", default=20, show_default=True)
@click.option("--jobs", default=1)
def fewest(crowds: int, jobs: int) -> None:
    """The median number of drones for each target, and on how many crowds it is out of reach."""
    print("| τ | " + " | ".join(map(str, TARGETS)) + " |\n" + "|---" * (len(TARGETS) + 1) + "|")
    with open_executor(jobs) as executor:
        for policy in ("bkm", "ddp", "eddp", "ppo", "search"):
            work = {
                f"{t} {seed}": partial(_fewest, policy, t, seed) for t in TARGETS for seed in range(crowds)
            }
            counts = np.reshape(list(run_jobs(work, executor).values()), (len(TARGETS), crowds))
            cells = [
                f"{np.median(row):g}" + f" ({np.isinf(row).sum()})" * bool(np.isinf(row).any())
                for row in counts
            ]
            print(f"| `{policy}` | " + " | ".join(cells).replace("inf", "none") + " |", flush=True)


def _compared(policies: list[str], episodes: int, task: dict[str, Any], executor: Executor | None) -> Any:
    return dbs_gym.compare(policies, episodes=episodes, executor=executor, **task).summary()["policies"]


def _fewest(policy: str, target: float, seed: int) -> float:
    with contextlib.suppress(dbs_gym.InfeasibleError):
        users = dbs_gym.crowds.generate(seed=seed)
        return len(
            dbs_gym.place(users, None, policy, Scenario(target_satisfaction=target), seed + 1000).drones
        )
    return np.inf


if __name__ == "__main__":
    main()
