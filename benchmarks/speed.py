"""Print the table of docs/performance.md. Run it on an idle machine; the peers come with `.[bench]`.

Each ratio is of two timings taken in turns in this run, so the machine's speed cancels out.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYGAME_HIDE_SUPPORT_PROMPT="1")

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from scipy.optimize import linear_sum_assignment

import baselines
from dbs_gym.crowds import generate
from dbs_gym.physics import evaluate

PLACEMENT, TRACKING = "DBSPlacement-v0", "DBSTracking-v0"
ENVS = 256
PRINT_PEAK_MB = "import memory; print(round(memory.peak_mb()))"

Work = Callable[[], float]
"""Does some work, and returns the seconds for one unit of it."""
Row = tuple[str, str, str, str]


def timed(work: Callable[[], Any], units: int = 1) -> Work:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / units

    return seconds


def ratio(first: Work, second: Work, repeats: int = 9) -> tuple[float, float, float]:
    """After a warm-up, the median ratio, and each side's median time."""
    pairs = [(first(), second()) for _ in range(repeats + 1)][1:]
    a, b = zip(*pairs, strict=True)
    return statistics.median(x / y for x, y in pairs), statistics.median(a), statistics.median(b)


def stepping(env: Any, steps: int) -> Work:
    """Random actions, drawn beforehand; resets are included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, vector = [env.action_space.sample() for _ in range(steps)], hasattr(env, "num_envs")

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not vector and (terminated or truncated):
                env.reset()

    return timed(run, steps * getattr(env, "num_envs", 1))


def episode(env_id: str = PLACEMENT, **settings: Any) -> Work:
    """One whole episode of the vector env, and the step that resets it."""
    envs = gym.make_vec(env_id, ENVS, **settings)
    return stepping(envs, envs.max_episode_steps + 1)


def planning(n_users: int, count: int = 20) -> Work:
    crowds = [generate(n_users=n_users, seed=seed) for seed in range(count)]
    return timed(lambda: [baselines.plan_eddp(users, 10, seed=1000) for users in crowds], count)


def hungarian_assignment(x: np.ndarray, y: np.ndarray, centres: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Malinen and Fränti's own method: a slot for each point, dealt to the clusters in turn."""
    slots = np.arange(len(x)) % len(centres)
    costs = (x[:, None] - centres[:, 0]) ** 2 + (y[:, None] - centres[:, 1]) ** 2
    return slots[linear_sum_assignment(costs[:, slots])[1]]


def env_rows() -> Iterator[Row]:
    cartpole, vector = stepping(gym.make("CartPole-v1"), 10_000), episode()
    envs = gym.make_vec(PLACEMENT, ENVS)
    envs.reset(seed=0)
    state = envs.state
    physics = timed(lambda: [evaluate(state.users, state.drones).utility for _ in range(30)], 30 * ENVS)
    for name, work, target in (
        ("`physics.evaluate`, per layout, in a batch of 256", physics, "≤ 1.5"),
        ("vector env, 256 envs, per env step", vector, "≤ 3"),
        ("single env through `gym.make`, per step", stepping(gym.make(PLACEMENT), 64 * 30), "≤ 7"),
    ):
        yield row(name, ratio(work, cartpole, 15), "{:.2f} CartPoles", target)
    yield row("vector env, one thread against two", ratio(vector, episode(threads=2), 15), "{:.2f}×", "≥ 1.6")
    one, two = (gym.make_vec(PLACEMENT, ENVS, threads=threads) for threads in (1, 2))
    assert (
        stepping(one, 70)()
        and stepping(two, 70)()
        and np.array_equal(one.state.result.rate, two.state.result.rate)
    )
    yield row("moving step against standing step", ratio(episode(TRACKING), vector, 3), "{:.2f}×", "≤ 2")
    yield row("step at 5,000 users against 500", ratio(episode(n_users=5000), vector, 3), "{:.1f}×", "≤ 12")


def planner_rows() -> Iterator[Row]:
    def with_hungarian() -> float:
        with mock.patch("baselines.kmeans.balanced_assignment", hungarian_assignment):
            return planning(500)()

    yield row(
        "eDDP with SciPy's Hungarian solver against ours",
        ratio(with_hungarian, planning(500), 3),
        "{:.0f}×",
        "≥ 10",
    )
    yield row("eDDP at 5,000 users against 500", ratio(planning(5000), planning(500)), "{:.1f}×", "≤ 30")


def peer_rows() -> Iterator[Row]:
    try:
        from k_means_constrained import KMeansConstrained
        from mobile_env.core.base import MComCore
        from mobile_env.core.entities import BaseStation, UserEquipment
    except ImportError as error:
        print(f'{error.name} is missing, so two rows are too: pip install ".[bench]"', file=sys.stderr)
        return
    config = MComCore.default_config() | {"width": 600, "height": 600}
    sites = np.random.default_rng(0).uniform(0, 600, (11, 2))
    stations = [BaseStation(index, tuple(site), **config["bs"]) for index, site in enumerate(sites)]
    peer = MComCore(stations, [UserEquipment(index, **config["ue"]) for index in range(500)], config)
    yield row(
        "mobile-env against the vector env", ratio(stepping(peer, 3), episode(), 3), "{:,.0f}×", "≥ 10,000"
    )

    crowds = [generate(seed=seed) for seed in range(10)]
    solver = KMeansConstrained(10, size_min=50, size_max=50, init="random", n_init=1, random_state=0)
    theirs = timed(lambda: [solver.fit(users) for users in crowds], len(crowds))
    ours = timed(lambda: [baselines.balanced_kmeans(users, 10, seed=0) for users in crowds], len(crowds))
    yield row("`k-means-constrained` against our clustering", ratio(theirs, ours, 3), "{:.0f}×", "> 1")


def process_rows(folder: Path) -> Iterator[Row]:
    def place(n_users: int, n_drones: int) -> list[str]:
        path = folder / f"{n_users}.csv"
        np.savetxt(path, generate(n_users=n_users, seed=0), "%.3f", ",", header="x,y", comments="")
        return ["place", str(path), "--policy", "eddp", "--drones", str(n_drones)]

    small = place(500, 10)
    imports = timed(lambda: python("-c", "import numba, scipy.optimize"))
    whole = timed(lambda: python("-m", "dbs_gym", *small))
    yield row(
        "`place --policy eddp` against `import numba, scipy.optimize`",
        ratio(whole, imports, 5),
        "{:.1f}×",
        "≤ 4",
    )

    layout = "d.crowds.generate(n_users=100_000, seed=0), np.random.default_rng(0).uniform(20, 400, (100, 3))"
    for name, code in (
        ("`evaluate`", f"import numpy as np, dbs_gym as d; d.physics.evaluate({layout})"),
        (
            "`place --policy eddp`",
            f"from dbs_gym.cli import main; main({place(100_000, 100)}, standalone_mode=False)",
        ),
    ):
        start = time.perf_counter()
        peak = python("-c", f"{code}\n{PRINT_PEAK_MB}").split()[-1]
        seconds = duration(time.perf_counter() - start)
        yield f"{name}, 100,000 users and 100 drones, whole process", f"{peak} MB", "≤ 1,000", seconds


def python(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments], cwd=Path(__file__).parent, check=True, capture_output=True, text=True
    ).stdout


def row(name: str, measured: tuple[float, float, float], form: str, target: str) -> Row:
    return name, form.format(measured[0]), target, f"{duration(measured[1])} / {duration(measured[2])}"


def duration(seconds: float) -> str:
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= s or u == "µs")
    return f"{seconds / scale:.3g} {unit}"


if __name__ == "__main__":
    print("| work | measured | target | times |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for rows in (env_rows(), planner_rows(), peer_rows(), process_rows(Path(scratch))):
            for cells in rows:
                print("| " + " | ".join(cells) + " |", flush=True)
