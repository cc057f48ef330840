"""Kernels that other kernels call are compiled only as far as their callers need.

Numba gives every function a wrapper for Python, optimises it and makes machine code of it. Then it
links the function into each caller, and does the last two steps again. Doing them only for the
outermost kernel halves the time to compile.

This extends private classes of Numba, which is why pyproject.toml gives Numba a ceiling.
"""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ptsp_planner.core.kernel_cache import KernelCache
from ptsp_planner.core.lazy import lazy


class Kernel:
    """A function that Python calls as machine code, and that other kernels link as LLVM code.

    Both forms are set up on first use, since a run needs only a few of all the kernels.
    The attributes are named as those of Numba's own dispatchers.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self.targetoptions = function, options | {"nopython": True}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    @lazy
    def dispatcher(self) -> CPUDispatcher:
        with global_compiler_lock:  # Like all loading of code, this is off the planner's clock.
            return _Outermost(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        """What the compiler sees where a kernel names this one."""
        return types.Dispatcher(self._callee)

    @lazy
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)


class _Outermost(CPUDispatcher):  # type: ignore[misc]
    """The form of a kernel that Python calls. Its machine code is cached on disk."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache = KernelCache(function, options, "kernel")

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._cache.locked():
            return super().compile(signature)

    def _compilation_chain_init_hook(self) -> None:
        """Numba would search all installed packages for extensions, of which kernels use none."""


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """Has no machine code, so its entry points are only the keys by which callers find it."""

    def add_overload(self, result: Any) -> None:
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _CalleeLibrary(state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)._replace(entry_point=object())


class _CalleeLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """The outermost caller optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
