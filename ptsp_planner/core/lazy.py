"""Attributes that are worked out on first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):  # noqa: N801 (a decorator)
    """Like `functools.cached_property`, less its lock.

    Before Python 3.12 all instances share that lock, so plans on two threads would take turns.
    """

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            raise AttributeError(f"only an instance has {self._make.__name__}")
        value = vars(instance)[self._make.__name__] = self._make(instance)
        return value
