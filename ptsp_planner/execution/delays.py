"""Delays for a simulated fleet: which vehicle is held, when, and for how long."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arguments import as_list, require_count
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.spelling import nearest, with_hint
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.mission.fleet import Fleet, member_names
from ptsp_planner.mission.plan import FleetPlan

_SPAN = 60.0  # A vehicle gets a random delay in each such time of its plan [s].
_LONGEST = 3600.0  # Of a delay that ends [s].

GivenDelays = float | Iterable[tuple[int | str, float, float]]


class Delay(NamedTuple):
    """A `vehicle`, by index, is held from `at` [s] after the start, for a `duration` [s].

    With a duration of inf it drops out.
    """

    vehicle: int
    at: float
    duration: float


def delays_of(fleet: Fleet, plan: FleetPlan, given: GivenDelays, seed: int) -> list[Delay]:
    """The checked delays of a list, or random ones of up to a number of seconds."""
    require_count("seed", seed, 0)
    if not isinstance(given, Real | float):
        return [_checked(fleet, delay) for delay in as_list("delays", given)]
    if not 0 <= (longest := float(given)) <= _LONGEST:
        raise InputError(f"delays must be from 0 to {_LONGEST:g} s, not {longest:g}")
    rng = np.random.default_rng(seed)
    return [
        Delay(
            vehicle, rng.uniform(begin, min(begin + _SPAN, own.duration)), rng.uniform(0, longest)
        )
        for vehicle, own in enumerate(plan.plans if longest else ())
        for begin in np.arange(0, own.duration, _SPAN).tolist()
    ]


def impose(delays: Sequence[Delay], elapsed: float, changes: DriveChanges) -> None:
    """Hold the vehicles that are delayed at a time since the start [s]."""
    now = [delay for delay in delays if delay.at <= elapsed < delay.at + delay.duration]
    changes.held = {delay.vehicle for delay in now if delay.duration < math.inf}
    changes.dropped_out.update(delay.vehicle for delay in now if delay.duration == math.inf)


def _checked(fleet: Fleet, delay: Sequence[object]) -> Delay:
    if not (isinstance(delay, list | tuple) and len(delay) == 3):
        raise InputError(f"a delay must be (vehicle, at, duration), not {delay!r}")
    (vehicle, at, duration), names = delay, member_names(fleet)
    indices = [str(index) for index in range(len(names))]
    known = names if isinstance(vehicle, str) and vehicle in names else indices
    if (name := str(vehicle)) not in known:
        raise InputError(
            f"delays: the fleet has no vehicle {with_hint(name, nearest(name, names))}"
        )
    if not (isinstance(at, Real) and 0 <= float(at) < math.inf):
        raise InputError(f"a delay must begin at 0 s or later, not at {at!r}")
    if not (
        isinstance(duration, Real) and (0 <= float(duration) <= _LONGEST or duration == math.inf)
    ):
        raise InputError(f"a delay must last from 0 to {_LONGEST:g} s, or inf, not {duration!r}")
    return Delay(known.index(name), float(at), float(duration))
