"""A drive in closed loop: what is reached and touched, and when to plan again."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from ptsp_planner.bullet.physics import TIPS, Physics
from ptsp_planner.bullet.pose import Snapshot
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.motion.goal_table import first_of_each_duty, goal_table
from ptsp_planner.motion.mission import Mission, duties_of, goals_label, home_of
from ptsp_planner.motion.physical.recovery import back_off, has_room, replanned
from ptsp_planner.motion.physical.report import Simulation
from ptsp_planner.motion.physical.route import Route
from ptsp_planner.motion.physical.tracker import Tracker, halt
from ptsp_planner.motion.site import Ground
from ptsp_planner.motion.verifier import reaches
from ptsp_planner.vehicles.vehicle import SPEED

_OVERDUE = 0.5  # [s] after its time, a goal counts as missed.
_APART = 0.1  # A vehicle that gets this far from a contact, in its sizes, has left it.
_MOST_SETBACKS = 6  # Plans in a row that reach no goal.

_log = logging.getLogger(__name__)


class Drive:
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
        self._touched_at: list[float] | None = None
        self._direction = 1.0
        self._worst_error, self._replans = 0.0, 0
        self._record()

    def run(self, route: Route, stray: float) -> Simulation:
        setbacks, surrender = 0, None
        while self._physics.fault != TIPS and surrender is None:
            done = len(self._order)
            trouble = self._follow(route, stray)
            if trouble is None or self._physics.fault == TIPS:
                break
            setbacks = 0 if len(self._order) > done else setbacks + 1
            try:
                route = self._recover(trouble, setbacks)
            except NoSolutionError as error:
                surrender = f"it {trouble} {self._whereabouts()}, and gave up: {error}"
        return self._report(surrender)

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
            raise NoSolutionError(f"{setbacks} plans in a row led to no goal")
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
        self._note_contact()
        if self._watch is not None:
            self._watch(physics, self._order)

    def _note_contact(self) -> None:
        """Count a new contact, and remember which way the vehicle went before it."""
        fault, state, handling = self._physics.fault, self._physics.state, self._ground.handling
        if fault not in (None, TIPS):
            if self._touched_at is None:
                self._touches.append(f"it {fault} {self._whereabouts()}")
            self._touched_at = state[:2]
        elif self._touched_at is None:
            if abs(state[SPEED]) > 0.1 * handling.corner_speed:
                self._direction = math.copysign(1, state[SPEED])
        elif math.dist(state[:2], self._touched_at) > _APART * handling.size:
            self._touched_at = None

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

    def _report(self, surrender: str | None) -> Simulation:
        tipped = f"it {TIPS} {self._whereabouts()}" if self._physics.fault == TIPS else None
        return Simulation(
            fault=tipped or surrender or next(iter(self._touches), None),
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
