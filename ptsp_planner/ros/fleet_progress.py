"""What a fleet's drive tells of itself while it goes on: feedback, the result, the log and RViz."""

import logging
from collections.abc import Sequence

from ptsp_planner.action import PlanFleet
from ptsp_planner.execution.fleet_executor import FleetExecutor
from ptsp_planner.execution.fleet_reference import FleetReference
from ptsp_planner.mission.mission import goal_label, task_count
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.drive_progress import FEEDBACK_EVERY
from ptsp_planner.ros.servers import RequestHandle

_log = logging.getLogger(__name__)


class FleetProgress:
    """Fills in a `result`, which has the robots' names. Its methods are the executor's hooks."""

    def __init__(
        self, plan: FleetPlan, result: PlanFleet.Result, handle: RequestHandle, display: Display
    ) -> None:
        self._plan, self._result, self._handle, self._display = plan, result, handle, display
        self._steps, self._is_new = 0, False

    def on_step(self, executor: FleetExecutor) -> None:
        result, names = self._result, self._result.robots
        for member in executor.members:
            for goal in member.drive.log.order[result.reached_by.count(names[member.index]) :]:
                _log.info("%s reached %s", names[member.index], goal_label(executor.fleet, goal))
                result.reached.append(goal)
                result.reached_by.append(names[member.index])
                self._is_new = True
        if self._is_new:
            order = [*result.reached, *order_of(self._plan, result.reached)]
            self._display.goals(executor.fleet.goals, order, result.reached, executor.skipped)
        if self._is_new or self._steps % FEEDBACK_EVERY == 0:
            result.dropped_out = [names[index] for index in sorted(executor.out_of_service)]
            result.replans, result.skipped = executor.replans, sorted(executor.skipped)
            self._send_feedback(executor)
        self._steps, self._is_new = self._steps + 1, False

    def on_replan(self, planned: FleetReference) -> None:
        self._plan, self._is_new = planned.plan, True
        self._display.fleet_plan(planned.plan)

    def finish(self, executor: FleetExecutor) -> None:
        drives, result, self._is_new = [own.drive for own in executor.members], self._result, True
        self.on_step(executor)  # A service may end without a further step.
        result.max_tracking_error = float(max(drive.max_tracking_error for drive in drives))
        result.driven_clearance = float(min(drive.least_clearance() for drive in drives))

    def _send_feedback(self, executor: FleetExecutor) -> None:
        result, awaited = self._result, (member.waits_for for member in executor.members)
        feedback = PlanFleet.Feedback(
            stage="paused" if executor.changes.is_paused else "driving",
            elapsed=float(executor.time - executor.fleet.vehicles[0].start.time),
            done=len(result.reached),
            total=task_count(executor.fleet),
            length=float(self._plan.length),
            duration=float(self._plan.duration),
            reached=result.reached,
            dropped_out=result.dropped_out,
            replans=result.replans,
            waiting_for=["" if other is None else result.robots[other] for other in awaited],
        )
        self._handle.send_feedback(feedback)


def order_of(plan: FleetPlan, done: Sequence[int] = ()) -> list[int]:
    """The goals of all vehicles that are not `done`, in the order of their visits."""
    visits = (pair for own in plan.plans for pair in zip(own.visits, own.order, strict=True))
    return [goal for _, goal in sorted(visits) if goal not in done]
