"""Counts the work of a search that runs inside another."""

from collections.abc import Callable, Generator
from typing import Protocol, TypeVar, cast

_T = TypeVar("_T")


class _Inner(Protocol):
    @property
    def iterations(self) -> int: ...


class _Outer(Protocol):
    iterations: int


def counted(
    outer: _Outer, inner: _Inner, steps: Generator[None, None, _T]
) -> Generator[None, None, _T]:
    """The `steps` of an `inner` search, whose further iterations are added to the `outer` one's."""
    return cast("_T", (yield from counted_until(outer, inner, steps, lambda: False)))


def counted_until(
    outer: _Outer, inner: _Inner, steps: Generator[None, None, _T], gives_up: Callable[[], bool]
) -> Generator[None, None, _T | None]:
    """The `steps` of an `inner` search, whose further iterations are added to the `outer` one's.

    `gives_up` is called before each step. If it returns True, the result is None.
    """
    others = outer.iterations - inner.iterations
    while not gives_up():
        try:
            next(steps)
        except StopIteration as stop:
            result: _T = stop.value
            return result
        finally:
            outer.iterations = others + inner.iterations
        yield
    return None
