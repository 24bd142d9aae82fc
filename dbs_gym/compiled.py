"""How kernels are compiled, cached and spread over threads."""

import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("dbs_gym.", "baselines.", "agents.")


def kernel(function: F) -> F:
    """Compile a function that may allocate. It releases the GIL, and is cached on disk if possible."""
    return _compile(function)


def step(function: F) -> F:
    """Compile a part of a kernel. It may not allocate, and so need not count references to arrays."""
    return _compile(function, _nrt=False)


def summing(function: F) -> F:
    """Compile a `step` whose sums may be reordered, which lets them use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def scalar(function: F) -> F:
    """Compile a formula on numbers. It is inlined, so a loop that calls it still vectorises."""
    return _compile(function, _nrt=False, forceinline=True)


def in_numpy(compiled: Callable[..., Any]) -> Callable[..., Any]:
    """The Python function behind a compiled one: the same formula, for arrays or Python objects."""
    return cast(Any, compiled).py_func


def _compile(function: F, **options: Any) -> F:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": True, **options}
    # Numba names the cache file after the function, and misses a change in a callee's file.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(F, numba.njit(**options)(function))


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source, and of the modules of ours that it has imported names from."""
    module = sys.modules[module_name]
    sources = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    imported = sorted(name for name in sources - {module_name} if name.startswith(_PACKAGES))
    text = inspect.getsource(module) + "".join(map(_fingerprint, imported))
    return hashlib.sha256(text.encode()).hexdigest()[:8]


class _FirstCompilation(event.Listener):
    """Explains the pause, once."""

    explained = False

    def on_start(self, started: event.Event) -> None:
        if not self.explained and str(started.data["dispatcher"].py_func.__module__).startswith(_PACKAGES):
            self.explained = True
            print(
                "dbs-gym: compiling kernels for this machine (up to a minute). "
                "They are cached where a folder is writable; NUMBA_CACHE_DIR names one.",
                file=sys.stderr,
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def over_batch(function: Callable[..., None], size: int, threads: int, *arguments: Any) -> None:
    """Call `function(first, last, *arguments)` on ranges that cover a batch, shared among threads.

    Plain threads, unlike Numba's own, survive a fork and leave torch's thread count alone.
    """
    if threads == 1:
        return function(0, size, *arguments)
    spans = iter(list(_shrinking_spans(size, threads)))

    def work() -> None:
        for span in spans:
            function(*span, *arguments)

    helpers = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        helper.result()


def _shrinking_spans(size: int, threads: int) -> Iterator[tuple[int, int]]:
    """Large spans first and small ones last, so that threads end together though one starts late."""
    first = 0
    while first < size:
        last = min(first + max(3 * (size - first) // (4 * threads), size // (16 * threads), 1), size)
        yield first, last
        first = last


@functools.cache
def _pool(pid: int, workers: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process has its own pool."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"dbs-gym-{pid}")
