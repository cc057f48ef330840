"""Conversion between ROS messages and the library's types. Incoming values are checked."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Path
from numpy.typing import ArrayLike
from std_msgs.msg import Header

from ptsp_planner import msg
from ptsp_planner.core.angles import yaw_of
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.execution.stretches import Stretch
from ptsp_planner.execution.twist_plant import Twist
from ptsp_planner.mission.goal import Charger, Goal, label_of
from ptsp_planner.mission.plan import FleetPlan, Plan, Precedence
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError, as_request_error
from ptsp_planner.ros.convert_jobs import (
    UNSET,
    schedule_fields_from,
    schedule_fields_to,
    task_fields_from,
    task_fields_to,
)

Planar = tuple[float, float, float]  # x [m], y [m] and heading [rad].

_FIGURES = ("length", "duration", "lower_bound", "planning_time")


def packed(code: str, numbers: ArrayLike) -> "array[Any]":
    """Numbers as the `array` of a type code, which rclpy copies whole rather than one by one."""
    return array(code, np.asarray(numbers, code).tobytes())


def seconds_of(stamp: Time) -> float:
    return stamp.sec + 1e-9 * stamp.nanosec


def time_to(seconds: float) -> Time:
    whole, part = divmod(round(1e9 * seconds), 1_000_000_000)
    return Time(sec=whole, nanosec=part)


def quaternion_to(heading: float) -> Quaternion:
    return Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))


def heading_from(turn: Quaternion, label: str) -> float:
    """The yaw [rad] of a quaternion of any length."""
    return yaw_of(*_unit_quaternion(turn, label))


def _unit_quaternion(turn: Quaternion, label: str) -> tuple[float, float, float, float]:
    size = math.hypot(turn.x, turn.y, turn.z, turn.w)
    if not 1e-6 < size < math.inf:
        cause = "is all zeros; set w to 1" if size <= 1e-6 else "has NaN or infinity"
        raise InputError(f"{label}: its quaternion {cause}")
    return turn.x / size, turn.y / size, turn.z / size, turn.w / size


def pose_to(x: float, y: float, heading: float = 0.0) -> Pose:
    return Pose(position=Point(x=float(x), y=float(y)), orientation=quaternion_to(heading))


def pose_from(pose: Pose, label: str) -> Planar:
    _require_finite(pose.position, label)
    return pose.position.x, pose.position.y, heading_from(pose.orientation, label)


def _require_finite(position: Any, label: str) -> None:
    x, y = position.x, position.y
    if not (math.isfinite(x) and math.isfinite(y)):
        raise InputError(f"{label}: its position ({x:g}, {y:g}) has NaN or infinity")


def matrix_from(position: Any, turn: Quaternion, label: str) -> Floats:
    """The 4 by 4 matrix of a pose or a transform."""
    _require_finite(position, label)
    x, y, z, w = _unit_quaternion(turn, label)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), position.x],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), position.y],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), position.z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def planar_of(matrix: Floats) -> Planar:
    return matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix[1, 0], matrix[0, 0])


def twist_to(twist: Twist) -> geometry.Twist:
    message = geometry.Twist()
    message.linear.x, message.angular.z, message.linear.y = map(float, twist)
    return message


def twist_from(message: geometry.Twist) -> Twist:
    return Twist(message.linear.x, message.angular.z, message.linear.y)


def require_frame(header: Header, frame: str, label: str) -> None:
    if header.frame_id.lstrip("/") not in ("", frame):
        message = f"{label} is in the frame {header.frame_id!r}, but the map is in {frame!r}"
        raise RequestError(ErrorCode.TF_ERROR, f"{message}, and no transform leads there")


def waypoints_to(frame: str, poses: Sequence[Planar]) -> list[PoseStamped]:
    """Poses with no timestamp, so that Nav2 uses the latest transforms when it gets to them."""
    return [PoseStamped(header=Header(frame_id=frame), pose=pose_to(*pose)) for pose in poses]


def path_to(header: Header, poses: Floats) -> Path:
    """A path from rows that begin with x, y and heading. Its poses have no timestamp."""
    path = Path(header=header)
    for x, y, heading in poses[:, :3].tolist():
        stamped = PoseStamped()  # It makes its parts whether or not it is given any, so use those.
        place, turn = stamped.pose.position, stamped.pose.orientation
        stamped.header.frame_id = header.frame_id
        place.x, place.y, turn.z, turn.w = x, y, math.sin(heading / 2), math.cos(heading / 2)
        path.poses.append(stamped)
    return path


def stretch_to(header: Header, stretch: Stretch, speed_limits: Floats) -> msg.Stretch:
    """`speed_limits` has one for each state of the plan [m/s]."""
    limit = speed_limits[stretch.states[0] : stretch.states[-1] + 1].min().item()
    return msg.Stretch(
        path=path_to(header, stretch.poses),
        goal=UNSET if stretch.goal is None else int(stretch.goal),
        charger=UNSET if stretch.charger is None else int(stretch.charger),
        stop=stretch.stops,
        speed_limit=limit if limit < math.inf else 0.0,
    )


def goal_to(goal: Goal) -> msg.Goal:
    (x, y), rings = (
        goal.at or goal.look_at or (0, 0),
        [goal.polygon, *goal.holes] if goal.polygon else [],
    )
    if goal.box is not None:
        rings = [_corners_of(*goal.box)]
    return msg.Goal(
        pose=PoseStamped(pose=pose_to(x, y, goal.heading or 0)),
        radius=goal.radius or 0.0,
        polygon=[msg.Ring(points=[Point(x=x, y=y) for x, y in ring]) for ring in rings],
        name=goal.name or "",
        group=goal.group or "",
        use_heading=goal.heading is not None,
        heading_tolerance=goal.heading_tolerance,
        trailer_headings=packed("d", goal.trailer_headings),
        approach=goal.approach or 0.0,
        use_max_speed=goal.max_speed is not None,
        max_speed=goal.max_speed or 0.0,
        **task_fields_to(goal),
    )


def charger_to(charger: Charger) -> msg.Charger:
    return msg.Charger(place=goal_to(charger), rate=float(charger.rate))


def goal_from(goal: msg.Goal, frame: str, label: str) -> Goal:
    with as_input_error(f"{label}: "):
        return Goal.model_validate(_fields_of(goal, frame, label))


def chargers_from(chargers: Sequence[msg.Charger], frame: str) -> list[Charger]:
    found = []
    for index, charger in enumerate(chargers):
        label = label_of(index, charger.place.name or None, "charger")
        with as_input_error(f"{label}: "):
            fields = _fields_of(charger.place, frame, label) | {"rate": charger.rate}
            found.append(Charger.model_validate(fields))
    return found


def _fields_of(goal: msg.Goal, frame: str, label: str) -> dict[str, Any]:
    require_frame(goal.pose.header, frame, label)
    x, y, heading = pose_from(goal.pose.pose, label)
    fields = task_fields_from(goal) | ({"look_at": (x, y)} if goal.look_at else {})
    if goal.polygon:
        fields |= _region_from(goal.polygon)
    elif not goal.look_at:
        fields |= {"at": (x, y), "radius": goal.radius}
    fields |= {"name": goal.name or None, "group": goal.group or None}
    if goal.use_heading:
        fields |= {"heading": heading, "heading_tolerance": goal.heading_tolerance}
    if goal.trailer_headings:
        fields |= {
            "trailer_headings": tuple(goal.trailer_headings),
            "heading_tolerance": goal.heading_tolerance,
        }
    if goal.approach:
        fields["approach"] = goal.approach
    if goal.use_max_speed:
        fields["max_speed"] = goal.max_speed
    return fields


def goals_from(goals: Sequence[msg.Goal], frame: str) -> list[Goal]:
    """The goals of a request, which must have at least one. An error names the goal at fault."""
    if not goals:
        raise RequestError(ErrorCode.NO_VIAPOINTS_GIVEN, "there are no goals")
    found: list[Goal] = []
    try:
        for index, goal in enumerate(goals):
            found.append(goal_from(goal, frame, label_of(index, goal.name or None)))
    except (InputError, RequestError) as error:
        raise RequestError(as_request_error(error).code, str(error), [len(found)]) from None
    return found


def _region_from(rings: Sequence[msg.Ring]) -> dict[str, Any]:
    outline, *holes = (tuple((point.x, point.y) for point in ring.points) for ring in rings)
    if len(outline) == 4 and not holes:
        box = (*outline[0], *outline[2])
        if outline == _corners_of(*box) and box[0] < box[2] and box[1] < box[3]:
            return {"box": box}
    return {"polygon": outline, "holes": holes}


def _corners_of(
    left: float, bottom: float, right: float, top: float
) -> tuple[tuple[float, float], ...]:
    return (left, bottom), (right, bottom), (right, top), (left, top)


def plan_to(header: Header, plan: Plan) -> msg.Plan:
    return msg.Plan(
        header=header,
        dt=float(plan.dt),
        state_size=plan.states.shape[1],
        states=packed("d", plan.states),
        control_size=plan.controls.shape[1],
        controls=packed("d", plan.controls),
        order=packed("I", plan.order),
        visits=packed("I", plan.visits),
        duration_bound=float(plan.duration_bound or 0),
        **_shared_fields_to(plan),
        **schedule_fields_to(plan),
    )


def fleet_plan_to(header: Header, plan: FleetPlan) -> msg.FleetPlan:
    return msg.FleetPlan(
        header=header,
        plans=[plan_to(header, own) for own in plan.plans],
        passing_order=packed("I", plan.passing_order or ()),
        **_shared_fields_to(plan),
    )


def _shared_fields_to(plan: Plan | FleetPlan) -> dict[str, Any]:
    return {name: float(getattr(plan, name)) for name in _FIGURES} | {
        "status": plan.status,
        "least_clearance": float(plan.least_clearance or 0),
        "first_plan_time": float(plan.first_plan_time or 0),
        "seed": int(plan.seed),
        "iterations": int(plan.iterations),
        "missed": packed("I", plan.missed),
    }


def plan_from(plan: msg.Plan | msg.FleetPlan) -> Any:
    """The `plan` of a result as the library's `Plan` or `FleetPlan`, to verify, draw or save."""
    if not plan.status:
        raise InputError("the message holds no plan")
    others = ("status", "least_clearance", "first_plan_time", "seed", "iterations")
    shared = {name: getattr(plan, name) for name in (*_FIGURES, *others)}
    shared["missed"] = tuple(plan.missed)
    if isinstance(plan, msg.FleetPlan):
        order = tuple(map(Precedence._make, np.reshape(plan.passing_order, (-1, 4)).tolist()))
        return FleetPlan(plans=tuple(map(plan_from, plan.plans)), passing_order=order, **shared)
    return Plan(
        dt=plan.dt,
        states=np.array(plan.states).reshape(-1, plan.state_size),
        controls=np.array(plan.controls).reshape(-1, plan.control_size),
        order=tuple(plan.order),
        visits=tuple(plan.visits),
        duration_bound=plan.duration_bound or None,
        **shared,
        **schedule_fields_from(plan),
    )
