"""The robots that the motion node has been asked to plan for, each in the namespace of its name."""

import math
import time

from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.ros.display import Display
from ptsp_planner.ros.fleet_requests import robot_names
from ptsp_planner.ros.markers import ShownRobot
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.robot_link import DriveParameters, RobotLink, controller_server_of
from ptsp_planner.ros.transforms import Listener

_SHOW_EVERY = 0.2  # [s]


class FleetRobots:
    """It listens to each robot from its first use on."""

    def __init__(self, runner: NodeRunner, display: Display, parameters: DriveParameters) -> None:
        self._runner, self._display, self._parameters = runner, display, parameters
        self._server = controller_server_of(parameters)
        self.traits, self._links = self._server.traits, dict[str, RobotLink]()
        self._shown: list[ShownRobot] = []
        self._shown_at = -math.inf

    def link(self, name: str) -> RobotLink:
        """Do not call it on the callbacks' thread."""
        if name not in self._links:
            self._links[name] = self._runner.call(lambda: self._new_link(f"{name}/"))
        return self._links[name]

    def show(self, fleet: Fleet) -> None:
        """Show a fleet's goals, and its robots: at their starts, and then wherever they move."""
        self._shown = [
            (name, own.vehicle.dynamics().bodies[0], (*own.start.at, own.start.heading))
            for name, own in zip(robot_names(fleet), fleet.vehicles, strict=True)
        ]
        self._display.mission(fleet)
        self._display.robots(self._shown)

    def _new_link(self, prefix: str) -> RobotLink:
        runner, parameters = self._runner, self._parameters
        transforms = Listener(runner, parameters.transform_timeout, prefix)
        robot = Robot(runner, transforms, parameters, self._on_motion, prefix)
        return RobotLink(runner, robot, self._server, parameters)

    def _on_motion(self) -> None:
        scene, now = self._display.scene, time.monotonic()
        if scene is None or now < self._shown_at + _SHOW_EVERY:
            return
        self._shown_at, moved = now, []
        for name, body, pose in self._shown:
            here = self._links[name].robot.latest(scene.frame) if name in self._links else None
            moved.append((name, body, pose if here is None else (here.x, here.y, here.heading)))
        self._display.robots(moved)
