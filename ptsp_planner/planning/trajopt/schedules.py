"""Penalty schedules: how the weight of the penalties rises while a window is solved."""

from typing import NamedTuple

from ptsp_planner.planning.trajopt.cost_function import CostWeights

_FINE = (
    (0.0, (300.0, 2000.0)),
    (0.012, (300.0, 2000.0)),
    (0.06, (300.0, 2000.0, 15_000.0)),
)
_HURRIED = (-0.003, (300.0,))  # For time, since fine steps may be a little faster than coarse ones.
_TIGHT_STEP = 0.2  # The furthest that a coarse step goes in tight space, in vehicle sizes.
_TIGHT_END = 3000.0  # The least weight at which the coarse pass ends there.


class Schedule(NamedTuple):
    """The penalty weights for one window.

    Attributes:
        coarse: Those of the coarse pass, in order.
        fine: Tried until the result is valid: a share of extra time, and the weights for it.
        passes: The most coarse passes. A guess that is far too slow needs several.
        has_defects: As in `IlqrSolver`.
        max_iterations: At one penalty weight.
    """

    coarse: tuple[float, ...]
    fine: tuple[tuple[float, tuple[float, ...]], ...]
    passes: int = 1
    has_defects: bool = False
    max_iterations: int = 22


# For a guess that is nearly valid, and needs only to become so.

REPAIR_SCHEDULE = Schedule((150.0,), _FINE, max_iterations=3)


def open_schedule(timed: bool) -> Schedule:
    """For a guess that may cut through corners. Low weights let it find its way out."""
    return Schedule((10.0, 150.0), (_HURRIED, *_FINE) if timed else _FINE)


def tight_schedule(weight: float, timed: bool) -> Schedule:
    """For a guess that is free. A high first `weight` keeps it from losing a cusp that it needs."""
    coarse = [weight]
    while coarse[-1] < _TIGHT_END:
        coarse.append(6 * coarse[-1])
    last = coarse[-1]
    fine = (
        (0.0, (last / 2, 4 * last)),
        (0.02, (last / 2, 4 * last)),
        (0.1, (last, 6 * last, 30 * last)),
    )
    hurried = ((-0.015, (last / 2, 4 * last)),) if timed else ()
    return Schedule(tuple(coarse), (*hurried, *fine), passes=4, has_defects=True)


def tight_weights(weights: CostWeights, dt: float, margin_share: float) -> CostWeights:
    """The weights with a share of the margin, and short coarse steps of at least `dt` [s]."""
    coarse_dt = max(min(weights.coarse_dt, _TIGHT_STEP * weights.size / weights.top_speed), dt)
    return weights._replace(coarse_dt=coarse_dt, margin=margin_share * weights.margin)
