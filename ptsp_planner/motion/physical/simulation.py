"""Drives a plan in PyBullet, in closed loop, and plans again where that goes wrong."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ptsp_planner.bullet.physics import TIPS, Mismatch, Physics
from ptsp_planner.bullet.pose import Snapshot
from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.motion.fleet.mission import Fleet
from ptsp_planner.motion.goal_table import first_of_each_duty, goal_table
from ptsp_planner.motion.mission import Mission, duties_of, goals_label, home_of, start_state
from ptsp_planner.motion.physical.recovery import back_off, has_room, replanned
from ptsp_planner.motion.physical.route import Route, route_of
from ptsp_planner.motion.physical.staging import live_view
from ptsp_planner.motion.physical.tracker import Tracker, halt
from ptsp_planner.motion.result import FleetPlan, Plan
from ptsp_planner.motion.site import Ground, Site, ground_of, site_for
from ptsp_planner.motion.verifier import reaches
from ptsp_planner.vehicles.simulated import rover_of, twin_of
from ptsp_planner.vehicles.vehicle import SPEED

_RESERVE = 1.1  # A plan runs at its limits, so feedback needs actuators that give a little more.
_STRAY = 0.25  # By default, in sizes of the vehicle.
_OVERDUE = 0.5  # [s] after its time, a goal counts as missed.
_APART = 0.5  # Contacts with this long [s] between them are two.
_MOST_SETBACKS = 5  # Replans without reaching a goal.

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """What a vehicle did in PyBullet. True only if it has no `fault`.

    Attributes:
        fault: Why the drive is no success: the vehicle tipped over, left goals or touched things.
        goals_reached: How many; a group counts once.
        order, missed: The goals that it reached, and those that it did not, by index.
        collisions: How many times it touched an obstacle or scraped the ground.
        max_tracking_error: The furthest that it was from where its plan had it just then [m].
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
    _snapshots: list[Snapshot] = field(repr=False)

    def __bool__(self) -> bool:
        return self.fault is None

    def summary(self) -> dict[str, Any]:
        """The report, without the states."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def simulate(
    mission: Mission,
    plan: Plan,
    *,
    gui: bool = False,
    mass_factor: float = 1.0,
    friction_factor: float = 1.0,
    stray: float | None = None,
    site: Site | None = None,
) -> Simulation:
    """Drive a plan in PyBullet with a tracking controller.

    If the vehicle strays or passes a goal by, it stops, and the rest is planned again.

    Args:
        mission: Its vehicle must be a car, a differential drive or of `model: bullet`.
        plan: It need not be valid.
        gui: Show the drive in a window, in real time.
        mass_factor, friction_factor: Make the vehicle differ from what its controller believes.
        stray: The tracking error [m] at which to plan again; by default a quarter of the
            vehicle's size, or the mission's clearance if that is more.
        site: The mission's world, as earlier calls have prepared it.

    Raises:
        InputError: PyBullet is missing, or an argument or a file is wrong.
    """
    if isinstance(mission, Fleet) or isinstance(plan, FleetPlan):
        raise InputError("one vehicle can be simulated, but not a fleet")
    require_kind("mission", mission, Mission)
    require_kind("plan", plan, Plan)
    require_positive("the mass factor", mass_factor)
    require_positive("the friction factor", friction_factor)
    vehicle, site = rover_of(mission.vehicle), site_for(mission.world, site)
    ground = ground_of(site, vehicle, 0.0, mission.terrain)
    stray = max(_STRAY * ground.handling.size, mission.clearance) if stray is None else stray
    require_positive("the distance at which it strays", stray)
    route, start = route_of(mission, ground, plan), start_state(ground.model, mission.start)
    mismatch = Mismatch(float(mass_factor), float(friction_factor))
    with ExitStack() as stack:
        physics = Physics(twin_of(vehicle, _RESERVE), ground.space, start, route.dt, mismatch)
        stack.enter_context(closing(physics))
        watch = stack.enter_context(live_view(mission, ground.space, plan)) if gui else None
        skipped = plan.missed if plan.status == "partial" else ()
        return _Drive(mission, ground, physics, skipped, watch).run(route, stray)


class _Drive:
    """One simulation under way. The `skipped` goals are not owed, and `watch` sees each step."""

    def __init__(
        self,
        mission: Mission,
        ground: Ground,
        physics: Physics,
        skipped: tuple[int, ...],
        watch: Callable[[Physics, list[int]], None] | None,
    ) -> None:
        self._mission, self._ground, self._physics, self._watch = mission, ground, physics, watch
        self._goals, self._duties = goal_table(mission.goals), [1 << d for d in duties_of(mission)]
        self._left, self._skipped = sum(set(self._duties)), skipped
        self._states: list[list[float]] = []
        self._snapshots: list[Snapshot] = []
        self._order: list[int] = []
        self._touches: list[str] = []
        self._touched_at, self._direction = -math.inf, 1.0
        self._worst_error, self._replans = 0.0, 0
        self._record()

    def run(self, route: Route, stray: float) -> Simulation:
        setbacks, obstacle = 0, None
        while self._physics.fault != TIPS and obstacle is None:
            done = len(self._order)
            trouble = self._follow(route, stray)
            if trouble is None or self._physics.fault == TIPS:
                break
            setbacks = 0 if len(self._order) > done else setbacks + 1
            try:
                route = self._recover(trouble, setbacks)
            except NoSolutionError as error:
                obstacle = f"it {trouble} {self._whereabouts()}, and gave up: {error}"
        return self._report(obstacle)

    def _follow(self, route: Route, stray: float) -> str | None:
        """Drive a route to its end, or until there is trouble, which is returned."""
        physics, reference = self._physics, route.reference_for(self._physics.state)
        grace = math.ceil(_OVERDUE / physics.dt)
        due = [(visit + grace, goal) for visit, goal in reversed(route.visits)]
        goals = {visit: self._mission.goals[goal] for visit, goal in route.visits}
        for index, _ in Tracker(self._ground, reference, goals).follow(physics):
            self._record()
            error = math.dist(physics.state[:2], reference.states[index, :2])
            self._worst_error = max(self._worst_error, error)
            if error > stray or physics.fault == TIPS:
                return "strayed"
            while due and due[-1][0] <= index:
                if self._left & self._duties[goal := due.pop()[1]]:
                    return f"missed {goals_label(self._mission, [goal])}"
        if owed := self._owed():
            return f"missed {goals_label(self._mission, owed)}"
        home = home_of(self._mission)
        arrived = home is None or reaches(home, np.array([physics.state]), 0.0)[0]
        return None if arrived else "missed its end"

    def _recover(self, trouble: str, setbacks: int) -> Route:
        """Stop, get clear of any wall, and plan the rest."""
        physics, ground = self._physics, self._ground
        self._take(halt(physics, 0.0, ground.handling.turning_radius == 0))
        if setbacks >= _MOST_SETBACKS:
            raise NoSolutionError(f"{setbacks} new plans led to no goal")
        if not has_room(ground, physics.state):
            self._take(back_off(physics, ground, -self._direction))
        _log.warning("the vehicle %s %s; planning again", trouble, self._whereabouts())
        self._replans += 1
        level = setbacks + (self._replans - 1) // 2
        return replanned(self._mission, ground, physics, self._owed(), level)

    def _take(self, steps: Iterator[object]) -> None:
        for _ in steps:
            self._record()

    def _record(self) -> None:
        physics = self._physics
        self._states.append(physics.state)
        self._snapshots.append(physics.snapshot)
        row = np.array([physics.state])
        for goal, _ in first_of_each_duty(self._goals, self._duties, self._left, row):
            self._order.append(goal)
            self._left ^= self._duties[goal]
        if physics.fault not in (None, TIPS):
            if self._time - self._touched_at > _APART:
                self._touches.append(f"it {physics.fault} {self._whereabouts()}")
            self._touched_at = self._time
        elif abs(physics.state[SPEED]) > 0.1 * self._ground.handling.corner_speed:
            self._direction = math.copysign(1, physics.state[SPEED])
        if self._watch is not None:
            self._watch(physics, self._order)

    @property
    def _time(self) -> float:
        return (len(self._states) - 1) * self._physics.dt

    def _whereabouts(self) -> str:
        x, y = self._physics.state[:2]
        return f"at {self._time:.1f} s, near ({x:.4g}, {y:.4g})"

    def _missed(self) -> list[int]:
        return [goal for goal, duty in enumerate(self._duties) if duty & self._left]

    def _owed(self) -> list[int]:
        return [goal for goal in self._missed() if goal not in self._skipped]

    def _report(self, obstacle: str | None) -> Simulation:
        tipped = f"it {TIPS} {self._whereabouts()}" if self._physics.fault == TIPS else None
        return Simulation(
            fault=tipped or obstacle or next(iter(self._touches), None),
            goals_reached=len(self._order),
            order=tuple(self._order),
            missed=tuple(self._missed()),
            collisions=len(self._touches),
            max_tracking_error=self._worst_error,
            replans=self._replans,
            duration=self._time,
            dt=self._physics.dt,
            states=np.array(self._states),
            _snapshots=self._snapshots,
        )
