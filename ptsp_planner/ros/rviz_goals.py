"""Goals from RViz: clicked points become goals, and services plan, drive or clear them."""

import threading
from collections.abc import Callable

from geometry_msgs.msg import PointStamped, Pose, PoseWithCovarianceStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ptsp_planner.action import PlanMotion
from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.goal import Goal
from ptsp_planner.ros.codes import as_request_error
from ptsp_planner.ros.convert import Planar, goal_to, pose_from, require_frame
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.servers import log_and_ignore
from ptsp_planner.ros.transforms import Listener


class RvizGoals:
    """Collects clicked goals. `ask` sends them to the motion action, where they queue as usual.

    Attributes:
        start: The last pose that RViz's "2D Pose Estimate" gave.
    """

    def __init__(
        self,
        runner: NodeRunner,
        display: Display,
        transforms: Listener,
        ask: Callable[[PlanMotion.Goal], PlanMotion.Result],
        radius: float,
        closed: bool,
    ) -> None:
        self._runner, self._display, self._ask = runner, display, ask
        self._transforms, self._radius, self._closed = transforms, radius, closed
        self._goals: list[Goal] = []
        self._driving = False
        self._early_estimate: PoseWithCovarianceStamped | None = None
        self.start: Planar | None = None
        node, group = runner.node, ReentrantCallbackGroup()
        node.create_subscription(PointStamped, "clicked_point", log_and_ignore(self._on_click), 100)
        node.create_subscription(
            PoseWithCovarianceStamped, "initialpose", log_and_ignore(self._on_initial_pose), 1
        )
        for verb, callback in (
            ("plan", self._plan),
            ("drive", self._drive),
            ("clear", self._clear),
        ):
            node.create_service(Trigger, f"ptsp/{verb}_clicked", callback, callback_group=group)

    def show(self) -> None:
        """Call it with each new map."""
        self._display.clicked(self._goals)
        estimate, self._early_estimate = self._early_estimate, None
        if estimate is not None:
            log_and_ignore(self._on_initial_pose)(estimate)

    def _on_click(self, click: PointStamped) -> None:
        self._move_to_map(click.header, Pose(position=click.point), "the clicked point")
        self._goals.append(Goal(at=(click.point.x, click.point.y), radius=self._radius))
        self.show()

    def _on_initial_pose(self, estimate: PoseWithCovarianceStamped) -> None:
        if self._display.scene is None:  # Nav2 wants one soon, while this node still warms up.
            self._early_estimate = estimate
            return
        self._move_to_map(estimate.header, estimate.pose.pose, "the initial pose")
        self.start = pose_from(estimate.pose.pose, "the initial pose")
        self._display.vehicle(self.start)

    def _move_to_map(self, header: Header, pose: Pose, label: str) -> None:
        if (scene := self._display.scene) is None:
            raise InputError(f"{label} has come before the map")
        self._transforms.move_pose(scene.frame, header, pose, waits=False)
        require_frame(header, scene.frame, label)

    def _clear(self, *_: object) -> Trigger.Response:
        count, self._goals = len(self._goals), []
        self.show()
        return Trigger.Response(success=True, message=f"goals cleared: {count}")

    async def _plan(self, *_: object) -> Trigger.Response:
        return await self._request(drive=False)

    async def _drive(self, *_: object) -> Trigger.Response:
        if self._driving:
            return Trigger.Response(success=False, message="the clicked goals are being driven")
        driven, self._driving = list(self._goals), True
        response = await self._request(drive=True)
        self._driving = False
        if response.success:
            self._goals = [goal for goal in self._goals if goal not in driven]
            self.show()
        return response

    def _request(self, drive: bool) -> Future:
        goals = [goal_to(goal) for goal in self._goals]
        request = PlanMotion.Goal(goals=goals, return_to_start=self._closed, drive=drive)
        answer = Future(executor=self._runner.executor)

        def ask() -> None:
            try:
                plan = self._ask(request).plan
                extent, order = f"{plan.length:.1f} m in {plan.duration:.1f} s", list(plan.order)
                response = Trigger.Response(success=True, message=f"{extent}, in the order {order}")
            except Exception as error:
                response = Trigger.Response(success=False, message=str(as_request_error(error)))
            self._runner.soon(lambda: answer.set_result(response))

        threading.Thread(target=ask, daemon=True).start()
        return answer
