"""What the method needs to know about a system: its equations and its growth bound."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.spelling import suggest

SYSTEMS: dict[str, type["System"]] = {}


class System(ABC):
    """A system with d state / dt = `rates` + disturbance. A subclass registers under its `name`.

    Both methods work on many cases at once: each argument has a row for each state or input and
    a column for each case. They return one row, or one number, for each state. The `parameters`
    of a problem go to the constructor. The rates must repeat with each turn of an `angle`.

    Attributes:
        name: What a problem's `dynamics` calls it.
        states, inputs: The names of the rows.
        invariant: The states on which neither method depends, as a rule the position. Naming
            them makes synthesis many times faster and smaller.
    """

    name: ClassVar[str]
    states: ClassVar[Sequence[str]]
    inputs: ClassVar[Sequence[str]]
    invariant: ClassVar[Sequence[str]] = ()

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            return
        for names in ("states", "inputs", "invariant"):
            if not isinstance(getattr(cls, names, None), list | tuple):
                raise InputError(f"{cls.__name__}.{names} must be a tuple of names")
        if unknown := [name for name in cls.invariant if name not in cls.states]:
            raise InputError(f"{cls.__name__}.invariant names {unknown[0]}, which is not a state")
        SYSTEMS[cls.name] = cls

    @abstractmethod
    def rates(self, state: Floats, control: Floats) -> Sequence[ArrayLike]:
        """How fast each state changes with no disturbance [its unit / s]."""

    @abstractmethod
    def growth(self, state: Floats, radius: Floats, control: Floats) -> Sequence[ArrayLike]:
        """How fast a box of half-widths `radius` must widen to hold all that starts in it.

        For each state, it is enough to give the most by which its rate anywhere in the box differs
        from that at the centre, `state`. So is `L @ radius`, where L bounds the Jacobian of `rates`
        from above on the diagonal, and in magnitude off it. The disturbance is added for you.
        """


def dynamics_class(name: str) -> type[System]:
    if name not in SYSTEMS:
        known = f"{suggest(name, SYSTEMS)} (--models loads your own)"
        raise InputError(f"unknown dynamics {name!r}; {known}")
    return SYSTEMS[name]


def make_dynamics(name: str, parameters: Mapping[str, float]) -> System:
    kind = dynamics_class(name)
    try:
        inspect.signature(kind).bind(**parameters)
        return kind(**parameters)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot make the dynamics {name}: {error}") from None


def evaluate(method: Callable[..., Sequence[ArrayLike]], state: Floats, *others: Floats) -> Floats:
    """The result of `rates` or `growth`, in the shape of `state`."""
    result = np.empty_like(state)
    try:
        rows = method(state, *others)
        if len(rows) != len(state):
            raise ValueError(f"it returns {len(rows)} rows for {len(state)} states")
        for axis, row in enumerate(rows):
            result[axis] = row
    except Exception as error:
        raise InputError(
            f"{method.__qualname__} fails on arrays of cases: {type(error).__name__}: {error}"
        ) from error
    return result


def runge_kutta(derivative: Callable[[Floats], Floats], state: Floats, step: float) -> Floats:
    """The state after one classical Runge-Kutta step [s]."""
    first = derivative(state)
    second = derivative(state + step / 2 * first)
    third = derivative(state + step / 2 * second)
    fourth = derivative(state + step * third)
    return state + step / 6 * (first + 2 * (second + third) + fourth)
