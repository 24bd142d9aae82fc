"""Independent seeded jobs, run here or on any `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
from tqdm import tqdm

from dbs_gym.base.plugins import needs_extra
from dbs_gym.errors import InputError
from dbs_gym.evaluation.journal import Journal

Job = Callable[[], Any]

IN_FLIGHT = 256
"""Jobs handed over at a time. Each carries its own copy of the policy and the crowd."""
CONNECT_TIMEOUT_S = 10


class _OwnPool(ProcessPoolExecutor):
    """Its workers are ended on an error. Python 3.11 prints a traceback if jobs are cancelled as well."""


def run_jobs(
    jobs: Mapping[str, Job],
    executor: Executor | None = None,
    journal: Journal | None = None,
    label: str | None = None,
) -> dict[str, Any]:
    """Each job's result, in the order of `jobs`. Those in the journal are not run again.

    A progress bar is shown if there is a `label` for it.
    """
    results = dict(journal.results) if journal else {}
    pending = {key: job for key, job in jobs.items() if key not in results}
    with progress_bar(label, total=len(jobs), initial=len(jobs) - len(pending), unit="job") as bar:
        for key, result in finished_jobs(pending, executor):
            results[key] = result
            if journal:
                journal.add(key, result)
            bar.update()
    return {key: results[key] for key in jobs}


def finished_jobs(jobs: Mapping[str, Job], executor: Executor | None) -> Iterator[tuple[str, Any]]:
    """Each job's key and result, as it finishes."""
    return _on(executor, jobs) if executor else ((key, job()) for key, job in jobs.items())


def progress_bar(label: str | None, **options: Any) -> tqdm:
    """On standard error; it redraws seldom where that is a log."""
    interval_s = 0.1 if sys.stderr.isatty() else 10
    return tqdm(desc=label, disable=label is None, mininterval=interval_s, **options)


@contextmanager
def open_executor(processes: int = 1, scheduler: str | None = None) -> Iterator[Executor | None]:
    """A Dask cluster, local processes, or None for this process."""
    if scheduler and processes > 1:
        raise InputError("choose either --jobs or --scheduler")
    if scheduler:
        with needs_extra("cluster"):
            from distributed import Client
        try:
            client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif processes > 1:
        context = multiprocessing.get_context("spawn")
        lifeline, held = context.Pipe(duplex=False)
        with _OwnPool(processes, context, initializer=_follow, initargs=(lifeline,)) as pool:
            try:
                yield pool
            except BaseException:
                held.close()
                raise
    else:
        yield None


def _on(executor: Executor, jobs: Mapping[str, Job]) -> Iterator[tuple[str, Any]]:
    waiting = iter(jobs.items())
    running: dict[Future[Any], str] = {}
    try:
        while True:
            for key, job in islice(waiting, IN_FLIGHT - len(running)):
                running[executor.submit(_unpack_and_run, _pack(key, job))] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        if not isinstance(executor, _OwnPool):
            for future in running:
                future.cancel()


def _pack(key: str, job: Job) -> bytes:
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(f"the job {key} cannot be sent to a worker: {error}") from error


def _unpack_and_run(packed: bytes) -> Any:
    return cloudpickle.loads(packed)()


@contextmanager
def sending_code_of(things: list[Any]) -> Iterator[None]:
    """Send the modules that define `things` along with the jobs, unless they are installed.

    Workers need not see the caller's files.
    """
    modules = {sys.modules.get(getattr(thing, "__module__", "")) for thing in things}
    loose = [module for module in modules if module and _is_loose(module)]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def _is_loose(module: ModuleType) -> bool:
    package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
    if file is None or package in {"dbs_gym", "baselines", "agents", *sys.stdlib_module_names}:
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def _follow(lifeline: Any) -> None:
    """End this worker as soon as its parent lets go of the pipe, on an error or by being killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the parent answers it
    threading.Thread(target=watch, daemon=True).start()
