"""The cache of compiled kernels on disk. It never serves damaged or stale code.

It extends private classes of Numba, which is why pyproject.toml gives Numba a ceiling.
"""

import hashlib
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding
from numba.core import caching
from numba.core.runtime import rtsys

from ptsp_planner.core.kernel_digest import kernel_digest
from ptsp_planner.core.lazy import lazy

_CHECKSUM_SIZE = hashlib.sha256().digest_size


class KernelCache:
    """Takes the place of the cache of a function that Numba compiles with `options`.

    Each `kind` of compiled function has files of its own, so a kernel may also be a callback.
    Any failure of the cache only means that the function is compiled again.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], kind: str) -> None:
        self._function, self._options, self._kind = function, options, kind

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk may be full.
            self._cache.save_overload(signature, compiled)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any other process that is compiling this function, and make others wait."""
        with ExitStack() as stack:
            with suppress(OSError, ImportError):  # It then may be compiled twice.
                import fcntl

                if isinstance(self._cache, _FunctionCache):
                    fcntl.flock(stack.enter_context(self._cache.lock_path.open("a")), fcntl.LOCK_EX)
            yield

    @lazy
    def _cache(self) -> Any:
        """Made at the first call, when all that the function refers to has been defined."""
        stamp = kernel_digest(self._function), sorted(self._options.items())
        try:
            return _FunctionCache(self._function, self._kind, stamp)
        except (RuntimeError, OSError):  # No cache folder can be written.
            return caching.NullCache()


class _FunctionCache(caching.FunctionCache):  # type: ignore[misc]
    """Its entries hold as long as `stamp` does, wherever in its file the function stands."""

    def __init__(self, function: Callable[..., Any], kind: str, stamp: object) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        name += f".{kind}.{sys.implementation.cache_tag}"
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)
        self.lock_path = Path(self.cache_path, f"{name}.lock")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports all of its compiler, which takes longer than most plans."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """No kernel links a cached one, so its LLVM code, which is slow to load, is left out."""
        description = compiled.fndesc
        entries = description.llvm_cpython_wrapper_name, description.llvm_cfunc_wrapper_name
        names_only = "".join(f'define void @"{name}"() {{ ret void }}\n' for name in entries)
        compiled.library._shared_module = llvmlite.binding.parse_assembly(names_only)
        super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        arguments = getattr(signature, "args", signature)
        return super()._index_key(signature, codegen), tuple(map(_field_names, arguments))


def _field_names(kind: Any) -> tuple[Any, ...]:
    """Of a named tuple's type. Numba compiles their order in, but leaves it out of the type."""
    return tuple(getattr(kind, "fields", ())), *map(_field_names, getattr(kind, "types", ()))


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Every file ends in a checksum, since LLVM crashes the process on damaged machine code."""

    def save(self, key: Any, data: Any) -> None:
        # Two processes that save at once may give one file name to different keys.
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        return _load_if_intact(self._index_path, super()._load_index) or {}

    def _load_data(self, name: str) -> Any:
        return _load_if_intact(self._data_path(name), partial(super()._load_data, name))

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _load_if_intact(path: str, load: Callable[[], Any]) -> Any:
    """None if the file is missing or damaged, or names a class that is gone."""
    with suppress(Exception):
        content = Path(path).read_bytes()
        if hashlib.sha256(content[:-_CHECKSUM_SIZE]).digest() == content[-_CHECKSUM_SIZE:]:
            return load()
    return None
