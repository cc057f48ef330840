"""What changes a drive that is under way: the motion node's services for that, and new maps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from std_srvs.srv import Trigger

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.spelling import nearest, with_hint
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import DriveChanges, GoalChange
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import goals_from
from ptsp_planner.ros.holding import Hold, with_stop
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.srv import ChangeGoals, ChangeRobots

_NO_DRIVE = "no drive is under way"


class RunningDrive(NamedTuple):
    """A drive, with the scene and the environment in which it began. A fleet's has `robots`."""

    scene: Scene
    environment: Environment
    changes: DriveChanges
    hold: Hold | None
    holds: bool
    handle: RequestHandle
    robots: Sequence[str] = ()


class DriveServices:
    """It works on threads of its own, since the node's worker is busy with the drive."""

    def __init__(self, runner: NodeRunner, scenes: SceneClient, transforms: Listener) -> None:
        self._scenes, self._transforms = scenes, transforms
        self._drive: RunningDrive | None = None
        self._map_id = ""
        self._maps = RequestServer(runner)
        RequestServer(runner).service(endpoints.CHANGE_GOALS, self._change_goals)
        RequestServer(runner).service(endpoints.CHANGE_ROBOTS, self._change_robots)
        for endpoint, callback in (
            (endpoints.GO_ON, lambda *_: self._go_on()),
            (endpoints.PAUSE, lambda *_: self._set_paused(True)),
            (endpoints.RESUME, lambda *_: self._set_paused(False)),
        ):
            runner.node.create_service(Trigger, endpoint.name, callback)

    @contextmanager
    def serving(self, drive: RunningDrive) -> Iterator[None]:
        self._map_id, self._drive = drive.scene.map_id, drive
        self.note_new_map()  # One may have come while the plan was made.
        try:
            yield
        finally:
            self._drive = None
            drive.changes.close()

    def note_new_map(self) -> None:
        if self._drive is not None:
            self._maps.background_task(self._pass_on_map)

    def _pass_on_map(self) -> None:
        """Give the drive the newest world. It keeps its own vehicle and clearances."""
        if (drive := self._drive) is None:
            return
        scene = self._scenes.get(drive.handle.stopped)
        if scene.map_id == self._map_id or drive is not self._drive:
            return
        self._map_id, first, newest = scene.map_id, drive.environment, scene.environment
        if scene.frame != drive.scene.frame:
            message = f"the map has moved from the frame {drive.scene.frame!r} to {scene.frame!r}"
            drive.handle.stop(RequestError(ErrorCode.TF_ERROR, message))
            return
        is_alike = newest.scales.half_width == first.scales.half_width
        environment = Environment(
            *(first.model, newest.space, first.clearance, first.cost_model.wall_rules),
            cspace=newest.cspace if is_alike else None,
        )
        _ = environment.walls  # Indexed here, so that the control loop is not held up.
        drive.changes.environment = environment

    def _go_on(self) -> Trigger.Response:
        hold = None if (drive := self._drive) is None else drive.hold
        if hold is None or (goal := hold.release()) is None:
            return Trigger.Response(success=False, message="no drive holds at a goal")
        return Trigger.Response(success=True, message=f"it goes on from goal {goal}")

    def _set_paused(self, is_paused: bool) -> Trigger.Response:
        if (drive := self._drive) is None:
            return Trigger.Response(success=False, message=_NO_DRIVE)
        drive.changes.is_paused = is_paused
        return Trigger.Response(success=True, message="it pauses" if is_paused else "it resumes")

    def _change_robots(self, request: ChangeRobots.Request, *_: object) -> None:
        if (drive := self._drive) is None or not drive.robots:
            raise InputError("no drive of a fleet is under way")
        for name in {*request.hold, *request.release, *request.drop_out} - {*drive.robots}:
            raise InputError(f"no robot is named {with_hint(name, nearest(name, drive.robots))}")
        held, released, dropped = (
            set(map(drive.robots.index, names))
            for names in (request.hold, request.release, request.drop_out)
        )
        drive.changes.held = (drive.changes.held | held) - released
        drive.changes.dropped_out |= dropped

    def _change_goals(
        self, request: ChangeGoals.Request, response: ChangeGoals.Response, _: RequestHandle
    ) -> None:
        if (drive := self._drive) is None:
            raise InputError(_NO_DRIVE)
        self._transforms.move_goals(drive.scene.frame, request.add)
        added = goals_from(request.add, drive.scene.frame) if request.add else []
        change = GoalChange(
            tuple(map(with_stop, added) if drive.holds else added),
            *map(tuple, (request.drop, request.pause, request.resume)),
        )
        response.added = list(drive.changes.request(change).result())
