"""The bounds within which a mission's guarantee holds."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import NamedTuple

from ptsp_planner.core.errors import InputError

_MAX_POSITION, _MAX_HEADING = 100.0, 0.5

Bounds = float | Sequence[float]


class PoseBound(NamedTuple):
    """A bound, either way, on each of x and y [m or m/s] and on the heading [rad or rad/s]."""

    position: float = 0.0
    heading: float = 0.0


class Uncertainty(NamedTuple):
    """What may be added to the rates of the pose, and to each measurement of it."""

    disturbance: PoseBound
    measurement_error: PoseBound


def pose_bound(name: str, given: object) -> PoseBound:
    """A caller's bound: one number for the position, or two with the heading's."""
    parts = list(given) if isinstance(given, Iterable) else [given]
    numbers = [float(part) for part in parts if isinstance(part, Real)]
    if len(numbers) != len(parts) or len(parts) not in (1, 2):
        raise InputError(f"{name} must be one number for x and y, or two with the heading's")
    bound = PoseBound(*numbers)
    if not 0 <= bound.position <= _MAX_POSITION:
        raise InputError(f"{name} of x and y must be from 0 to {_MAX_POSITION:g}")
    if not 0 <= bound.heading <= _MAX_HEADING:
        raise InputError(f"{name} of the heading must be from 0 to {_MAX_HEADING:g}, in radians")
    return bound
