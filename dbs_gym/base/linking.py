"""Numba's pipeline for kernels, without the work that nothing uses. It halves the time that compiling takes.

Numba optimises every function together with all that it calls, and makes machine code of it, though only
the outermost one's is ever run. Here a function that Python cannot call is only translated, and the kernel
that takes it in optimises it.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_HOOKS = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_finalize_dynamic_globals",
)


class _NoMachineCode:
    """Stands in for the code generator of a library that has no code to point into."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(JITCodeLibrary):
    only_linked = False

    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen) if self.only_linked else self._codegen

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        names = [function.name for function in self._final_module.functions if not function.is_declaration]
        has_entry = any(name.startswith(("_ZN7cpython", "cfunc.")) for name in names)
        self.only_linked = not has_entry and any(name.startswith("_ZN") for name in names)
        if not self.only_linked:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self.only_linked:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0 if self.only_linked else super().get_pointer_to_function(name)


class _KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        """Numba holds its compiler's lock here, so only what this kernel calls gets such a library."""
        codegen, collecting = self.state.targetctx.codegen(), gc.isenabled()
        usual, codegen._library_class = codegen._library_class, _Library
        gc.disable()  # it would walk the compiler's many objects again and again
        try:
            return super().compile_extra(func)
        finally:
            codegen._library_class = usual
            if collecting:
                gc.enable()


KERNEL_COMPILER = _KernelCompiler if all(hasattr(JITCodeLibrary, hook) for hook in _HOOKS) else Compiler
