"""Limits of motion as Nav2's parameters give them, and those of the velocity smoother."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ptsp_planner.formats.nav2.ros_params import Section

# The fields of a vehicle, in [m/s], [m/s], [m/s²], [rad/s] and [rad/s²].
SPEED, REVERSE, ACCEL = "max_speed", "max_reverse_speed", "max_accel"
TURN_RATE, TURN_ACCEL = "max_turn_rate", "max_turn_accel"
SIDE_SPEED = "max_side_speed"  # [m/s]
LIMITS = (SPEED, REVERSE, ACCEL, TURN_RATE, TURN_ACCEL, SIDE_SPEED)

SMOOTHER_SPEED = 0.5  # The velocity smoother's default [m/s].


class LimitKey(NamedTuple):
    """A parameter that bounds a limit of the vehicle.

    Attributes:
        default: Nav2's value if the file has none. `None` if that gives no usable limit.
        item: Its index, if the parameter is a list of axes.
        is_minimum: Whether it is the lowest velocity, so that only a negative one allows reversing.
    """

    limit: str
    key: str
    default: float | None = None
    item: int | None = None
    is_minimum: bool = False


class TurningRadius(NamedTuple):
    """A least turning radius [m], its place in the file, and whether it is only Nav2's default."""

    radius: float
    where: str
    is_default: bool = False


@dataclass
class Motion:
    """What one part of Nav2 allows.

    Attributes:
        limits: Values for some of `LIMITS`.
        drive: Whether it steers like a car or turns on the spot, if it tells.
        sideways: The place in the file that makes it omnidirectional, if any does.
    """

    limits: dict[str, float] = field(default_factory=dict)
    drive: Literal["ackermann", "differential"] | None = None
    turning: TurningRadius | None = None
    sideways: str | None = None


# The lists are of x, y and yaw, or of all six axes.
_SMOOTHER = (
    LimitKey(SPEED, "max_velocity", SMOOTHER_SPEED, 0),
    LimitKey(REVERSE, "min_velocity", -0.5, 0, is_minimum=True),
    LimitKey(ACCEL, "max_accel", 2.5, 0),
    LimitKey(ACCEL, "max_decel", -2.5, 0),
    LimitKey(TURN_RATE, "max_velocity", 2.5, -1),
    LimitKey(TURN_RATE, "min_velocity", -2.5, -1),
    LimitKey(TURN_ACCEL, "max_accel", 3.2, -1),
    LimitKey(TURN_ACCEL, "max_decel", -3.2, -1),
)


def smoother_limits(smoother: Section, is_named: bool) -> dict[str, float]:
    """The velocity smoother's limits. Its defaults count only if the file names the node."""
    if any(smoother.lenient().number("deadband_velocity", axis) for axis in (0, -1)):
        smoother.warn("deadband_velocity", "this is not applied; a plan may have lower speeds")
    return read_limits(smoother, _SMOOTHER if is_named else without_defaults(_SMOOTHER))


def smoother_side_limits(smoother: Section, is_named: bool) -> dict[str, float]:
    """The velocity smoother's limits along y. By default it allows no side speed at all."""
    speeds = [smoother.number(key, 1) for key in ("max_velocity", "min_velocity")]
    given = [abs(speed or 0.0) for speed in speeds if speed is not None or is_named]
    if not given:
        return {}
    if min(given) == 0:
        return {SIDE_SPEED: 0.0}
    accels = [LimitKey(ACCEL, key, None, 1) for key in ("max_accel", "max_decel")]
    return read_limits(smoother, accels) | {SIDE_SPEED: min(given)}


def read_limits(section: Section, keys: Iterable[LimitKey]) -> dict[str, float]:
    """For each limit, the strictest of its keys."""
    sizes = ((key.limit, _size(section, key)) for key in keys)
    return strictest(*({limit: size} for limit, size in sizes if size is not None))


def without_defaults(keys: Iterable[LimitKey]) -> list[LimitKey]:
    return [key._replace(default=None) for key in keys]


def strictest(*sources: dict[str, float]) -> dict[str, float]:
    """For each limit, the lowest value that any source has."""
    given = {name: [limits[name] for limits in sources if name in limits] for name in LIMITS}
    return {name: min(values) for name, values in given.items() if values}


def turning_radius(section: Section, key: str, default: float = 0.0) -> TurningRadius | None:
    """The radius at `key`, or else the `default` [m]. `None` unless it is above 0."""
    given = section.lenient().number(key)
    radius = default if given is None else given
    if radius < 0:
        section.warn(key, "a turning radius cannot be negative; it is ignored")
    return TurningRadius(radius, section.where_is(key), given is None) if radius > 0 else None


def _size(section: Section, key: LimitKey) -> float | None:
    """The magnitude of the limit that one key sets, if it sets any."""
    given = section.number(key.key, key.item)
    if (value := key.default if given is None else given) is None:
        return None
    if key.is_minimum:
        if value > 0:
            section.warn(key.key, "a minimum speed is not applied; a plan may stop")
        return max(0.0, -value)
    if value == 0 and key.limit != REVERSE:
        section.warn(key.key, f"0 cannot be the vehicle's {key.limit}; it is ignored")
        return None
    return abs(value)
