"""The motion node: plans trajectories with the help of the other three, and drives them."""

import logging
import threading
import time
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field
from std_srvs.srv import Trigger

from ptsp_planner.action import PlanMotion
from ptsp_planner.core.budget import Budget, Progress
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.schema import NonNegative, Positive
from ptsp_planner.environment.environment import Environment
from ptsp_planner.formats.waypoints import plan_waypoints
from ptsp_planner.mission.mission import Mission, is_job, task_count
from ptsp_planner.mission.plan import Plan
from ptsp_planner.msg import ErrorCode, Triangulation
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.remote import Guide, remote_guide
from ptsp_planner.planning.guide.targets import warn_of_unreachable
from ptsp_planner.planning.physics.margins import with_tighter_goals
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.planning.tree.motion_tree import MotionTree
from ptsp_planner.planning.warm_up import compile_all_kernels
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.clients import ActionCaller, ServiceCaller
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import path_to, plan_to, waypoints_to
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.error_mapping import error_codes_for, require_free_start
from ptsp_planner.ros.execution_client import ExecutionClient
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, NodeParameters
from ptsp_planner.ros.remote_solvers import NodeSolvers
from ptsp_planner.ros.requests import (
    feedback_to,
    search_options_from,
)
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.rviz_goals import RvizGoals
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.start_pose import StartPoseResolver
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle

_OWN_REQUEST_TIMEOUT = 86_400.0  # What a request of the node's own may take [s].
_SEND_PAUSE = 0.03  # For a result to be sent, before drawing competes for the GIL [s].

_log = logging.getLogger(__name__)


class MotionParameters(NodeParameters):
    on_start: Literal["wait", "plan", "drive"] = Field(
        "wait", description="What to do with the map node's first mission: wait, plan or drive."
    )
    workers: int = Field(1, ge=1, description="The threads that improve a plan.")
    warm_up: bool = Field(True, description="Load all compiled code before the first request.")
    click_radius: Positive = Field(0.25, description="The radius of a clicked goal [m].")
    click_return: bool = Field(False, description="Whether a clicked tour returns to its start.")
    stamped_cmd_vel: bool = Field(False, description="Send TwistStamped in place of Twist.")
    latency: NonNegative = Field(0.05, description="How long a command takes to act [s].")
    stray: Annotated[Positive | None, UNSET_IF_EMPTY] = Field(
        None, description="Plan again at this tracking error [m]. Empty: by the vehicle's size."
    )
    odom_timeout: Positive = Field(1.0, description="Odometry is lost after this long [s].")
    transform_timeout: Positive = Field(3.0, description="Transforms are lost after this long [s].")


class MotionNode:
    schema = MotionParameters

    def __init__(self, runner: NodeRunner, parameters: MotionParameters) -> None:
        self._runner, self._parameters, patience = runner, parameters, parameters.patience
        self._scenes, self._display = SceneClient(runner, parameters), Display(runner)
        self._get_routes = ServiceCaller(runner, endpoints.GET_ROUTES, patience)
        self._solve_tour = ActionCaller(runner, endpoints.SOLVE_TOUR, patience)
        transforms = Listener(runner, parameters.transform_timeout)
        timeout, stamped = parameters.odom_timeout, parameters.stamped_cmd_vel
        self._robot = robot = Robot(runner, transforms, timeout, stamped, self._show_robot)
        self._execution = ExecutionClient(
            runner, robot, self._display, parameters.latency, parameters.stray
        )
        radius, closed = parameters.click_radius, parameters.click_return
        self._rviz_goals = RvizGoals(runner, self._display, self._ask, radius, closed)
        self._start_poses = StartPoseResolver(robot, self._execution, self._rviz_goals, patience)
        self._on_start = parameters.on_start
        self._server = RequestServer(runner)
        self._server.background_task(self._warm_up)
        self._server.action(endpoints.PLAN_MOTION, self._serve)
        runner.node.create_service(Trigger, endpoints.STOP.name, self._stop)
        runner.node.create_service(Trigger, endpoints.GO_ON.name, self._go_on)
        runner.node.create_subscription(
            Triangulation, endpoints.TRIANGULATION, self._on_triangulation, LATCHED
        )

    def _warm_up(self) -> None:
        if self._parameters.warm_up:
            compile_all_kernels()
        _log.info("ready")

    def _ask(self, request: PlanMotion.Goal) -> PlanMotion.Result:
        """Send a goal to this node's own action, so that any client can cancel it."""
        return self._runner.call(lambda: self._own_action)(request, _OWN_REQUEST_TIMEOUT)

    @lazy
    def _own_action(self) -> ActionCaller:
        """Created on first use, since the node then receives all of its own feedback."""
        return ActionCaller(self._runner, endpoints.PLAN_MOTION, self._parameters.patience)

    def _stop(self, *_: object) -> Trigger.Response:
        count = self._server.stop_all(RequestError(ErrorCode.CANCELED, "ptsp/stop was called"))
        return Trigger.Response(success=True, message=f"requests stopped: {count}")

    def _go_on(self, *_: object) -> Trigger.Response:
        if (goal := self._execution.release()) is None:
            return Trigger.Response(success=False, message="no drive holds at a goal")
        return Trigger.Response(success=True, message=f"it goes on from goal {goal}")

    def _on_triangulation(self, _: Triangulation) -> None:
        self._server.background_task(self._fetch_scene)

    def _fetch_scene(self) -> None:
        """Get a new map before a request needs it, and show its mission."""
        shown, scene = self._display.scene, self._scenes.get(self._runner.closing.is_set)
        mission, has_mission = scene.spec.mission, scene.spec.has_mission
        self._display.scene = scene
        self._rviz_goals.show()
        if shown is None or shown.spec.mission != mission:  # If SLAM adds to it, the plan stays.
            self._display.clear(scene)
            if has_mission:
                self._display.mission(mission)
        if has_mission and self._on_start != "wait":
            request = PlanMotion.Goal(use_mission=True, drive=self._on_start == "drive")
            threading.Thread(target=self._start, args=[request], daemon=True).start()
            self._on_start = "wait"

    def _start(self, request: PlanMotion.Goal) -> None:
        try:
            self._ask(request)
        except RequestError as error:
            # An error with a result has been logged by the request server.
            if error.result is None and not self._runner.closing.is_set():
                _log.error("%s", error)

    def _show_robot(self) -> None:
        if (scene := self._display.scene) and (measurement := self._robot.latest(scene.frame)):
            self._display.vehicle((measurement.x, measurement.y, measurement.heading))

    def _serve(
        self, request: PlanMotion.Goal, result: PlanMotion.Result, handle: RequestHandle
    ) -> None:
        options = search_options_from(request, self._parameters.workers, handle.stopped)
        scene = self._scenes.get(handle.stopped)
        mission, environment = self._start_poses.resolve(request, scene, handle), scene.environment
        handle.send_feedback(PlanMotion.Feedback(stage="preparing", total=task_count(mission)))
        self._display.clear(scene)
        self._display.mission(mission)
        to_plan = with_tighter_goals(mission, environment) if request.drive else mission
        problem = self._problem(to_plan, environment, request.skip_unreachable)
        options = replace(options, guide=self._guide(problem, scene, options))
        plan, tree = self._search(problem, options, handle)
        header = self._runner.header(scene.frame)
        result.plan, result.path = plan_to(header, plan), path_to(header, plan.states)
        waypoints = plan_waypoints(mission, problem, plan)
        result.waypoints = waypoints_to(scene.frame, [pose for pose, _ in waypoints])
        _log.info("planned a tour of %.1f m and %.1f s", plan.length, plan.duration)
        if not request.drive:
            handle.send_result(result)
            time.sleep(_SEND_PAUSE)
        self._display.plan(result.path)
        self._display.goals(mission.goals, plan.order, at_fault=plan.missed)
        self._display.tree(tree)
        if request.drive:
            self._execution.drive(scene, mission, plan, result, handle, request.hold)

    def _problem(
        self, mission: Mission, environment: Environment, skip_unreachable: bool
    ) -> PlanningProblem:
        require_free_start(mission.start, environment)
        try:
            with error_codes_for(mission.goals, environment):
                problem = PlanningProblem(mission, environment, skip_unreachable)
        except RequestError as error:
            self._display.goals(mission.goals, at_fault=error.goals)
            raise
        warn_of_unreachable(mission, problem.active.faults, problem.active.skipped)
        return problem

    def _guide(
        self, problem: PlanningProblem, scene: Scene, options: SearchOptions
    ) -> Guide | None:
        """The first stage, from the paths and tour nodes."""
        if isinstance(problem.mission.vehicle, PhysicsVehicle):
            return None  # Its margins are wider, so it needs meshes of its own.
        if is_job(problem.mission):
            return None  # Its order needs the times that the motion really takes.
        if problem.environment is not scene.environment:
            return None  # It needs the meshes for a smaller disc.
        timeout = self._parameters.answer_timeout
        solvers = NodeSolvers(
            self._get_routes, self._solve_tour, timeout, scene, options, problem.objective.timed
        )
        return remote_guide(problem, solvers, Budget(stop=options.stop))

    def _search(
        self, problem: PlanningProblem, options: SearchOptions, handle: RequestHandle
    ) -> tuple[Plan, MotionTree | None]:
        """The plan and the last tree. Meanwhile it sends feedback, and shows the tree growing."""
        tree = None

        def keep(new_tree: MotionTree) -> None:
            nonlocal tree
            tree = new_tree

        def report(progress: Progress) -> None:
            handle.send_feedback(feedback_to(progress))
            if progress.best is None:
                self._display.growing(tree)

        return solve(problem, replace(options, on_progress=report, on_tree=keep)), tree
