"""Plans, for one vehicle and for a fleet."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import write_atomically
from ptsp_planner.core.limits import MAX_WAITING_STEPS
from ptsp_planner.mission.notebook import plan_html
from ptsp_planner.mission.schedule import ScheduledStop

FINISHED = ("solved", "partial")  # The statuses of a plan that is more than an attempt.


class Precedence(NamedTuple):
    """A `vehicle` does not go beyond its `state` until the `other` has reached `other_state`.

    All four are indices.
    """

    vehicle: int
    state: int
    other: int
    other_state: int


@dataclass(frozen=True, eq=False, kw_only=True)
class _Result:
    """What the plans of a vehicle and of a fleet share."""

    status: str
    missed: tuple[int, ...]
    length: float
    duration: float
    lower_bound: float = 0.0
    least_clearance: float | None = None
    planning_time: float
    first_plan_time: float | None
    seed: int
    iterations: int

    def summary(self) -> dict[str, Any]:
        """The content of the plan's file, without the states and controls."""
        return self._content(in_full=False)

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON, atomically."""
        write_atomically(Path(path), json.dumps(self._content(in_full=True)).encode() + b"\n")

    def _repr_html_(self) -> str:
        """For a notebook."""
        assert isinstance(self, Plan | FleetPlan)
        figures = {"status": self.status, "length": f"{self.length:.5g} m"}
        figures |= {
            "duration": f"{self.duration:.5g} s",
            "found after": f"{self.planning_time:.2f} s",
        }
        figures |= {"missed": ", ".join(map(str, self.missed))} if self.missed else {}
        paths = [(p.states, dict(zip(p.order, p.visits, strict=False))) for p in plans_of(self)]
        return plan_html(paths, figures)

    def _content(self, in_full: bool) -> dict[str, Any]:
        names = [item.name for item in fields(self) if item.repr]
        return {"version": 1} | {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(_Result):
    """A trajectory through a mission's goals.

    Attributes:
        status: `solved`; `partial` if unreachable goals were skipped; and for an attempt that
            did not finish, `timeout`, `iteration_limit` or `stopped`.
        dt: The length of a step [s].
        states: One row for each instant; each follows from the last by one Runge-Kutta 4 step,
            or for `model: bullet` by one step in PyBullet.
        controls: One row for each step.
        order: The goals reached, by index, in order.
        visits: For each of those, the index of the state that reaches it.
        missed: The goals that are not reached, by index, other than optional ones.
        schedule: For a job, its stops in order; otherwise None.
        left_out, prize: For a job, the optional goals not served, and the prizes of the others.
        length: The distance driven [m].
        duration: The time that it takes [s].
        lower_bound: No plan for the mission is shorter than this [m].
        duration_bound: With `objective: time`, no plan is quicker than this [s], if that is known.
        least_clearance: The closest that it comes to an obstacle [m], if that is known.
        planning_time, first_plan_time: From the call to this plan, and to the first [s].
        seed, iterations: With these as arguments, `plan` gives this plan again.
    """

    dt: float
    states: Floats = field(repr=False)
    controls: Floats = field(repr=False)
    order: tuple[int, ...]
    visits: tuple[int, ...]
    schedule: tuple[ScheduledStop, ...] | None = field(default=None, repr=False)
    left_out: tuple[int, ...] = field(default=(), repr=False)
    prize: float = field(default=0.0, repr=False)
    duration_bound: float | None = field(default=None, repr=False)

    def _content(self, in_full: bool) -> dict[str, Any]:
        content, arrays = super()._content(in_full), ("states", "controls") if in_full else ()
        if self.duration_bound is not None:
            content["duration_bound"] = self.duration_bound
        if self.schedule is not None:
            stops = list(map(asdict, self.schedule))
            content |= {"prize": self.prize, "left_out": self.left_out, "schedule": stops}
        return content | {name: getattr(self, name).tolist() for name in arrays}


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetPlan(_Result):
    """Trajectories that share a fleet's goals, begin at the same time and keep clear of each other.

    Attributes:
        plans: One for each vehicle, with the fleet's indices of goals. A vehicle stays where its
            plan ends.
        passing_order: Who passes each shared place first. Vehicles that keep to it do not meet,
            however late they are. It is None if the plan's file gives none.
        left_out, prize: For a job, the optional goals that no vehicle serves, and all the prizes.
        length, lower_bound: Those of all the plans together [m].
        duration: Until the last vehicle has finished [s].

    The others are as in `Plan`.
    """

    plans: tuple[Plan, ...] = field(repr=False)
    passing_order: tuple[Precedence, ...] | None = field(default=None, repr=False)
    left_out: tuple[int, ...] = field(default=(), repr=False)
    prize: float = field(default=0.0, repr=False)

    def _content(self, in_full: bool) -> dict[str, Any]:
        content = super()._content(in_full)
        if any(plan.schedule is not None for plan in self.plans):
            content |= {"prize": self.prize, "left_out": self.left_out}
        if in_full and self.passing_order is not None:
            content["passing_order"] = self.passing_order
        return content | {"plans": [plan._content(in_full) for plan in self.plans]}


def plans_of(plan: Plan | FleetPlan) -> Sequence[Plan]:
    """Each vehicle's plan."""
    return plan.plans if isinstance(plan, FleetPlan) else [plan]


def path_length(states: Floats) -> float:
    """The sum of the distances between successive positions [m]."""
    return float(np.hypot(*np.diff(states[:, :2], axis=0).T).sum())


def require_short_waits(steps: float, dt: float) -> None:
    """Refuse a job that stands for more steps of `dt` [s] than a plan can hold."""
    if steps > MAX_WAITING_STEPS:
        raise InputError(
            f"the job stands for {dt * steps:.6g} s, but a plan holds "
            f"{dt * MAX_WAITING_STEPS:g} s of that at most; times count in seconds from start.time"
        )
