"""The report of a simulated drive."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ptsp_planner.bullet.pose import Snapshot
from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.schedule import ScheduledStop


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """What a vehicle did in PyBullet. True only if it has no `fault`.

    Attributes:
        fault: Why the drive failed: the vehicle tipped over, missed goals, collided or broke a
            job's rules.
        goals_reached: How many; a group counts once.
        order, missed: The goals that it reached, and the required ones that it did not, by index.
        visits: For each goal of `order`, the index of the state that reaches it.
        schedule, left_out: For a job, its real stops, and the optional goals not served.
        least_charge: The battery's lowest level, if there is a battery.
        collisions: How many times it touched an obstacle or scraped the ground.
        max_tracking_error: The largest distance from its planned position at that time [m].
        replans: How many times it stopped for a new plan.
        duration: The simulated time [s].
        dt: The time between states [s].
        states: One row for each instant, as in a plan for `model: bullet`.
    """

    fault: str | None
    goals_reached: int
    order: tuple[int, ...]
    missed: tuple[int, ...]
    collisions: int
    max_tracking_error: float
    replans: int
    duration: float
    dt: float = field(repr=False)
    states: Floats = field(repr=False)
    visits: tuple[int, ...] = field(default=(), repr=False)
    schedule: tuple[ScheduledStop, ...] | None = field(default=None, repr=False)
    left_out: tuple[int, ...] = field(default=(), repr=False)
    least_charge: float | None = field(default=None, repr=False)
    _snapshots: list[Snapshot] = field(default_factory=list, repr=False)

    def __bool__(self) -> bool:
        return self.fault is None

    def summary(self) -> dict[str, Any]:
        """The report, without the states."""
        content = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        if self.schedule is not None:
            content |= {"left_out": self.left_out, "least_charge": self.least_charge}
            content["schedule"] = list(map(asdict, self.schedule))
        return content


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetSimulation:
    """What a fleet did in PyBullet. True only if it has no `fault`.

    Attributes:
        vehicles: What each did. Its `duration` ends where it finished, and its `states` go on.
        collisions: The sum of the vehicles'. A contact between two counts for both.
        held: For each vehicle, how long delays have held it [s].
        waited: For each vehicle, how long it has braked or stood for the passing order [s].
        dropped_out: The vehicles that are out of service, by index.
        delays: Those that were imposed, each as a vehicle's index, a time and a duration [s].

    The others are as in `Simulation`, for all vehicles together.
    """

    fault: str | None
    goals_reached: int
    missed: tuple[int, ...]
    collisions: int
    max_tracking_error: float
    replans: int
    duration: float
    held: tuple[float, ...]
    waited: tuple[float, ...]
    dropped_out: tuple[int, ...]
    delays: tuple[tuple[int, float, float], ...] = field(default=(), repr=False)
    vehicles: tuple[Simulation, ...] = field(repr=False)

    def __bool__(self) -> bool:
        return self.fault is None

    def summary(self) -> dict[str, Any]:
        """The report, without the states. A delay that never ends has the duration None."""
        content = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        delays = [(who, at, span if span < math.inf else None) for who, at, span in self.delays]
        return content | {"delays": delays, "vehicles": [own.summary() for own in self.vehicles]}
