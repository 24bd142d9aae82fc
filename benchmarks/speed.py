"""Print the table of docs/performance.md. Run it in a clone, on an idle machine, with `.[bench]`.

Each ratio is of two timings taken in turns in this run, so the machine's speed cancels out.
Name some of steps, search, first_runs, planners, peers and processes to run only those.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYGAME_HIDE_SUPPORT_PROMPT="1")

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from scipy.optimize import linear_sum_assignment
from timing import (
    CHECKOUT,
    FIRST_RELEASE,
    Row,
    Work,
    duration,
    environment,
    first_release,
    ratio,
    row,
    running,
    timed,
)
from workloads import ENVS, PLACEMENT, episode, physics, planning, single, stepping

import baselines
from dbs_gym.crowds import generate

TRACKING = "DBSTracking-v0"
SEARCH_BUDGETS = range(30_000, 90_000, 5_000)
PRINT_PEAK_MB = "import memory; print(round(memory.peak_mb()))"


def hungarian_assignment(x: np.ndarray, y: np.ndarray, centres: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Malinen and Fränti's own method: a slot for each point, dealt to the clusters in turn."""
    slots = np.arange(len(x)) % len(centres)
    costs = (x[:, None] - centres[:, 0]) ** 2 + (y[:, None] - centres[:, 1]) ** 2
    return slots[linear_sum_assignment(costs[:, slots])[1]]


def step_rows(release: Path) -> Iterator[Row]:
    cartpole, vector = single("CartPole-v1", 10_000), episode()
    with running(release) as old, running(CHECKOUT) as new:
        for name, expression, work in (
            ("`physics.evaluate`, per layout, in a batch of 256", "physics()", physics()),
            ("vector env, 256 envs, per env step", "episode()", vector),
            ("single env through `gym.make`, per step", "single()", single()),
        ):
            yield row(name, ratio(work, cartpole, 15), "{:.2f} CartPoles", "")
            yield row(
                f"the same, `{FIRST_RELEASE}` against now",
                ratio(old(expression), new(expression), 15),
                "{:.2f}×",
                "≥ 1.5",
            )
    yield row(
        "vector env, one thread against two", ratio(vector, episode(threads=2), 15), "{:.2f}×", "≥ 1.75"
    )
    one, two = (gym.make_vec(PLACEMENT, ENVS, threads=threads) for threads in (1, 2))
    assert (
        stepping(one, 70)()
        and stepping(two, 70)()
        and np.array_equal(one.state.result.rate, two.state.result.rate)
    )
    yield row(
        "`DBSCity-v0` vector env, per env step",
        ratio(episode("DBSCity-v0", 64), cartpole, 5),
        "{:.1f} CartPoles",
        "≤ 25",
    )
    yield row("step at 5,000 users against 500", ratio(episode(n_users=5000), vector, 3), "{:.1f}×", "≤ 12")
    tracking = episode(TRACKING, 64)
    yield row("moving step against standing step", ratio(tracking, episode(envs=64), 5), "{:.2f}×", "≤ 2")
    for env_id in ("DBSEndurance-v0", "DBSScouting-v0"):
        yield row(
            f"`{env_id}` against `{TRACKING}`, vector",
            ratio(episode(env_id, 64), tracking, 3),
            "{:.2f}×",
            "≤ 1.5",
        )
        yield row(
            "the same, single", ratio(single(env_id, 1800), single(TRACKING, 1800), 9), "{:.2f}×", "≤ 1.5"
        )


def search_rows(release: Path) -> Iterator[Row]:
    with running(release) as old, running(CHECKOUT) as new:
        wanted = old("search_utility(None)")()
        budget = next((n for n in SEARCH_BUDGETS if new(f"search_utility({n})")() >= wanted), None)
        name = f"`search`: time to `{FIRST_RELEASE}`'s utility of {wanted:.3f}, against its time"
        if budget is None:
            yield name, "not reached", "≤ 0.33", ""
        else:
            yield row(
                f"{name} ({budget:,} evaluations)",
                ratio(new(f"searching({budget})"), old("searching(None)")),
                "{:.2f}×",
                "≤ 0.33",
            )
        ours = new("search_utility(None)")()
        yield f"default `search` against `{FIRST_RELEASE}`'s: utility", f"{ours / wanted:.3f}×", "≥ 1", ""
        name = f"`search` against `{FIRST_RELEASE}`'s `ppo`, 20,000 users and 100 drones"
        ours, theirs = new("large_utility('search')")(), old("large_utility('ppo')")()
        yield f"{name}: utility", f"{ours / theirs:.3f}×", "> 1", f"{ours:.1f} / {theirs:.1f} Gbit/s"
        yield row(
            "the same: time",
            ratio(new("large_time('search')"), old("large_time('ppo')"), 3),
            "{:.2f}×",
            "≤ 1",
        )


def first_run_rows(release: Path) -> Iterator[Row]:
    def cold(source: Path, line: str) -> Work:
        def run() -> None:
            with tempfile.TemporaryDirectory() as cache:
                command, variables = (
                    [sys.executable, "-m", "dbs_gym", *line.split()],
                    environment(source, NUMBA_CACHE_DIR=cache),
                )
                subprocess.run(command, cwd=source, env=variables, check=True, capture_output=True)

        return timed(run)

    for name, line in (
        ("`dbs-gym place`", "place examples/festival.csv"),
        ("`make demo`", "compare --episodes 20"),
    ):
        now, before = cold(CHECKOUT, line)(), cold(release, line)()
        yield row(
            f"first {name}, empty cache, against `{FIRST_RELEASE}`",
            (now / before, now, before),
            "{:.2f}×",
            "≤ 0.5",
        )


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


if __name__ == "__main__":
    print("| work | measured | target | times |\n|---|---|---|---|")
    with first_release() as release, tempfile.TemporaryDirectory() as scratch:
        groups = {
            "steps": step_rows(release),
            "search": search_rows(release),
            "first_runs": first_run_rows(release),
            "planners": planner_rows(),
            "peers": peer_rows(),
            "processes": process_rows(Path(scratch)),
        }
        for cells in itertools.chain(*(groups[name] for name in sys.argv[1:] or groups)):
            print("| " + " | ".join(cells) + " |", flush=True)
