"""The motion node's action for fleets: plans one, and drives its robots."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ptsp_planner.action import PlanFleet
from ptsp_planner.control.authority import Authority
from ptsp_planner.core.arguments import require_choice
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, environments_of, site_with
from ptsp_planner.execution.executor import RecoveryPolicy
from ptsp_planner.execution.fleet_executor import FleetExecutor, FleetHooks
from ptsp_planner.execution.fleet_reference import FleetReference, fleet_reference_of
from ptsp_planner.execution.fleet_replanning import with_tighter_places
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.stretches import preferred_clearance_for
from ptsp_planner.execution.twist_fleet import FleetRobotIO, ParkedRobot, TwistFleet
from ptsp_planner.execution.twist_plant import require_drivable
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import task_count
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.msg import ErrorCode
from ptsp_planner.planning.api import plan
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import Planar, fleet_plan_to, path_to
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.drive_services import DriveServices, RunningDrive
from ptsp_planner.ros.fleet_progress import FleetProgress, order_of
from ptsp_planner.ros.fleet_requests import fleet_from, placed_at, robot_names
from ptsp_planner.ros.fleet_robots import FleetRobots
from ptsp_planner.ros.heartbeat import ClientWatch
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.requests import feedback_to, search_options_from
from ptsp_planner.ros.robot import RosRobotIO
from ptsp_planner.ros.robot_link import (
    FOLLOWERS,
    NAV2,
    PLANNING_TIME,
    DriveParameters,
    require_suited,
)
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import RequestHandle
from ptsp_planner.ros.transforms import Listener

_log = logging.getLogger(__name__)


class _FleetTask(NamedTuple):
    """A request with all that serving it needs."""

    request: PlanFleet.Goal
    result: PlanFleet.Result
    handle: RequestHandle
    scene: Scene
    site: Site
    environments: list[Environment]
    uses_nav2: bool
    skips: bool


class FleetServer:
    """Serves PlanFleet, one request at a time."""

    def __init__(
        self,
        runner: NodeRunner,
        scenes: SceneClient,
        transforms: Listener,
        display: Display,
        services: DriveServices,
        parameters: DriveParameters,
    ) -> None:
        self._runner, self._scenes, self._transforms = runner, scenes, transforms
        self._display, self._services, self._parameters = display, services, parameters
        self._robots = FleetRobots(runner, display, parameters)
        self._site: tuple[str, Site | None] = "", None
        timeout, action = parameters.client_timeout, endpoints.PLAN_FLEET.name
        self._clients = None if timeout is None else ClientWatch(runner, action, timeout)

    def serve(
        self, request: PlanFleet.Goal, result: PlanFleet.Result, handle: RequestHandle
    ) -> None:
        follower, scene = (
            request.follower or self._parameters.follower,
            self._scenes.get(handle.stopped),
        )
        require_choice("follower", follower, FOLLOWERS)
        self._transforms.move_goals(scene.frame, request.goals)
        fleet, site = fleet_from(request, scene), self._site_of(scene)
        require_suited(follower, fleet.world)
        if follower == NAV2 and fleet.preferred_clearance is None:
            preferred = preferred_clearance_for(self._robots.traits)
            fleet = fleet.model_copy(update={"preferred_clearance": preferred})
        result.robots, environments = robot_names(fleet), environments_of(site, fleet)
        skips = request.skip_unreachable or self._parameters.skip_unreachable
        task = _FleetTask(
            request, result, handle, scene, site, environments, follower == NAV2, skips
        )
        if not request.drive:
            self._plan(task, fleet if request.use_mission else self._placed(task, fleet))
            return
        for name, environment in zip(result.robots, environments, strict=True):
            with _naming(name):
                require_drivable(environment.model)
        self._placed(task, fleet)  # A robot that is missing is named before any is commanded.
        with self._connections(task, fleet) as (robots, stop_all):
            fleet = self._placed(task, fleet)
            self._drive(task, fleet, self._plan(task, fleet), robots, stop_all)

    def show(self, fleet: Fleet) -> None:
        self._robots.show(fleet)

    def _site_of(self, scene: Scene) -> Site:
        map_id, site = self._site
        if site is None or map_id != scene.map_id:
            site = site_with(scene.spec.mission.world, scene.environment.space)
            self._site = scene.map_id, site
        return site

    def _placed(self, task: _FleetTask, fleet: Fleet) -> Fleet:
        """The fleet where its robots are. One that is out of service is where its mission says."""
        poses, patience = list[Planar](), self._parameters.patience
        for name, member in zip(task.result.robots, fleet.vehicles, strict=True):
            x, y, heading = *member.start.at, member.start.heading
            if not member.out_of_service:
                with _naming(name):
                    robot, stop = self._robots.link(name).robot, task.handle.stopped
                    _, x, y, heading, _ = robot.measurement(
                        task.scene.frame, stop, patience=patience
                    )
            poses.append((x, y, heading))
        return placed_at(fleet, poses, keeps_ends=task.request.use_mission)

    @contextmanager
    def _connections(
        self, task: _FleetTask, fleet: Fleet
    ) -> Iterator[tuple[list[FleetRobotIO], Callable[[], object]]]:
        """To robots that stand, and a function that stops all. It is called in any case."""
        robots, scene, uses_nav2 = list[FleetRobotIO](), task.scene, task.uses_nav2
        with ExitStack() as connections, ExitStack() as stops:
            for index, (name, member) in enumerate(
                zip(task.result.robots, fleet.vehicles, strict=True)
            ):
                if member.out_of_service:
                    robots.append(ParkedRobot(*member.start.at, member.start.heading))
                    continue
                link = self._robots.link(name)
                with _naming(name):
                    connection = link.connection(scene.frame, uses_nav2, task.handle.stopped)
                    robot: RosRobotIO = connections.enter_context(connection)
                    stops.callback(link.stop, robot, uses_nav2, scene, member.vehicle.max_speed)
                    link.wait_for_rest(robot, task.environments[index].model)
                robots.append(robot)
            yield robots, stops.close

    def _plan(self, task: _FleetTask, fleet: Fleet) -> FleetPlan:
        """Plan, fill in the result, and show the plan."""
        request, result, handle, scene, *_ = task
        options = search_options_from(
            request, self._parameters.workers, self._parameters.method, handle.stopped
        )
        handle.send_feedback(PlanFleet.Feedback(stage="preparing", total=task_count(fleet)))
        self._display.clear(scene)
        self._robots.show(fleet)
        found = plan(
            with_tighter_places(fleet, task.environments) if request.drive else fleet,
            time_limit=options.time_limit,
            iterations=options.iterations,
            first=request.first,
            seed=options.seed,
            skip_unreachable=task.skips,
            solver=options.solver,
            workers=options.workers,
            method=options.method,
            site=task.site,
            stop=handle.stopped,
            on_progress=lambda progress: handle.send_feedback(feedback_to(progress, PlanFleet)),
        )
        header = self._runner.header(scene.frame)
        result.plan = fleet_plan_to(header, found)
        result.paths = [path_to(header, own.states) for own in found.plans]
        _log.info("planned %.1f s for %d robots", found.duration, len(found.plans))
        self._display.fleet_plan(found)
        self._display.goals(fleet.goals, order_of(found), at_fault=found.missed)
        return found

    def _drive(
        self,
        task: _FleetTask,
        fleet: Fleet,
        first: FleetPlan,
        robots: Sequence[FleetRobotIO],
        stop_all: Callable[[], object],
    ) -> None:
        """Fill in the result as the drive goes on."""
        progress = FleetProgress(first, task.result, task.handle, self._display)
        followed = fleet_reference_of(fleet, task.environments, first)
        executor = self._executor(task, fleet, followed, robots, progress)
        parts = task.scene, task.environments[0], executor.changes, None, False, task.handle
        try:
            with self._services.serving(RunningDrive(*parts, robots=task.result.robots)):
                report = executor.run(self._parameters.stray)
        finally:  # A drive that is cancelled is measured too.
            stop_all()
            progress.finish(executor)
        if report.fault:
            raise RequestError(ErrorCode.FAILED_TO_MAKE_PROGRESS, report.fault, report.missed)
        _log.info(
            "the fleet drove for %.1f s: goals reached %d, replans %d, max tracking error %.3f m",
            *(report.duration, report.goals_reached, report.replans, report.max_tracking_error),
        )

    def _executor(
        self,
        task: _FleetTask,
        fleet: Fleet,
        followed: FleetReference,
        robots: Sequence[FleetRobotIO],
        progress: FleetProgress,
    ) -> FleetExecutor:
        parameters, handle, names = self._parameters, task.handle, task.result.robots
        models = [environment.model for environment in task.environments]
        plant = TwistFleet(models, robots, followed.dt, parameters.latency, parameters.odom_timeout)

        def on_step(executor: FleetExecutor) -> None:
            progress.on_step(executor)
            if self._clients is not None and self._clients.has_died(handle.goal_id):
                raise RequestError(ErrorCode.CANCELED, "the client of the drive has died")

        def nav2_follower(index: int, authority: Authority) -> Nav2Follower:
            nav2, traits = self._robots.link(names[index]).nav2, self._robots.traits
            return Nav2Follower(
                plant.plants[index], models[index], nav2, traits, authority=authority
            )

        def on_lost(index: int) -> None:
            if index not in executor.out_of_service:
                _log.warning("the pose of %s has stopped coming", names[index])
            executor.changes.dropped_out.add(index)

        executor = FleetExecutor(
            *(fleet, task.site, plant, followed),
            FleetHooks(on_step, progress.on_replan, handle.stopped),
            RecoveryPolicy(PLANNING_TIME, parameters.blocked_timeout, task.skips),
            nav2_follower if task.uses_nav2 else None,
        )
        plant.on_lost = on_lost
        return executor


@contextmanager
def _naming(robot: str) -> Iterator[None]:
    """Make an error say which robot it is about."""
    try:
        yield
    except RequestError as error:
        raise RequestError(error.code, f"{robot}: {error}", error.goals) from None
    except InputError as error:
        raise InputError(f"{robot}: {error}") from None
