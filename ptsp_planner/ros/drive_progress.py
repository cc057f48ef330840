"""What a drive tells of itself while it goes on: its feedback, its result, the log and RViz."""

import logging

from ptsp_planner.action import PlanMotion
from ptsp_planner.execution.changes import DriveChanges
from ptsp_planner.execution.drive import Drive
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.mission import goals_label, task_count
from ptsp_planner.mission.plan import Plan
from ptsp_planner.ros.convert_jobs import UNSET
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.holding import Hold
from ptsp_planner.ros.servers import RequestHandle

FEEDBACK_EVERY = 5  # Steps.

_log = logging.getLogger(__name__)


class DriveProgress:
    """Fills in a `result`. Its methods are the executor's hooks.

    Attributes:
        drive: Must be set before the first of them is called.
    """

    drive: Drive

    def __init__(
        self,
        plan: Plan,
        result: PlanMotion.Result,
        handle: RequestHandle,
        display: Display,
        changes: DriveChanges,
    ) -> None:
        self._plan, self._result, self._handle = plan, result, handle
        self._display, self._changes = display, changes
        self._order, self._steps, self.hold = plan.order, 0, Hold(self._send_feedback)

    def on_step(self, reached: list[int]) -> None:
        result, mission = self._result, self.drive.log.mission
        if is_new := len(reached) > len(result.reached):
            _log.info("reached %s", goals_label(mission, reached[len(result.reached) :]))
            result.reached = list(reached)
            self._show_goals()
        if is_new or (self._steps % FEEDBACK_EVERY == 0 and self.hold.goal is None):
            self._send_feedback(None)
        self._steps += 1

    def on_replan(self, rest: Reference) -> None:
        self._order = (*self._result.reached, *(goal for _, goal in rest.visits))
        self._result.replans += 1
        self.hold.interrupt()
        self._display.states(rest.states)
        self._show_goals()
        self._send_feedback(None)

    def finish(self) -> None:
        drive, result = self.drive, self._result
        self.on_step(drive.log.order)  # A service may end without a further step.
        result.skipped = sorted(drive.skipped)
        result.max_tracking_error = float(drive.max_tracking_error)
        result.driven_clearance = float(drive.least_clearance())
        if result.driven_clearance <= 0:
            _log.warning("by its pose, the vehicle has touched an obstacle")

    def _show_goals(self) -> None:
        goals, reached = self.drive.log.mission.goals, self._result.reached
        self._display.goals(goals, self._order, reached, self.drive.skipped)

    def _send_feedback(self, holding: int | None) -> None:
        log, stage = self.drive.log, "paused" if self._changes.is_paused else "driving"
        feedback = PlanMotion.Feedback(
            stage=stage if holding is None else "holding",
            elapsed=float(log.time - log.mission.start.time),
            done=len(self._result.reached),
            total=task_count(log.mission),
            length=self._plan.length,
            duration=float(self._plan.duration),
            reached=self._result.reached,
            holding=UNSET if holding is None else holding,
            replans=self._result.replans,
        )
        self._handle.send_feedback(feedback)
