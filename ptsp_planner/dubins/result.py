"""What `plan_tour` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.dubins.flight.conditions import FlightConditions
from ptsp_planner.dubins.paths import DubinsPath, require_step, shortest_path
from ptsp_planner.dubins.targets import Targets


@dataclass(frozen=True, eq=False)
class Sortie:
    """One closed flight of a tour. With a home, it takes off and lands there.

    Attributes:
        order: The targets that it visits, in turn.
        legs: Its ground track. With a home, the first is the climb-out and the last the approach.
        visit_legs: For each visit, the leg that begins there.
        duration: [s], or None if there is no airspeed.
    """

    order: tuple[int, ...]
    legs: tuple[DubinsPath, ...] = field(repr=False)
    visit_legs: tuple[int, ...] = field(repr=False)
    duration: float | None = None

    @property
    def length(self) -> float:
        """[m]."""
        return sum(leg.length for leg in self.legs)

    @cached_property
    def joints(self) -> Floats:
        """The distance flown [m] at the start of each leg, and at the end of the last."""
        return np.cumsum([0.0, *(leg.length for leg in self.legs)])

    def sample(self, step: float) -> Floats:
        """Rows of distance flown, x, y and heading, at most `step` [m] apart, with every visit."""
        require_step(step, self.length)
        rows, distance = [np.append(0.0, self.legs[0].start)[None]], 0.0
        for leg in self.legs:
            poses = leg.sample(step)
            rows.append(
                np.column_stack([distance + np.linspace(0, leg.length, len(poses)), poses])[1:]
            )
            distance += leg.length
        return np.vstack(rows)


@dataclass(frozen=True, eq=False)
class DubinsTour:
    """A closed tour, and a proof of how short any other can be.

    Attributes:
        targets: With the home and the no-fly zones that the tour was planned for.
        turning_radius: Of the ground track [m]. In wind it exceeds the aircraft's.
        length: Of all sorties [m].
        lower_bound: No tour is shorter [m]; if the order was kept, no tour in that order.
        order: Every target, in visiting order from home, or else from target 0.
        poses: x [m], y [m] and heading [rad] at each visit. Shortest paths join them, unless
            there is a home, a zone or wind; `legs` always do.
        history: Rows of time [s], lower bound and length, as the search went. In wind, the last
            two are durations [s].
        conditions: The `margin`, `airspeed`, `wind`, `endurance`, `climb_out` and `approach`.
        duration_bound: No tour takes less [s]. None if there is no airspeed.
        routed: The sorties, if shortest paths do not join the poses. Read `sorties` instead.
    """

    targets: Targets = field(repr=False)
    turning_radius: float
    length: float
    lower_bound: float
    order: tuple[int, ...]
    poses: Floats = field(repr=False)
    history: Floats = field(repr=False)
    conditions: FlightConditions = field(default_factory=FlightConditions, repr=False)
    duration_bound: float | None = field(default=None, repr=False)
    routed: tuple[Sortie, ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float:
        """The most that another tour could save [%]: of the length or, in wind, of the duration."""
        if self.conditions.drift and self.duration and self.duration_bound:
            return 100 * max(1 - self.duration_bound / self.duration, 0)
        return 100 * (1 - self.lower_bound / self.length)

    @property
    def duration(self) -> float | None:
        """Of all sorties [s], or None if there is no airspeed."""
        if self.conditions.airspeed is None:
            return None
        return sum(sortie.duration or 0 for sortie in self.sorties)

    @cached_property
    def sorties(self) -> tuple[Sortie, ...]:
        """There is one, unless the endurance needs more."""
        if self.routed:
            return self.routed
        radius, ends = self.turning_radius, np.roll(self.poses, -1, axis=0)
        legs = [shortest_path(*pair, radius) for pair in zip(self.poses, ends, strict=True)]
        if sum(leg.length for leg in legs) < radius:
            legs[-1] = DubinsPath(legs[-1].start, "LSL", (math.tau * radius, 0.0, 0.0), radius)
        airspeed = self.conditions.airspeed
        duration = None if airspeed is None else self.length / airspeed
        return (Sortie(self.order, tuple(legs), tuple(range(len(legs))), duration),)

    @cached_property
    def legs(self) -> tuple[DubinsPath, ...]:
        """The whole ground track. With no home, zone or wind, one leads from each pose to the next.

        If all poses are the same, the tour is a circle.
        """
        return tuple(leg for sortie in self.sorties for leg in sortie.legs)

    def sample(self, step: float) -> Floats:
        """Rows of distance flown, x, y and heading, at most `step` [m] apart, with every visit."""
        return Sortie(self.order, self.legs, ()).sample(step)
