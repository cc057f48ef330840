"""Tracks the plan of a job by the real clock.

The vehicle is never ahead of its plan. It really waits, dwells and charges, and when it is behind,
it makes that up where the plan only stands.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from ptsp_planner.control.job_log import JobLog
from ptsp_planner.control.job_services import GRACE, DeviationError, JobServices, place_at
from ptsp_planner.control.lqr_tracker import LqrTracker, TrackerFactory, halt, hold
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.schedule import JobDrive


class JobFollower:
    """Tracks a `reference`, and serves its `visits`, which are pairs of a state and a goal.

    Args:
        planned: The mission for which it was planned. Its goals have the log's indices.
        tracker_for: Makes its tracker, if that is not to be a plain one.

    Attributes:
        failure, deviation: Why `follow` has ended early, if it has: in words, and as an error.
    """

    def __init__(
        self,
        environment: Environment,
        planned: Mission,
        reference: Trajectory,
        visits: Sequence[tuple[int, int]],
        log: JobLog,
        tracker_for: TrackerFactory | None = None,
    ) -> None:
        self._model, self._log = environment.model, log
        states, dt = reference.states, reference.inputs[0, -1] if reference.steps else 1.0
        self._plan = JobDrive(planned, self._model, states, dt, [(g, k) for k, g in visits])
        self._services = JobServices(self._plan, log)
        self._stands = reference.stands
        places = {visit: place_at(planned.goals[goal], states[visit]) for visit, goal in visits}
        for charger, first, _ in self._plan.charging_stops:
            places[first] = planned.chargers[charger].model_copy(update={"max_speed": 0.0})
        self._tracker = (tracker_for or partial(LqrTracker, environment))(reference, places)
        self.failure: str | None = None
        self.deviation: DeviationError | None = None

    def follow(self, plant: Plant) -> Iterator[tuple[int, Command]]:
        """Drive the job to its end and stop. Each step gives the reference's index and the command.

        The caller must record each step in the log.
        """
        last, services = len(self._stands), self._services
        try:
            for index in range(last + 1):
                yield from ((index, command) for command in self._stop_at(plant, index))
                if index < last:
                    yield from ((index + 1, command) for command in self._leave(plant, index))
            for command in halt(plant, self._model):
                yield last, command
                services.serve_in_passing()
            services.require_served(math.inf)
        except DeviationError as deviation:
            self.failure, self.deviation = str(deviation), deviation

    def _leave(self, plant: Plant, index: int) -> Iterator[Command]:
        if self._stands[index]:
            return self._tracker.pass_standing(plant, index)
        self._services.require_reserves(index)
        return self._tracker.advance(plant, index)

    def _stop_at(self, plant: Plant, index: int) -> Iterator[Command]:
        """All that is to be done in one state of the reference."""
        services = self._services
        if index == 0 or self._stands[index - 1]:
            while self._log.time < self._plan.times[index] - plant.dt / 2:
                yield hold(plant)
        services.serve_in_passing()
        for command in self._tracker.settle(plant, index):
            yield command
            services.serve_in_passing()
        yield from services.dwell(plant, index)
        services.require_served(index - GRACE / plant.dt)
        yield from services.dock(plant, index)
        yield from services.undock(plant, range(index, index + 1))
