"""The vehicle node: a robot or a fleet in PyBullet, on the map node's map."""

import logging
import threading
import time
from contextlib import closing
from functools import partial
from typing import Annotated

import shapely
from geometry_msgs import msg as geometry
from pydantic import Field
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from ptsp_planner.bullet.client import pybullet_module
from ptsp_planner.bullet.physics import FleetPhysics, FleetRobot
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import Number, Positive, numbers
from ptsp_planner.execution.twist_plant import Twist, apply_twist, twist_of
from ptsp_planner.mission.fleet import agents_of
from ptsp_planner.mission.mission import Start, start_state
from ptsp_planner.msg import Triangulation
from ptsp_planner.ros.convert import (
    pose_from,
    pose_to,
    require_frame,
    time_to,
)
from ptsp_planner.ros.endpoints import TRIANGULATION
from ptsp_planner.ros.fleet_requests import robot_names
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, USUAL_BASE_FRAME, NodeParameters
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import log_and_ignore, logging_errors
from ptsp_planner.ros.simulated_base import SimulatedBase
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import as_builtin

_DT = 0.025  # [s]
_OVERDUE = 0.04  # [s]. While a command is this late, a fast simulation keeps to real time.

_log = logging.getLogger(__name__)

_Pose = Annotated[tuple[Number, Number, Number], numbers("x", "y", "heading")]


class VehicleParameters(NodeParameters):
    start: Annotated[_Pose | None, UNSET_IF_EMPTY] = Field(
        None, description="Where it starts, as [x, y, heading]. Empty: at the mission's start."
    )
    real_time_factor: Positive = Field(1.0, description="Simulated seconds in each real one.")
    command_timeout: Positive = Field(0.5, description="It brakes this long after a command [s].")
    stamped_cmd_vel: bool = Field(False, description="Take TwistStamped in place of Twist.")
    odom_frame: str = Field("odom", description="The frame between the map's and the vehicle's.")
    base_frame: str = Field(USUAL_BASE_FRAME, description="The vehicle's frame.")


class VehicleNode:
    """Simulates on a thread of its own, and restarts with each new map or initial pose.

    The robots of a fleet share one world, and each has the namespace of its name.
    """

    schema = VehicleParameters

    def __init__(self, runner: NodeRunner, parameters: VehicleParameters) -> None:
        pybullet_module()
        self._runner, self._parameters, node = runner, parameters, runner.node
        self._scenes = SceneClient(runner, parameters)
        self._scene: Scene | None = None
        given = parameters.start
        self._wanted = None if given is None else Start(at=given[:2], heading=given[2])
        self._last: dict[str, Start] = {}  # By the prefix of each robot's names.
        self._steps, self._changed = 0, threading.Event()
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._bases = {"": self._new_base("")}
        estimate = geometry.PoseWithCovarianceStamped
        node.create_subscription(estimate, "initialpose", log_and_ignore(self._on_initial_pose), 1)
        node.create_subscription(
            Triangulation, TRIANGULATION, lambda _: self._changed.set(), LATCHED
        )
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        runner.on_close.callback(thread.join, 1.0)
        runner.on_close.callback(self._changed.set)

    def _new_base(self, prefix: str) -> SimulatedBase:
        parameters = self._parameters
        frames = parameters.odom_frame, parameters.base_frame or USUAL_BASE_FRAME
        return SimulatedBase(self._runner, prefix, *frames, parameters.stamped_cmd_vel)

    def _on_initial_pose(self, estimate: geometry.PoseWithCovarianceStamped) -> None:
        if self._scene is not None:
            if self._scene.spec.fleet is not None:
                raise InputError("an initial pose is for one vehicle, but a fleet is simulated")
            require_frame(estimate.header, self._scene.frame, "the initial pose")
        x, y, heading = pose_from(estimate.pose.pose, "the initial pose")
        self._wanted = Start(at=(x, y), heading=heading)
        self._changed.set()

    def _run(self) -> None:
        while self._changed.wait() and not self._runner.closing.is_set():
            self._changed.clear()
            logging_errors(self._runner, self._simulate)

    def _simulate(self) -> None:
        """Simulate until the map or the initial pose changes."""
        scene = self._scenes.get(self._runner.closing.is_set)
        agents, space = agents_of(scene.spec.fleet or scene.spec.mission), scene.environment.space
        vehicles = [as_builtin(agent.vehicle) for agent in agents]
        models, starts = list(map(CompiledVehicle, vehicles)), self._starts_in(scene)
        states = list(map(start_state, models, starts.values()))
        for prefix in starts.keys() - self._bases.keys():
            self._bases[prefix] = self._runner.call(partial(self._new_base, prefix))
        with closing(FleetPhysics(vehicles, space, states, _DT)) as physics:
            robots = dict(zip(starts, zip(physics.plants, models, strict=True), strict=True))
            for (prefix, (robot, _)), state in zip(robots.items(), states, strict=True):
                _log.info("%s stands at (%.4g, %.4g)", _label_of(prefix), *state[:2])
                if robot.fault or not shapely.contains_xy(space.shape, *state[:2]):
                    hint = "" if prefix else "; set the parameter start, or send initialpose"
                    _log.warning("there is no room for it%s", hint)
            due = time.monotonic()
            while not self._changed.wait(due - time.monotonic()):
                factor = self._step(physics, robots, scene.frame)
                # On a slow machine simulated time falls behind, and does not race to catch up.
                due = max(due + _DT / factor, time.monotonic())
            for prefix, (robot, _) in robots.items():
                x, y, heading = robot.state[:3]
                self._last[prefix] = Start(at=(x, y), heading=heading)

    def _step(
        self,
        physics: FleetPhysics,
        robots: dict[str, tuple[FleetRobot, CompiledVehicle]],
        frame: str,
    ) -> float:
        """Simulate and publish one step. Returns the real-time factor to go on with."""
        factor, faults = (
            self._parameters.real_time_factor,
            [robot.fault for robot in physics.plants],
        )
        for prefix, (robot, model) in robots.items():
            base = self._bases[prefix]
            is_stale = base.age > self._parameters.command_timeout
            apply_twist(robot, model, Twist() if is_stale else base.command)
            factor = factor if is_stale or base.age < _OVERDUE else min(factor, 1.0)
            base.age += _DT
        physics.advance()
        self._steps += 1
        header = Header(stamp=time_to(self._steps * _DT), frame_id=frame)
        for (prefix, (robot, model)), fault in zip(robots.items(), faults, strict=True):
            x, y, heading = robot.state[:3]
            self._bases[prefix].publish(
                header, pose_to(x, y, heading), twist_of(model, robot.state)
            )
            if robot.fault not in (None, fault):
                _log.warning("%s %s near (%.4g, %.4g)", _label_of(prefix), robot.fault, x, y)
        self._clock.publish(Clock(clock=header.stamp))
        return factor

    def _starts_in(self, scene: Scene) -> dict[str, Start]:
        """The requested initial pose, or else a new mission's starts, or else the last poses."""
        spec, wanted = scene.spec, self._wanted
        before = None if self._scene is None else self._scene.spec
        self._scene, self._wanted = scene, None
        is_new = before is None or (before.mission, before.fleet) != (spec.mission, spec.fleet)
        if spec.fleet is None:
            last = self._last.get("", Start(at=(0, 0)))
            return {"": wanted or (spec.mission.start if is_new and spec.has_mission else last)}
        pairs = zip(robot_names(spec.fleet), spec.fleet.vehicles, strict=True)
        starts = {f"{name}/": member.start for name, member in pairs}
        return starts if is_new else {key: self._last.get(key, own) for key, own in starts.items()}


def _label_of(prefix: str) -> str:
    return prefix.rstrip("/") or "the vehicle"
