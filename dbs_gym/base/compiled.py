"""The decorators that compile code.

Only a `kernel` is called from Python at compiled speed. The others are compiled into the kernels that
call them, and stay plain functions in Python, where a formula so also serves for arrays. Giving each of
them an entry from Python and a cache file would double the time that compiling takes.
"""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.typing.templates import infer_global
from numba.extending import overload

from dbs_gym.base.kernel_cache import KernelCache
from dbs_gym.base.linking import KERNEL_COMPILER

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_PART = _OPTIONS | {"_nrt": False, "forceinline": False, "no_cpython_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that may allocate. It releases the GIL, and is cached on disk if possible.

    It checks no index: validate the arrays first.
    """
    compiled = numba.njit(nogil=True, pipeline_class=KERNEL_COMPILER, **_OPTIONS | {"_nrt": True})(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # no cache folder is writable, or the function has no file
            compiled._cache = KernelCache(function)
    return cast(F, compiled)


def typed_once(*writes: str, kind: Callable[[tuple[Any, ...]], Any] = len) -> Callable[[F], F]:
    """Call a kernel without Numba's look at its arguments' types, which can take longer than the work.

    The caller vouches that all calls with the same `kind(arguments)` have the same types, in C order. Only
    the arrays named in `writes` may be written to; the others' flags make no difference.
    """

    def decorate(compiled: Any) -> Any:
        entries: dict[Any, Any] = {}

        def typed(name: str, argument: Any) -> Any:
            found = numba.typeof(argument)
            return found.copy(readonly=name not in writes) if isinstance(found, numba.types.Array) else found

        def call(*arguments: Any) -> Any:
            if (key := kind(arguments)) not in entries:
                names = inspect.signature(compiled.py_func).parameters
                entries[key] = compiled.compile(tuple(map(typed, names, arguments)))
            return entries[key](*arguments)

        return call if hasattr(compiled, "compile") else compiled

    return decorate


def routine(function: F) -> F:
    """Compile a part of a kernel. It may not allocate, and so need not count references to arrays."""
    return _part(function)


def allocating(function: F) -> F:
    """Compile a `routine` that may allocate."""
    return _part(function, _nrt=True)


def summing(function: F) -> F:
    """Compile a `routine` whose sums may be reordered, which lets them use vector instructions."""
    return _part(function, fastmath={"contract", "reassoc", "nsz"})


def scalar(function: F) -> F:
    """Compile a formula on numbers. It is inlined, so a loop that calls it still vectorises."""
    return _part(function, forceinline=True)


def by_kind(variants: dict[type, Callable[..., Any]], allocates: bool = False) -> Any:
    """A routine that is one of `variants`, by the class of the named tuple that is its first argument.

    The choice is made when a kernel compiles, so a kernel holds only the code of the parts that it is given.
    """

    def chosen(*arguments: Any) -> Any:
        return variants[type(arguments[0])](*arguments)

    @overload(chosen, jit_options=_PART | {"_nrt": allocates}, strict=False)
    def compiled(*arguments: Any) -> Any:
        return variants[arguments[0].instance_class]

    return chosen


def _part(function: F, **options: Any) -> F:
    """Kernels see the plain function as this compiled one. Numba's own way compiles it for each caller."""
    compiled = numba.njit(**_PART | options)(function)
    if compiled is not function:
        infer_global(function, numba.types.Dispatcher(compiled))
        function.__dict__["compiled"] = compiled  # the type holds it only weakly
    return function


class _FirstCompilation(event.Listener):
    """Explains the pause, once."""

    explained = False

    def on_start(self, started: event.Event) -> None:
        module = str(started.data["dispatcher"].py_func.__module__)
        if not self.explained and module.startswith(("dbs_gym.", "baselines.", "agents.")):
            self.explained = True
            print(
                "dbs-gym: compiling kernels for this machine (up to a minute). "
                "They are cached where a folder is writable; NUMBA_CACHE_DIR names one.",
                file=sys.stderr,
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
