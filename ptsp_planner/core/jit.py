"""How kernels are compiled, and a clock that leaves out the time that this takes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numba.experimental.function_type  # Registers the type of a callback.
import numpy.ma  # noqa: F401 (Numba would import it at the first call of a kernel, on the clock)
from numba.core import event
from numba.core.ccallback import CFunc

from ptsp_planner.core.kernel_cache import KernelCache
from ptsp_planner.core.kernel_linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL and is cached on disk."""
    return _jitted(function, _nrt=True)  # Or it would take that option from its first caller.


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
    return cast("Function", Kernel(function, options))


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


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """Says once that our kernels are being compiled, and calls the first of the `hooks` then."""

    def __init__(self) -> None:
        self.has_begun = False
        self.hooks: list[Callable[[], None]] = []

    def on_start(self, compilation: Any) -> None:
        if not self.has_begun and _is_ours(compilation.data["dispatcher"].py_func):
            self.has_begun = True
            _log.warning(
                "compiling for this machine; this happens only once, and may take a minute or two"
            )
            for hook in self.hooks[:1]:
                hook()

    def on_end(self, _: Any) -> None:
        pass


_watch, _first = _CompilerWatch(), _FirstCompilation()
event.register("numba:compiler_lock", _watch)
event.register("numba:compile", _first)


@contextmanager
def on_first_compilation(hook: Callable[[], None]) -> Iterator[None]:
    """Call `hook` if this process meanwhile finds its first kernel that is not in the cache."""
    _first.hooks.append(hook)
    try:
        yield
    finally:
        _first.hooks.remove(hook)


def working_clock() -> Callable[[], float]:
    """A clock [s], from 0, that leaves out the time spent in the compiler."""
    began = _watch.now()
    return lambda: _watch.now() - began
