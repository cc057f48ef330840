"""Counts the work of a search that runs inside another."""

from collections.abc import Generator
from typing import Protocol, TypeVar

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
    others = outer.iterations - inner.iterations
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            result: _T = stop.value
            return result
        finally:
            outer.iterations = others + inner.iterations
        yield
