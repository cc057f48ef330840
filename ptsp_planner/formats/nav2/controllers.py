"""What each of Nav2's controllers allows, with its defaults from Humble to main."""

from collections.abc import Callable

from ptsp_planner.formats.nav2.limits import (
    ACCEL,
    REVERSE,
    SIDE_SPEED,
    SPEED,
    TURN_ACCEL,
    TURN_RATE,
    LimitKey,
    Motion,
    read_limits,
    strictest,
    turning_radius,
    without_defaults,
)
from ptsp_planner.formats.nav2.nodes import chosen_plugin, class_of
from ptsp_planner.formats.nav2.ros_params import Section

_MPPI = (
    LimitKey(SPEED, "vx_max", 0.5),
    LimitKey(REVERSE, "vx_min", -0.35, is_minimum=True),
    LimitKey(ACCEL, "ax_max", 3.0),
    LimitKey(ACCEL, "ax_min", -3.0),
    LimitKey(TURN_RATE, "wz_max", 1.9),
    LimitKey(TURN_ACCEL, "az_max", 3.5),
)
_MPPI_TURNING_RADIUS = 0.2  # The default for its Ackermann model [m].
_MPPI_SIDEWAYS = [LimitKey(SIDE_SPEED, "vy_max", 0.5), LimitKey(ACCEL, "ay_max", 3.0)]
# All of DWB's defaults are 0, which is a usable limit only for reversing.
_DWB = (
    LimitKey(SPEED, "max_vel_x"),
    LimitKey(REVERSE, "min_vel_x", 0.0, is_minimum=True),
    LimitKey(ACCEL, "acc_lim_x"),
    LimitKey(ACCEL, "decel_lim_x"),
    LimitKey(TURN_RATE, "max_vel_theta"),
    LimitKey(TURN_ACCEL, "acc_lim_theta"),
    LimitKey(TURN_ACCEL, "decel_lim_theta"),
)
_TEB = (
    LimitKey(SPEED, "max_vel_x", 0.4),
    LimitKey(REVERSE, "max_vel_x_backwards", 0.2),
    LimitKey(ACCEL, "acc_lim_x", 0.5),
    LimitKey(TURN_RATE, "max_vel_theta", 0.3),
    LimitKey(TURN_ACCEL, "acc_lim_theta", 0.5),
)
_GRACEFUL = (LimitKey(SPEED, "v_linear_max", 0.5), LimitKey(TURN_RATE, "v_angular_max", 1.0))
_PURSUIT_SPEED = LimitKey(SPEED, "max_linear_vel", 0.5)
_PURSUIT_OLD_SPEED = LimitKey(SPEED, "desired_linear_vel", 0.5)  # It wins if both are given.
_DYNAMIC_WINDOW = (
    LimitKey(REVERSE, "min_linear_vel", -0.5, is_minimum=True),
    LimitKey(ACCEL, "max_linear_accel", 2.5),
    LimitKey(ACCEL, "max_linear_decel", -2.5),
    LimitKey(TURN_RATE, "max_angular_vel", 2.5),
    LimitKey(TURN_RATE, "min_angular_vel", -2.5),
    LimitKey(TURN_ACCEL, "max_angular_accel", 3.2),
    LimitKey(TURN_ACCEL, "max_angular_decel", -3.2),
)
# Pure pursuit and the rotation shim turn on the spot within these.
_ROTATION = (
    LimitKey(TURN_RATE, "rotate_to_heading_angular_vel", 1.8),
    LimitKey(TURN_ACCEL, "max_angular_accel", 3.2),
)
_ANY = without_defaults(
    [*_MPPI, *_DWB, *_TEB, *_GRACEFUL, _PURSUIT_SPEED, _PURSUIT_OLD_SPEED, *_ROTATION]
)


def controller_motion(server: Section) -> Motion:
    """What the controller of the `controller_server` allows."""
    controller = chosen_plugin(server, "controller_plugins", "FollowPath")
    if class_of(controller.text("plugin")) != "rotationshimcontroller":
        return _motion_of(controller, "plugin", server)
    if controller.has("primary_controller.plugin"):
        motion = _motion_of(controller.child("primary_controller").lenient(), "plugin", server)
    else:
        motion = _motion_of(controller, "primary_controller", server)
    limits = strictest(motion.limits, read_limits(controller, _ROTATION))
    return Motion(limits, motion.drive or "differential", motion.turning)


def _motion_of(controller: Section, key: str, server: Section) -> Motion:
    """What the controller allows whose class is named at `key`."""
    plugin = controller.text(key)
    if class_of(plugin) == "regulatedpurepursuitcontroller":
        # Humble has `progress_checker_plugin` in the singular, and no `max_linear_vel`.
        after_humble = server.has("progress_checker_plugins") or controller.has("max_linear_vel")
        return _pure_pursuit(controller, after_humble)
    if class_of(plugin) in _READERS:
        return _READERS[class_of(plugin)](controller)
    if plugin:
        controller.warn(
            key,
            f"the controller {plugin[:100]} is not known; its limits are read only where they "
            "have the names that Nav2's controllers use, so check the vehicle",
        )
    return _unknown(controller)


def _mppi(controller: Section) -> Motion:
    motion = _motion_model(controller)
    motion.limits, motion.drive = read_limits(controller, _MPPI), motion.drive or "differential"
    return _with_side_speed(controller, motion) if motion.sideways else motion


def _motion_model(controller: Section) -> Motion:
    """MPPI's `motion_model` is a fixed name until Kilted, and then names a plugin's section."""
    if not (name := controller.text("motion_model")):
        return Motion()
    model = controller.child(name)
    kind = class_of(model.text("plugin") or name).removesuffix("motionmodel").replace("_", "")
    if kind == "ackermann":
        is_plugin = model.has("plugin") or model.has("min_turning_r")
        constraints = model if is_plugin else controller.child("AckermannConstraints")
        turning = turning_radius(constraints, "min_turning_r", _MPPI_TURNING_RADIUS)
        return Motion(drive="ackermann", turning=turning)
    if kind == "omni":
        return Motion(drive="differential", sideways=controller.where_is("motion_model"))
    if kind != "diffdrive":
        unknown = (model.text("plugin") or name)[:100]
        controller.warn("motion_model", f"the model {unknown} is not known, so check the vehicle")
        if turning := turning_radius(model, "min_turning_r"):
            return Motion(drive="ackermann", turning=turning)
    return Motion(drive="differential")


def _dwb(controller: Section) -> Motion:
    if (controller.lenient().number("min_speed_xy") or 0) > 0:
        controller.warn("min_speed_xy", "a minimum speed is not applied; a plan may be slower")
    limits = _within_speed_xy(controller, read_limits(controller, _DWB))
    return _with_side_speed(controller, Motion(limits, "differential"))


def _within_speed_xy(controller: Section, limits: dict[str, float]) -> dict[str, float]:
    """DWB's `max_speed_xy` bounds the speed in both directions, unless it is negative."""
    controller = controller.lenient()
    if (controller.number("max_speed_xy") or 0) < 0:
        return limits
    bound = read_limits(controller, [LimitKey(SPEED, "max_speed_xy")])
    return strictest(limits, bound, {REVERSE: bound[SPEED]}) if bound else limits


def _teb(controller: Section) -> Motion:
    if controller.has("footprint_model.type"):
        controller.warn("footprint_model.type", "this is not read; the costmaps give the body")
    turning = turning_radius(controller, "min_turning_radius")
    motion = Motion(
        read_limits(controller, _TEB), "ackermann" if turning else "differential", turning
    )
    return _with_side_speed(controller, motion)


def _graceful(controller: Section) -> Motion:
    limits = read_limits(controller, _GRACEFUL)
    reverses = controller.flag("allow_backward", False)
    if reverses and controller.flag("initial_rotation", True):
        controller.warn(
            "allow_backward",
            "Nav2 ignores this unless initial_rotation is false, so the vehicle does not reverse",
        )
        reverses = False
    return Motion(_with_reversing(limits, reverses), "differential")


def _pure_pursuit(controller: Section, after_humble: bool) -> Motion:
    speed = _PURSUIT_OLD_SPEED if controller.has(_PURSUIT_OLD_SPEED.key) else _PURSUIT_SPEED
    rotates = controller.flag("use_rotate_to_heading", True)
    limits = read_limits(controller, [speed, *_ROTATION] if rotates else [speed])
    if controller.flag("use_dynamic_window", False):
        limits = strictest(limits, read_limits(controller.lenient(), _DYNAMIC_WINDOW))
    reverses = controller.flag("allow_reversing", False)
    if reverses and rotates and not after_humble:
        controller.warn(
            "allow_reversing",
            "Humble ignores this unless use_rotate_to_heading is false, and the file may be "
            "for Humble, so the vehicle does not reverse",
        )
        reverses = False
    return Motion(_with_reversing(limits, reverses), "differential" if rotates else None)


def _unknown(controller: Section) -> Motion:
    """The limits that are given under any known name, without defaults."""
    limits = read_limits(controller, _ANY)
    flags = [key for key in ("allow_reversing", "allow_backward") if controller.has(key)]
    if flags:
        limits = _with_reversing(limits, all(controller.flag(key, False) for key in flags))
    elif SPEED in limits and not controller.has("vx_max"):  # MPPI reverses by default.
        limits.setdefault(REVERSE, 0.0)
    motion = _motion_model(controller)
    if turning := turning_radius(controller, "min_turning_radius"):
        motion = Motion(drive="ackermann", turning=turning)
    motion.limits = _within_speed_xy(controller, limits)
    return _with_side_speed(controller, motion)


def _with_reversing(limits: dict[str, float], reverses: bool) -> dict[str, float]:
    """For a controller that reverses at up to its forward speed, or not at all."""
    if not reverses:
        return limits | {REVERSE: 0.0}
    return strictest(limits, {REVERSE: limits[SPEED]}) if SPEED in limits else limits


def _with_side_speed(controller: Section, motion: Motion) -> Motion:
    """A controller's motion, with the limits along y if it is omnidirectional."""
    controller = controller.lenient()
    speeds = [key for key in ("max_vel_y", "min_vel_y") if controller.number(key)]
    if motion.sideways:
        keys = _MPPI_SIDEWAYS
    elif speeds and motion.drive != "ackermann":
        accels = [key for key in ("acc_lim_y", "decel_lim_y") if controller.number(key)]
        keys = [LimitKey(SIDE_SPEED, key) for key in speeds] + [
            LimitKey(ACCEL, key) for key in accels
        ]
    else:
        return motion
    limits = strictest(motion.limits, read_limits(controller, keys))
    return Motion(
        limits, motion.drive, motion.turning, motion.sideways or controller.where_is(speeds[0])
    )


_READERS: dict[str, Callable[[Section], Motion]] = {
    "mppicontroller": _mppi,
    "dwblocalplanner": _dwb,
    "teblocalplannerros": _teb,
    "gracefulcontroller": _graceful,
}
