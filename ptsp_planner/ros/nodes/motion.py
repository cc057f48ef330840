"""The motion node: plans trajectories with the help of the other three, and drives them."""

import logging
import threading
import time
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field
from std_srvs.srv import Trigger

from ptsp_planner.action import PlanFleet, PlanMotion
from ptsp_planner.core.arguments import require_choice
from ptsp_planner.core.budget import Budget, Progress
from ptsp_planner.core.lazy import lazy
from ptsp_planner.core.schema import Positive
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.stretches import with_room_for_nav2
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
from ptsp_planner.planning.warm_up import warm_up
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.clients import ActionCaller, ServiceCaller
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import path_to, plan_to, waypoints_to
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.drive_services import DriveServices
from ptsp_planner.ros.error_mapping import error_codes_for, require_free_start
from ptsp_planner.ros.execution_client import (
    ExecutionClient,
    PlannedDrive,
)
from ptsp_planner.ros.fleet_server import FleetServer
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.remote_solvers import NodeSolvers
from ptsp_planner.ros.requests import (
    feedback_to,
    mission_from,
    move_to_map,
    require_fit_to_drive,
    search_options_from,
)
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.robot_link import FOLLOWERS, NAV2, DriveParameters, require_suited
from ptsp_planner.ros.rviz_goals import RvizGoals
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.start_pose import StartPoseResolver
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle

_OWN_REQUEST_TIMEOUT = 86_400.0  # What a request of the node's own may take [s].
_SEND_PAUSE = 0.03  # For a result to be sent, before drawing competes for the GIL [s].

_log = logging.getLogger(__name__)


class MotionParameters(DriveParameters):
    on_start: Literal["wait", "plan", "drive"] = Field(
        "wait", description="What to do with the map node's first mission: wait, plan or drive."
    )
    warm_up: bool = Field(True, description="Load all compiled code before the first request.")
    click_radius: Positive = Field(0.25, description="The radius of a clicked goal [m].")
    click_return: bool = Field(False, description="Whether a clicked tour returns to its start.")


class MotionNode:
    schema = MotionParameters

    def __init__(self, runner: NodeRunner, parameters: MotionParameters) -> None:
        self._runner, self._parameters, patience = runner, parameters, parameters.patience
        self._scenes, self._display = SceneClient(runner, parameters), Display(runner)
        self._get_routes = ServiceCaller(runner, endpoints.GET_ROUTES, patience)
        self._solve_tour = ActionCaller(runner, endpoints.SOLVE_TOUR, patience)
        self._transforms = transforms = Listener(runner, parameters.transform_timeout)
        self._robot = robot = Robot(runner, transforms, parameters, self._show_robot)
        self._drives = DriveServices(runner, self._scenes, transforms)
        self._execution = ExecutionClient(runner, robot, self._display, self._drives, parameters)
        radius, closed = parameters.click_radius, parameters.click_return
        self._rviz_goals = RvizGoals(runner, self._display, transforms, self._ask, radius, closed)
        self._start_poses = StartPoseResolver(robot, self._rviz_goals, patience)
        self._fleets = FleetServer(
            runner, self._scenes, transforms, self._display, self._drives, parameters
        )
        self._on_start = parameters.on_start
        self._server = RequestServer(runner)
        self._server.background_task(self._warm_up)
        self._server.action(endpoints.PLAN_MOTION, self._serve)
        self._server.action(endpoints.PLAN_FLEET, self._fleets.serve)
        runner.node.create_service(Trigger, endpoints.STOP.name, self._stop)
        runner.node.create_subscription(
            Triangulation, endpoints.TRIANGULATION, self._on_triangulation, LATCHED
        )

    def _warm_up(self) -> None:
        if self._parameters.warm_up:
            warm_up()
        _log.info("ready")

    def _ask(self, request: PlanMotion.Goal | PlanFleet.Goal) -> Any:
        """Send a goal to one of this node's own actions, so that any client can cancel it."""
        is_fleet = isinstance(request, PlanFleet.Goal)
        action = self._runner.call(lambda: self._own_fleet_action if is_fleet else self._own_action)
        return action(request, _OWN_REQUEST_TIMEOUT)

    @lazy
    def _own_fleet_action(self) -> ActionCaller:
        return ActionCaller(self._runner, endpoints.PLAN_FLEET, self._parameters.patience)

    @lazy
    def _own_action(self) -> ActionCaller:
        """Created on first use, since the node then receives all of its own feedback."""
        return ActionCaller(self._runner, endpoints.PLAN_MOTION, self._parameters.patience)

    def _stop(self, *_: object) -> Trigger.Response:
        count = self._server.stop_all(RequestError(ErrorCode.CANCELED, "ptsp/stop was called"))
        return Trigger.Response(success=True, message=f"requests stopped: {count}")

    def _on_triangulation(self, _: Triangulation) -> None:
        self._drives.note_new_map()
        self._server.background_task(self._fetch_scene)

    def _fetch_scene(self) -> None:
        """Get a new map before a request needs it, and show its mission."""
        shown, scene = self._display.scene, self._scenes.get(self._runner.closing.is_set)
        mission, has_mission, fleet = scene.spec.mission, scene.spec.has_mission, scene.spec.fleet
        self._display.scene = scene
        self._rviz_goals.show()
        # If SLAM only adds to the map, the plan stays.
        if shown is None or (shown.spec.mission, shown.spec.fleet) != (mission, fleet):
            self._display.clear(scene)
            if has_mission:
                self._display.mission(mission)
            elif fleet is not None:
                self._fleets.show(fleet)
        if (has_mission or fleet) and self._on_start != "wait":
            request = (PlanFleet if fleet else PlanMotion).Goal(
                use_mission=True, drive=self._on_start == "drive"
            )
            threading.Thread(target=self._start, args=[request], daemon=True).start()
            self._on_start = "wait"

    def _start(self, request: PlanMotion.Goal | PlanFleet.Goal) -> None:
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
        options = search_options_from(
            request, self._parameters.workers, self._parameters.method, handle.stopped
        )
        follower = request.follower or self._parameters.follower
        require_choice("follower", follower, FOLLOWERS)
        scene, execution = self._scenes.get(handle.stopped), self._execution
        move_to_map(request, scene.frame, self._transforms)
        wanted = mission_from(request, scene)
        require_fit_to_drive(request, scene)
        require_suited(follower, wanted.world)
        mission = self._start_poses.resolve(wanted, request, scene, handle)
        if not request.drive:
            self._plan(request, follower, scene, mission, options, result, handle)
            return
        with execution.connection(scene.frame, follower == NAV2, handle) as connection:
            execution.wait_for_rest(connection, scene.environment.model)
            mission = self._start_poses.resolve(wanted, request, scene, handle)
            planned = self._plan(request, follower, scene, mission, options, result, handle)
            execution.drive(connection, planned, result)

    def _plan(
        self,
        request: PlanMotion.Goal,
        follower: str,
        scene: Scene,
        mission: Mission,
        options: SearchOptions,
        result: PlanMotion.Result,
        handle: RequestHandle,
    ) -> PlannedDrive:
        """Plan, fill in the result, and show the plan."""
        environment, skips = scene.environment, self._parameters.skip_unreachable
        skips |= request.skip_unreachable
        if follower == NAV2:
            mission, environment = with_room_for_nav2(mission, environment, self._execution.traits)
        handle.send_feedback(PlanMotion.Feedback(stage="preparing", total=task_count(mission)))
        self._display.clear(scene)
        self._display.mission(mission)
        to_plan = with_tighter_goals(mission, environment) if request.drive else mission
        problem = self._problem(to_plan, environment, skips)
        options = replace(options, guide=self._guide(problem, scene, options))
        plan, tree = self._search(problem, options, handle)
        header = self._runner.header(scene.frame)
        result.plan, result.path = plan_to(header, plan), path_to(header, plan.states)
        waypoints = plan_waypoints(mission, problem, plan)
        result.waypoints = waypoints_to(scene.frame, [pose for pose, _ in waypoints])
        planned = PlannedDrive(scene, mission, environment, plan, request.hold, skips)
        if follower == NAV2:
            result.stretches = self._execution.stretches(planned)
        _log.info("planned a tour of %.1f m and %.1f s", plan.length, plan.duration)
        if not request.drive:
            handle.send_result(result)
            time.sleep(_SEND_PAUSE)
        self._display.plan(result.path)
        self._display.goals(mission.goals, plan.order, at_fault=plan.missed)
        self._display.tree(tree)
        return planned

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
            return None  # It needs the meshes for a smaller disc, or has costs of its own.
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
