"""How kernels are compiled, and a clock that leaves out the time that this takes."""

import logging
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.ccallback import CFunc

from ptsp_planner.core.kernel_cache import KernelCache
from ptsp_planner.core.kernel_linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL and is cached on disk."""
    return _jitted(function)


def no_alloc_kernel(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _jitted(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """A `no_alloc_kernel` that is inlined, for an innermost loop where even a call is too slow."""
    return _jitted(function, _nrt=False, forceinline=True)


def _jitted(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = Kernel(function, options)
    compiled._cache = KernelCache(function, options, "kernel")
    return compiled


@cache
def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile `function` so that a cached kernel can take it as an argument.

    Only our own functions are cached: a user's may depend on values that the cache cannot see.
    """
    options = {"error_model": "numpy"}
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
    if _is_ours(function):
        compiled._cache = KernelCache(function, options, "callback")
    compiled.compile()
    # Or every call of a kernel works out the function's type and checks its signature anew.
    compiled._numba_type_ = numba.typeof(compiled)
    compiled.__wrapper_address__ = lambda: compiled.address
    return compiled


def _is_ours(function: Callable[..., Any]) -> bool:
    return (function.__module__ or "").startswith("ptsp_planner.")


class _CompilerWatch(event.Listener):  # type: ignore[misc]
    """A clock that stands while any thread compiles or loads compiled code."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0
        self._stopped_at = self._lost = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._depth else time.perf_counter()) - self._lost

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._stopped_at = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._lost += time.perf_counter() - self._stopped_at


class _FirstRunNotice(event.Listener):  # type: ignore[misc]
    """Says once that our kernels are being compiled."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and _is_ours(compilation.data["dispatcher"].py_func):
            self.said = True
            _log.warning("compiling for this machine; this takes a few minutes, once")

    def on_end(self, _: Any) -> None:
        pass


_watch, _notice = _CompilerWatch(), _FirstRunNotice()
event.register("numba:compiler_lock", _watch)
event.register("numba:compile", _notice)


def has_compiled() -> bool:
    """Whether this process had to compile a kernel that was not in the cache."""
    return _notice.said


def working_clock() -> Callable[[], float]:
    """A clock [s], from 0, that leaves out the time spent in the compiler."""
    began = _watch.now()
    return lambda: _watch.now() - began
