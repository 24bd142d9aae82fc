"""Bringing memory into the processor's cache during arithmetic, so that a later loop need not wait for it."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from dbs_gym.base.compiled import scalar

_LINE = 64
_PIECE = 1024
"""In bytes. More at once would make the processor wait here instead."""


@intrinsic
def _hint(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.inttoptr(values[0], pointer), word(0), word(2), word(1)])

    return numba.void(numba.int64), generate


_fetch_line: Any = (lambda address: None) if vars(numba.config)["DISABLE_JIT"] else _hint


@scalar
def prefetch(table: Any, row: int, piece: int) -> None:
    """One piece of an array's row, if it has such a row and piece."""
    length = table.strides[0]
    start = np.int64(table.ctypes.data) + row * length
    if row < len(table):
        for offset in range(piece * _PIECE, min((piece + 1) * _PIECE, length), _LINE):
            _fetch_line(start + offset)
