"""The vehicle node: a robot in PyBullet, on the map node's map."""

import logging
import math
import threading
import time
from contextlib import closing
from typing import Annotated, Any

import shapely
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from pydantic import Field
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from ptsp_planner.bullet.client import pybullet_module
from ptsp_planner.bullet.physics import Physics
from ptsp_planner.core.schema import Number, Positive, numbers
from ptsp_planner.execution.twist_plant import Twist, apply_twist, twist_of
from ptsp_planner.mission.mission import Start, start_state
from ptsp_planner.msg import Triangulation
from ptsp_planner.ros.convert import (
    pose_from,
    pose_to,
    require_frame,
    time_to,
    twist_from,
    twist_to,
)
from ptsp_planner.ros.endpoints import TRIANGULATION
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, USUAL_BASE_FRAME, NodeParameters
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import log_and_ignore, logging_errors
from ptsp_planner.ros.transforms import Broadcaster
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import as_builtin

_DT = 0.025  # [s]
_OVERDUE = 0.04  # [s]. While a command is this late, a fast simulation keeps to real time.

_log = logging.getLogger(__name__)

_Pose = Annotated[tuple[Number, Number, Number], numbers("x", "y", "heading")]


class VehicleParameters(NodeParameters):
    start: Annotated[_Pose | None, UNSET_IF_EMPTY] = Field(
        None, description="Where it sets out, as [x, y, heading]. Empty: at the mission's start."
    )
    real_time_factor: Positive = Field(1.0, description="Simulated seconds in each real one.")
    command_timeout: Positive = Field(0.5, description="It brakes this long after a command [s].")
    stamped_cmd_vel: bool = Field(False, description="Take TwistStamped in place of Twist.")
    odom_frame: str = Field("odom", description="The frame between the map's and the vehicle's.")
    base_frame: str = Field(USUAL_BASE_FRAME, description="The vehicle's frame.")


class VehicleNode:
    """Simulates on a thread of its own, and restarts with each new map or initial pose."""

    schema = VehicleParameters

    def __init__(self, runner: NodeRunner, parameters: VehicleParameters) -> None:
        pybullet_module()
        self._runner, self._parameters, node = runner, parameters, runner.node
        self._scenes = SceneClient(runner, parameters)
        self._scene: Scene | None = None
        given = parameters.start
        self._wanted = None if given is None else Start(at=given[:2], heading=given[2])
        self._last = Start(at=(0, 0))
        self._steps, self._command, self._commanded_at = 0, Twist(), -math.inf
        self._changed = threading.Event()
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._base_frame = parameters.base_frame or USUAL_BASE_FRAME
        self._transforms = Broadcaster(runner, parameters.odom_frame, self._base_frame)
        kind = geometry.TwistStamped if parameters.stamped_cmd_vel else geometry.Twist
        node.create_subscription(kind, "cmd_vel", self._on_command, 1)
        estimate = geometry.PoseWithCovarianceStamped
        node.create_subscription(estimate, "initialpose", log_and_ignore(self._on_initial_pose), 1)
        node.create_subscription(
            Triangulation, TRIANGULATION, lambda _: self._changed.set(), LATCHED
        )
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        runner.on_close.callback(thread.join, 1.0)
        runner.on_close.callback(self._changed.set)

    def _on_command(self, message: Any) -> None:
        command = twist_from(getattr(message, "twist", message))
        self._command = command if math.isfinite(sum(command)) else Twist()
        self._commanded_at = self._steps * _DT

    def _on_initial_pose(self, estimate: geometry.PoseWithCovarianceStamped) -> None:
        if self._scene is not None:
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
        vehicle, environment = as_builtin(scene.spec.mission.vehicle), scene.environment
        state = start_state(environment.model, self._start_in(scene))
        with closing(Physics(vehicle, environment.space, state, _DT)) as physics:
            _log.info("the vehicle stands at (%.4g, %.4g)", *state[:2])
            if physics.fault or not shapely.contains_xy(environment.space.shape, *state[:2]):
                _log.warning(
                    "there is no room for it; set the parameter start, or send initialpose"
                )
            due = time.monotonic()
            while not self._changed.wait(due - time.monotonic()):
                factor = self._step(physics, environment.model, scene.frame)
                # On a slow machine simulated time falls behind, and does not race to catch up.
                due = max(due + _DT / factor, time.monotonic())
            self._last = Start(at=(physics.state[0], physics.state[1]), heading=physics.state[2])

    def _step(self, physics: Physics, model: CompiledVehicle, frame: str) -> float:
        """Simulate and publish one step. Returns the real-time factor to go on with."""
        age, factor = self._steps * _DT - self._commanded_at, self._parameters.real_time_factor
        is_stale, fault = age > self._parameters.command_timeout, physics.fault
        apply_twist(physics, model, Twist() if is_stale else self._command)
        self._steps += 1
        x, y, heading = physics.state[:3]
        twist = twist_of(model, physics.state)
        self._publish(frame, pose_to(x, y, heading), twist)
        if physics.fault not in (None, fault):
            _log.warning("the vehicle %s near (%.4g, %.4g)", physics.fault, x, y)
        return factor if is_stale or age < _OVERDUE else min(factor, 1.0)

    def _start_in(self, scene: Scene) -> Start:
        """The requested initial pose, or else a new mission's start, or else the last pose."""
        mission, before = scene.spec.mission, self._scene
        is_new = scene.spec.has_mission and (before is None or before.spec.mission != mission)
        start = self._wanted or (mission.start if is_new else self._last)
        self._scene, self._wanted = scene, None
        return start

    def _publish(self, frame: str, pose: geometry.Pose, twist: Twist) -> None:
        """Publish odometry, clock and transforms. Odometry is ground truth, in the map frame."""
        header = Header(stamp=time_to(self._steps * _DT), frame_id=frame)
        odometry = Odometry(header=header, child_frame_id=self._base_frame)
        odometry.pose.pose = pose
        odometry.twist.twist = twist_to(twist)
        self._odometry.publish(odometry)
        self._clock.publish(Clock(clock=header.stamp))
        self._transforms.send(header, pose)
