"""Compiling a kernel in a second process, which hands it over through the cache."""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

import numba

from dbs_gym.base.kernel_cache import KernelCache

_HELPER = """
import importlib, pickle, sys
sys.path[:], module, name = pickle.load(sys.stdin.buffer)
getattr(importlib.import_module(module), name).compile(pickle.load(sys.stdin.buffer))
"""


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
    task = pickle.dumps((sys.path, compiled.__module__, compiled.__name__)) + pickle.dumps(signature)
    with suppress(OSError):
        helper: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _HELPER],
            stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
        )  # fmt: skip
        cache.awaited[signature] = helper
        atexit.register(_end, helper)
        with helper.stdin:
            helper.stdin.write(task)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end(helper: Any) -> None:
    helper.terminate()
    helper.wait()
