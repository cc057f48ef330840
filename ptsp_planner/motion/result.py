"""Plans, for one vehicle and for a fleet."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.files import PathLike, write_atomically

FINISHED = ("solved", "partial")  # The statuses of a plan that is more than an attempt.


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A trajectory through a mission's goals.

    Attributes:
        status: `solved`; `partial` if unreachable goals were skipped; and for an attempt that
            did not finish, `timeout`, `iteration_limit` or `stopped`.
        dt: The length of a step [s].
        states: One row for each instant; each follows from the last by one Runge-Kutta 4 step.
        controls: One row for each step.
        order: The goals reached, by index, in order.
        visits: For each of those, the index of the state that reaches it.
        missed: The goals that are still owed, by index.
        length: The distance driven [m].
        duration: The time that it takes [s].
        lower_bound: No plan for the mission is shorter than this [m].
        least_clearance: The closest that it comes to an obstacle [m], if that is known.
        planning_time, first_plan_time: From the call to this plan, and to the first [s].
        seed, iterations: With these as arguments, `plan` gives this plan again.
    """

    status: str
    dt: float
    states: Floats = field(repr=False)
    controls: Floats = field(repr=False)
    order: tuple[int, ...]
    visits: tuple[int, ...]
    missed: tuple[int, ...]
    length: float
    duration: float
    planning_time: float
    first_plan_time: float | None
    seed: int
    iterations: int
    lower_bound: float = 0.0
    least_clearance: float | None = None

    def summary(self) -> dict[str, Any]:
        """The content of the plan's file, without the states and controls."""
        return _figures(self)

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON, atomically."""
        _write(path, _in_full(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetPlan:
    """Trajectories that share a fleet's goals, begin at the same time and keep clear of each other.

    Attributes:
        plans: One for each vehicle, with the fleet's indices of goals. A vehicle may wait at its
            start, and stays where its plan ends.
        length, lower_bound: Those of all the plans together [m].
        duration: Until the last vehicle has finished [s].

    The others are as in `Plan`.
    """

    status: str
    plans: tuple[Plan, ...] = field(repr=False)
    missed: tuple[int, ...]
    length: float
    duration: float
    planning_time: float
    first_plan_time: float | None
    seed: int
    iterations: int
    lower_bound: float = 0.0
    least_clearance: float | None = None

    def summary(self) -> dict[str, Any]:
        """The content of the plan's file, without the states and controls."""
        return _figures(self) | {"plans": [plan.summary() for plan in self.plans]}

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON, atomically."""
        _write(path, _figures(self) | {"plans": [_in_full(plan) for plan in self.plans]})


def _figures(plan: Plan | FleetPlan) -> dict[str, Any]:
    return {"version": 1} | {
        item.name: getattr(plan, item.name) for item in fields(plan) if item.repr
    }


def _in_full(plan: Plan) -> dict[str, Any]:
    return _figures(plan) | {"states": plan.states.tolist(), "controls": plan.controls.tolist()}


def _write(path: PathLike, content: dict[str, Any]) -> None:
    write_atomically(Path(path), json.dumps(content).encode() + b"\n")


def path_length(states: Floats) -> float:
    """The sum of the distances between successive positions [m]."""
    return float(np.hypot(*np.diff(states[:, :2], axis=0).T).sum())
