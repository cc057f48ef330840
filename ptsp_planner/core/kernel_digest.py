"""A digest of everything that goes into a kernel's machine code.

Numba compiles the kernels that a kernel calls, and the constants that it reads, into its code.
Yet it checks only the kernel's own file for changes. This digest follows the names that a kernel
really uses, however they were imported. So stale code is never served, and an edit to anything
else in those files, such as a schema, recompiles nothing.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np


def kernel_digest(function: Callable[..., Any]) -> str:
    """Covers `function`, all kernels that it calls, and the constants and types that they name."""
    digest, functions = hashlib.sha256(), [function]
    for current in functions:  # The list grows while it is read.
        description, callees = _summary(current)
        digest.update(description.encode())
        functions += [callee for callee in dict.fromkeys(callees) if callee not in functions]
    return digest.hexdigest()


@cache
def _summary(function: Callable[..., Any]) -> tuple[str, list[Callable[..., Any]]]:
    """A description of one function and the values that it uses, and the kernels that it calls."""
    codes = list(_code_objects(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    values = [
        *(constant for code in codes for constant in code.co_consts),
        *(function.__defaults__ or ()),
        *(cell.cell_contents for cell in function.__closure__ or ()),
        *_resolved(names, function.__globals__, _package_of(function), set()),
    ]
    instructions = [(code.co_code, code.co_names, code.co_argcount) for code in codes]
    descriptions = [_described(value, _package_of(function)) for value in values]
    callees = [value.py_func for value in values if _is_kernel(value)]
    return repr((function.__qualname__, instructions, descriptions)), callees


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _resolved(
    names: list[str], namespace: dict[str, Any], package: str, seen: set[ModuleType]
) -> Iterator[Any]:
    """The values of those names that a namespace has. It follows `module.name` in `package`."""
    for value in (namespace[name] for name in names if name in namespace):
        yield value
        if isinstance(value, ModuleType) and _package_of(value) == package and value not in seen:
            seen.add(value)
            yield from _resolved(names, vars(value), package, seen)


def _described(value: Any, package: str) -> str:
    """The same text in every process, and another one if the value would compile differently."""
    if isinstance(value, CodeType | ModuleType):
        return getattr(value, "__name__", "code")
    if _is_kernel(value):
        return f"{value.py_func.__qualname__} {sorted(value.targetoptions.items())}"
    if isinstance(value, type) and hasattr(value, "_fields"):
        return repr(
            [value.__module__, value.__name__, value._fields, vars(value)["_field_defaults"]]
        )
    if isinstance(value, tuple):
        return repr([_described(item, package) for item in (type(value), *value)])
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    if isinstance(value, np.ndarray):
        return repr([value.dtype, value.shape, value.tobytes()])
    if _package_of(value) == package:  # Such as an intrinsic, which writes LLVM code itself.
        return inspect.getsource(sys.modules[value.__module__])
    return re.sub(r" at 0x\w+", "", repr(value))


def _is_kernel(value: Any) -> bool:
    """Whether it is one of our kernels, or a function that Numba's own decorators compile."""
    return hasattr(value, "py_func") and hasattr(value, "targetoptions")


def _package_of(value: Any) -> str:
    """The top-level package that defines a module, function or class."""
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return (module or "").partition(".")[0]
