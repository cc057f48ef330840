"""The results of simulating a controller."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats


@dataclass(frozen=True)
class Run:
    """One vehicle's route under one disturbance. It is true if nothing went wrong.

    Attributes:
        vehicle: Which vehicle it was.
        disturbance: `random`, `constant`, `worst` or `none`.
        states: The state at each sampling instant, one to a row.
        leg_costs, leg_bounds: For each leg that it finished, the cost, and what was certified
            from where it began. A mission has a bound only for the whole route.
        cost: Of all periods.
        fault: What went wrong, or None. A run ends at its first fault.
        collided: Whether that was touching an obstacle or leaving the states' range.
    """

    vehicle: int
    disturbance: str
    states: Floats
    leg_costs: tuple[float, ...]
    leg_bounds: tuple[float, ...]
    cost: float
    fault: str | None
    collided: bool

    def __bool__(self) -> bool:
        return self.fault is None


def summarise(runs: list[Run]) -> dict[str, Any]:
    """Statistics of some runs, for JSON. Costs are those of the runs that succeeded."""
    costs = [run.cost for run in runs if run]
    shares = [
        cost / bound
        for run in runs
        for cost, bound in zip(run.leg_costs, run.leg_bounds, strict=False)
        if bound
    ]
    return {
        "runs": len(runs),
        "completed": len(costs),
        "collisions": sum(run.collided for run in runs),
        "mean_cost": float(np.mean(costs)) if costs else None,
        "max_cost": max(costs, default=None),
        "max_share_of_bound": max(shares, default=None),
        "fault": next((run.fault for run in runs if not run), None),
    }
