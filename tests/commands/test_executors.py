import json
import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

FRAGILE_POLICY = """
import os, pathlib, signal

def rise(state):
    return 0.1 + 0 * state.drones

def rise_and_kill_once(state):
    trigger = pathlib.Path({trigger!r})
    if state.step == 30 and os.getpid() != {caller} and trigger.exists():
        try:
            trigger.unlink()
        except FileNotFoundError:
            return rise(state)
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return rise(state)
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder of their own and with no nanny to restart them."""
    home = tmp_path_factory.mktemp("cluster")

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--scheduler-file",
            "s.json",
        ]
        return subprocess.Popen(
            [*command, "--dashboard-address", "127.0.0.1:0"], cwd=home, stderr=subprocess.DEVNULL
        )

    processes = [start("distributed.cli.dask_scheduler", "--port", "0")]
    processes += [start("distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(scheduler_file=str(home / "s.json"), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client.scheduler.address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def policies(result):
    return json.loads(result.stdout)["policies"]


def test_local_processes_give_the_same_results(cli):
    line = "compare --policy ppo --policy random --episodes 4 --json"
    assert policies(cli(line + " --jobs 2")) == policies(cli(line))


def test_a_cluster_that_sees_no_files_and_loses_a_worker_gives_the_same_results(
    cli, cluster, checkout, tmp_path
):
    address, workers = cluster
    trigger = tmp_path / "trigger"
    trigger.touch()
    Path("fragile.py").write_text(FRAGILE_POLICY.format(trigger=str(trigger), caller=os.getpid()))
    shutil.copy(checkout / "examples/festival.csv", "crowd.csv")
    shutil.copytree(checkout / "agents/weights/ppo/overlap", "model")
    line = "compare --policy fragile:rise_and_kill_once --policy model --crowd crowd.csv --episodes 8 --json"

    on_cluster = cli(f"{line} --output out --scheduler {address}")
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert policies(on_cluster) == policies(cli(line))
    keys = [json.loads(entry)[0] for entry in Path("out/episodes.jsonl").read_text().splitlines()[1:]]
    assert len(keys) == len(set(keys)) == 3 * 8

    train = "train --steps 10 --users 20 --drones 2 --output"
    cli(f"{train} far --seed 1 --seed 2 --scheduler {address}")
    cli(f"{train} near --seed 2")
    far, other = (Path(f"far/seed-{seed}/weights.safetensors").read_bytes() for seed in (2, 1))
    assert far == Path("near/weights.safetensors").read_bytes() != other


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_ctrl_c_ends_local_workers_without_a_traceback(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("dbs_gym.evaluation.journal.Journal.add", interrupt)
    assert "--resume" in cli("compare --policy hover --episodes 500 --jobs 2", code=130).stderr
    assert not multiprocessing.active_children()
