"""Compiling a kernel in a second process, which hands it over through the cache."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba

from dbs_gym.base.kernel_cache import KernelCache

_SERVE = """
import importlib, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
while sys.stdin.buffer.peek():
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(importlib.import_module(module), name).compile(signature)
    print(flush=True)
"""


class _Helper:
    """Compiles what it is asked for, in order, and answers each with a line. It ends with its input."""

    latest: "_Helper | None" = None

    def __init__(self) -> None:
        self.owner, self.asked, self.answered = os.getpid(), 0, 0
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0,
        )  # fmt: skip
        atexit.register(self.end)
        self._send(sys.path)

    @property
    def listening(self) -> bool:
        return self.owner == os.getpid() and not self.process.stdin.closed

    def ask(self, compiled: Any, signature: Any) -> Callable[[], None]:
        """Returns a function that waits for the answer."""
        self._send((compiled.__module__, compiled.__name__, signature))
        self.asked += 1
        return partial(self._wait_for, self.asked)

    def end(self) -> None:
        if self.owner == os.getpid():
            with self.process:
                self.process.terminate()

    def _send(self, message: Any) -> None:
        self.process.stdin.write(pickle.dumps(message))

    def _wait_for(self, answer: int) -> None:
        self.process.stdin.close()
        while self.owner == os.getpid() and self.answered < answer and self.process.stdout.readline():
            self.answered += 1


def compile_ahead(compiled: Any, *arguments: Any) -> None:
    """Begin to compile a module's kernel for arguments like these, and return at once.

    Its first call waits for that. Nothing is done if the kernel is cached, if there is one core, or if no
    cache is writable. If the other process fails, the first call compiles as usual.
    """
    cache = getattr(compiled, "_cache", None)
    if not isinstance(cache, KernelCache) or _cores() < 2 or not sys.executable:
        return
    signature = tuple(map(numba.typeof, arguments))
    if signature in compiled.overloads or signature in cache.awaited or cache.holds(signature, compiled):
        return
    with suppress(OSError, pickle.PicklingError):
        if not (_Helper.latest and _Helper.latest.listening):
            _Helper.latest = _Helper()
        cache.awaited[signature] = _Helper.latest.ask(compiled, signature)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
