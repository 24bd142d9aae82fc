"""Numba's cache, made to notice a change in anything that a kernel uses, and to survive damage."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}


class KernelCache(FunctionCache):
    """Numba's own stamp covers only the kernel's file, and so misses callees and imported constants."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.awaited: dict[Any, Callable[[], None]] = {}
        """For each signature that another process is compiling, a function that waits for it."""

    def holds(self, sig: Any, compiled: Any) -> bool:
        """Whether the index lists a signature for the present code."""
        self._cache_file._source_stamp = fingerprint(self._py_func)
        with suppress(Exception):
            return self._index_key(sig, compiled.targetctx.codegen()) in self._cache_file._load_index()
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if wait := self.awaited.pop(sig, None):
            wait()
        self._cache_file._source_stamp = fingerprint(self._py_func)
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk costs the next run time, and this one nothing
            super().save_overload(sig, data)


def fingerprint(function: FunctionType) -> str:
    """A digest of a function's code, and of every function and constant that it leads to."""
    return hashlib.sha256("\n".join(_describe([function, _compiler()], set())).encode()).hexdigest()


def _compiler() -> str:
    """The source of the decorators, which holds the compiler's options."""
    with suppress(OSError):
        return inspect.getsource(sys.modules["dbs_gym.base.compiled"])
    return ""


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType | type) and value.__module__.partition(".")[0] not in _LIBRARIES:
        yield value.__name__
        if value not in seen:
            seen.add(value)
            yield from _describe(_contents(value), seen)
    elif isinstance(value, CodeType):
        yield from _describe([value.co_code, value.co_names, value.co_consts], seen)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)
    else:
        yield str(getattr(value, "__name__", type(value).__name__))


def _contents(thing: Any) -> list[Any]:
    """What compiled code takes from a named tuple, or from a function."""
    if isinstance(thing, type):
        return list(getattr(thing, "_fields", ()))
    names = sorted(_names(thing.__code__))
    used = [thing.__globals__.get(name) for name in names]
    for module in [value for value in used if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] not in _LIBRARIES:
            used += [vars(module).get(name) for name in names]
    closure = [cell.cell_contents for cell in thing.__closure__ or ()]
    return [thing.__code__, thing.__defaults__, used, closure]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )
