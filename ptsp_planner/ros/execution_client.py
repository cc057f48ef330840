"""Plan execution on a ROS robot, with the tracker and the recoveries of `simulate`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ptsp_planner.action import PlanMotion
from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.executor import Executor, Hooks
from ptsp_planner.execution.reference import Reference, reference_of
from ptsp_planner.execution.report import Simulation
from ptsp_planner.execution.twist_plant import Twist, TwistPlant
from ptsp_planner.mission.mission import Mission, goals_label, task_count
from ptsp_planner.mission.plan import Plan
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import path_to
from ptsp_planner.ros.convert_jobs import UNSET
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.holding import Hold
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.robot import Robot, RosRobotIO
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.servers import RequestHandle

_FEEDBACK_EVERY = 5  # Steps.
_BRAKING_STEP = 0.05  # [s]
_PLANNING_TIME = 2.0  # What a job allows for a replan [s].

_log = logging.getLogger(__name__)


class ExecutionClient:
    """Drives a robot whose commands take `latency` [s]. It replans beyond `max_error` [m]."""

    def __init__(
        self,
        runner: NodeRunner,
        robot: Robot,
        display: Display,
        latency: float,
        max_error: float | None,
    ) -> None:
        self._runner, self._robot, self._display = runner, robot, display
        self._latency, self._max_error = latency, max_error
        self._hold: Hold | None = None

    def release(self) -> int | None:
        """Let a drive go on. Returns the goal at which it was held, if any."""
        return None if (hold := self._hold) is None else hold.release()

    def wait_for_rest(self, scene: Scene, handle: RequestHandle) -> None:
        """Wait until the robot is at rest, so that it does not move while a plan is made."""
        with self._plant(scene, handle, _BRAKING_STEP) as plant:
            for _ in halt(plant, scene.environment.model):
                pass
        if not scene.environment.model.is_at_rest(plant.state):
            message = "the vehicle does not stop; does something else command it?"
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, message)

    def drive(
        self,
        scene: Scene,
        mission: Mission,
        plan: Plan,
        result: PlanMotion.Result,
        handle: RequestHandle,
        holds: bool,
    ) -> None:
        """Fill in the `result` as the drive goes on. If it `holds`, each goal needs a `release`."""
        environment, order, steps = scene.environment, plan.order, 0
        reference = reference_of(mission, environment, plan)
        feedback = PlanMotion.Feedback(
            stage="driving",
            total=task_count(mission),
            length=plan.length,
            duration=float(plan.duration),
        )

        def send_feedback(holding: int | None) -> None:
            feedback.stage = "driving" if holding is None else "holding"
            feedback.holding, feedback.reached = (
                UNSET if holding is None else holding,
                result.reached,
            )
            feedback.elapsed, feedback.done = plant.time - began, len(result.reached)
            handle.send_feedback(feedback)

        def on_step(reached: list[int]) -> None:
            nonlocal steps
            is_new = len(reached) > len(result.reached)
            if is_new:
                _log.info("reached %s", goals_label(mission, reached[len(result.reached) :]))
                result.reached = list(reached)
                self._display.goals(mission.goals, order, reached)
            if is_new or (steps % _FEEDBACK_EVERY == 0 and hold.goal is None):
                send_feedback(None)
            steps += 1

        def on_replan(rest: Reference) -> None:
            nonlocal order
            order = (*result.reached, *(goal for _, goal in rest.visits))
            result.replans += 1
            hold.interrupt()
            self._display.goals(mission.goals, order, result.reached)
            self._display.plan(path_to(self._runner.header(scene.frame), rest.states))

        self._hold = hold = Hold(send_feedback)
        hooks = Hooks(on_step, on_replan, lambda goal: holds and hold.holds(goal), handle.stopped)
        with self._plant(scene, handle, reference.dt) as plant:
            began = plant.time
            executor = Executor(mission, environment, plant, plan.missed, hooks, _PLANNING_TIME)
            try:
                report = executor.run(reference, self._max_error)
            finally:  # A drive that is cancelled or loses its odometry is measured too.
                self._hold = None
                self._robot.send(Twist())
                report_so_far = executor.report()
                on_step(list(report_so_far.order))  # A service may end without a further step.
                _measure(report_so_far, environment, result)
        if report.fault:
            pending = [goal for goal in report.missed if goal not in plan.missed]
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, report.fault, pending)
        _log.info(
            "drove for %.1f s: goals reached %d, replans %d, most tracking error %.3f m",
            *(report.duration, report.goals_reached, report.replans, report.max_tracking_error),
        )

    @contextmanager
    def _plant(self, scene: Scene, handle: RequestHandle, dt: float) -> Iterator[TwistPlant]:
        """However its use ends, the last command is to stop."""
        robot_io = RosRobotIO(self._robot, scene.frame, handle.stopped)
        try:
            yield TwistPlant(scene.environment.model, robot_io, dt, self._latency)
        finally:
            self._robot.send(Twist())


def _measure(report: Simulation, environment: Environment, result: PlanMotion.Result) -> None:
    result.max_tracking_error = float(report.max_tracking_error)
    result.driven_clearance = float(least_clearance_at(environment, report.states))
    if result.driven_clearance <= 0:
        _log.warning("by its odometry, the vehicle has touched an obstacle")
