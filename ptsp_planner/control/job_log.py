"""What a vehicle has done of a job, as its measured states show."""

import math
from collections.abc import Callable

import numpy as np

from ptsp_planner.control.plant import Plant
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.goals import approached, is_docked, serves
from ptsp_planner.validation.schedule import charge_after

_ROUNDING = 1e-6  # [s]


class JobLog:
    """Keeps the clock, the charge and the services of a drive. Call `record` after each step.

    Args:
        depth: The clearance by which goals must be entered [m].
        holds: Asked in each step of a dwell. The service of that goal lasts while it says so.
        began: The plant's time at the start of the mission [s]; by default it is now.

    Attributes:
        states, times: All that have been recorded, and the job's clock in each [s].
        order, visits: The goals that are served in full, and the state in which each began.
        charge, least_charge: The battery's level now, and at its lowest; None with no battery.
        is_charging: Whether it has charged in the last step.
        awaits: Tells whether a goal must wait for one that another vehicle has yet to serve.
        resumes_service: Whether a dwell goes on under a new plan, since the vehicle has stood.
    """

    def __init__(
        self,
        mission: Mission,
        environment: Environment,
        plant: Plant,
        depth: float = 0.0,
        holds: Callable[[int], bool] = lambda _: False,
        began: float | None = None,
    ) -> None:
        self.revise(mission, environment)
        self._plant, self._depth, self._holds = plant, depth, holds
        self._began = plant.time if began is None else began
        self.states, self.order, self.visits = [plant.state], list[int](), list[int]()
        self.times, self.is_charging = [mission.start.time], False
        self.charge = self.least_charge = mission.battery.charge if mission.battery else None
        self.awaits: Callable[[int], bool] = lambda _: False
        self.resumes_service = False
        self._since: tuple[int, int, float] | None = None  # A dwell's goal, first state and time.

    @property
    def time(self) -> float:
        return self.times[-1]

    @property
    def is_serving(self) -> bool:
        """Whether a dwell is under way."""
        return self.serving is not None

    @property
    def serving(self) -> int | None:
        """The goal whose dwell is under way."""
        goal = None if self._since is None else self._since[0]
        return goal if goal in self.tasks.after and goal not in self.order else None

    def revise(self, mission: Mission, environment: Environment) -> None:
        """Go on in another world, or with other goals. Those that were there keep their indices."""
        self.mission, self.tasks = mission, Tasks(mission.goals)
        self._model, self._space = environment.model, environment.space

    def record(self) -> None:
        before = self.time
        self.times.append(self.times[0] + self._plant.time - self._began)
        self.states.append(self._plant.state)
        if (battery := self.mission.battery) is not None and self.charge is not None:
            step = np.array(self.states[-2:])
            rests = self._model.are_at_rest(step).all()
            chargers = self.mission.chargers if rests else ()
            rates = [c.rate for c in chargers if is_docked(c, self._model, step).all()]
            metres = 0.0 if rests else math.dist(*step[:, :2])
            rate, self.is_charging = rates[-1] if rates else 0.0, bool(rates)
            self.charge = charge_after(battery, self.charge, rate, metres, self.time - before)
            self.least_charge = min(self.charge, self.least_charge or 0.0)

    def is_in_place(self, index: int) -> bool:
        """Whether the vehicle is where a goal can be served, and all that it needs is served."""
        goal, state = self.mission.goals[index], np.array(self.states[-1:])
        is_open = index in self.tasks.after and index not in self.order
        if not (is_open and set(self.order).issuperset(self.tasks.needs(index))):
            return False
        if not serves(goal, self._model, self._space, state, self._depth)[0]:
            return False
        if not goal.approach or (self._since is not None and self._since[0] == index):
            return True
        return bool(approached(goal, np.array(self.states))[-1])

    def serve(self, index: int) -> bool:
        """Begin or go on with the service of a goal, if that is possible. True if it is over."""
        goal = self.mission.goals[index]
        is_early = goal.window and self.time < goal.window[0] - _ROUNDING
        if is_early or self.awaits(index) or not self.is_in_place(index):
            self._since = None
            return False
        if self._since is None or self._since[0] != index:
            self._since = index, len(self.states) - 1, self.time
        _, visit, began = self._since
        if self._holds(index) or self.time < began + (goal.dwell or 0.0) - _ROUNDING:
            return False
        self.order.append(index)
        self.visits.append(visit)
        return True

    def interrupt(self) -> None:
        """The vehicle drives off, so any dwell must begin anew."""
        self._since = None
