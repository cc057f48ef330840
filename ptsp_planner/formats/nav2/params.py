"""A vehicle from the footprint and the limits in a Nav2 parameter file."""

import logging
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.core.spelling import listed
from ptsp_planner.formats.nav2.controllers import controller_motion
from ptsp_planner.formats.nav2.footprint import (
    CostmapFootprint,
    car_body,
    diff_drive_body,
    enlargement_warnings,
    read_footprints,
    true_outline,
)
from ptsp_planner.formats.nav2.limits import (
    LIMITS,
    SIDE_SPEED,
    SMOOTHER_SPEED,
    SPEED,
    TURN_ACCEL,
    TURN_RATE,
    Motion,
    TurningRadius,
    smoother_limits,
    smoother_side_limits,
    strictest,
)
from ptsp_planner.formats.nav2.nodes import Nav2Nodes
from ptsp_planner.formats.nav2.planners import planner_motion
from ptsp_planner.formats.nav2.site import inflation_radius, speed_mask_scale
from ptsp_planner.formats.nav2.zones import filter_info_topics, warn_of_zones
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.presets import preset
from ptsp_planner.vehicles.vehicle import COMFORT_LIMITS, Vehicle

_WHEELBASE_SHARE = 2 / 3  # Of a car's length, since Nav2 does not know its wheelbase.

_log = logging.getLogger(__name__)


class Nav2Params(NamedTuple):
    """A vehicle, any inflation radius [m], any fields for a `SpeedMask`, and filters' topics."""

    vehicle: Vehicle
    inflation_radius: float | None
    speed_mask_scale: dict[str, Any]
    filter_info_topics: list[str]


def load_nav2_vehicle(path: PathLike, base: Vehicle | None = None) -> Vehicle:
    """A vehicle with the footprint and the strictest limits in a Nav2 parameter file.

    A setting that affects the motion and is not applied gets a warning in the log.

    Args:
        path: The file. `docs/vehicles.md` lists what is read.
        base: A `Car`, `DiffDrive` or `Omni` that gives the model and all that the file lacks. By
            default the preset `amr`; or `car` or `mecanum`, if the file describes one.

    Raises:
        InputError: The file cannot be read. The message names the place and the cause.
    """
    return read_nav2_params(Path(path), base).vehicle


def read_nav2_params(path: Path, base: Vehicle | None, masks: Collection[str] = ()) -> Nav2Params:
    """All that is used of a parameter file. `masks` is as for `warn_of_zones`."""
    require_kind("base", base, Car, DiffDrive, Omni, type(None))
    nodes = Nav2Nodes(read_yaml(path, repeats=True))
    footprints, motion = read_footprints(nodes), _motion_of(nodes, path)
    if not footprints and (base is None or not (motion.limits or motion.turning)):
        raise InputError(f"{path}: no costmap's ros__parameters have a footprint or a robot_radius")
    usual = "mecanum" if motion.limits.get(SIDE_SPEED) else "amr"
    usual = "car" if motion.drive == "ackermann" else usual
    with as_input_error(f"{path}: its vehicle's "):
        vehicle = _fitted(base or preset(usual), footprints, motion, is_given=base is not None)
    warn_of_zones(nodes, masks)
    scale = speed_mask_scale(nodes) if "speed" in masks else {}
    params = Nav2Params(vehicle, inflation_radius(nodes), scale, filter_info_topics(nodes))
    warnings = nodes.warnings + enlargement_warnings(footprints)
    warnings += _turning_warnings(path, vehicle, motion)
    warnings += _sideways_warnings(vehicle, motion)
    lacking = [name for name in _limits_of(vehicle) if name not in motion.limits]
    if base is None and lacking:
        warnings.append(f"{path}: it has no {listed(lacking)}; the preset {usual} is used instead")
    for warning in dict.fromkeys(warnings):
        _log.warning("%s", warning)
    return params


def _motion_of(nodes: Nav2Nodes, path: Path) -> Motion:
    """What the controller, the planner and the velocity smoother all allow."""
    controller = controller_motion(nodes.section("controller_server"))
    planner = planner_motion(nodes.section("planner_server"), path.parent)
    has_smoother = nodes.has("velocity_smoother")
    smoother = smoother_limits(nodes.section("velocity_smoother"), has_smoother)
    if SPEED not in smoother and controller.limits.get(SPEED, 0) > SMOOTHER_SPEED:
        nodes.warnings.append(
            f"{path}: it has no velocity_smoother; if that node runs, as with Nav2's launch "
            f"files, its defaults limit the speed to {SMOOTHER_SPEED} m/s"
        )
    if SIDE_SPEED in controller.limits:
        smoother = strictest(
            smoother, smoother_side_limits(nodes.section("velocity_smoother"), has_smoother)
        )
    radii = [part.turning for part in (controller, planner) if part.turning]
    return Motion(
        strictest(controller.limits, planner.limits, smoother),
        controller.drive or planner.drive,
        max(radii, default=None),
        controller.sideways or planner.sideways,
    )


def _limits_of(vehicle: Vehicle) -> list[str]:
    return [name for name in LIMITS if name in type(vehicle).model_fields]


def _fitted(
    base: Vehicle, footprints: list[CostmapFootprint], motion: Motion, is_given: bool
) -> Vehicle:
    """`base` with the file's body and limits. `is_given` tells the user's base from a preset."""
    fields = {name: getattr(base, name) for name in base.model_fields_set}
    fields |= {name: motion.limits[name] for name in _limits_of(base) if name in motion.limits}
    if isinstance(base, Car):
        fields |= _car_fields(base, footprints, motion.turning, is_given)
    elif footprints:
        fields |= diff_drive_body(footprints)
    if footprints:
        fields["footprint"] = true_outline(footprints, isinstance(base, Car))
    given = {k: value for k, value in fields.items() if value is not None or k in COMFORT_LIMITS}
    return type(base).model_validate(given)


def _car_fields(
    base: Car, footprints: list[CostmapFootprint], turning: TurningRadius | None, is_given: bool
) -> dict[str, Any]:
    """The body and the wheelbase [m], and the steering angle [rad] for the turning radius."""
    fields = car_body(footprints) if footprints else {}
    if not is_given:
        fields["wheelbase"] = round(_WHEELBASE_SHARE * fields["length"], 6)
    if turning:
        steer = math.atan(fields.get("wheelbase", base.wheelbase) / turning.radius)
        steer = math.floor(steer * 1e6) / 1e6  # Rounded down, so that no turn is too tight.
        # One of Nav2's defaults is no evidence that the user's car can steer further.
        keeps_base = is_given and turning.is_default
        fields["max_steer"] = min(steer, base.max_steer) if keeps_base else steer
    return fields


def _sideways_warnings(vehicle: Vehicle, motion: Motion) -> list[str]:
    if motion.sideways is None or isinstance(vehicle, Omni):
        return []
    causes = {
        None: "the controller has no side speed",
        0.0: "the velocity smoother's limit on y is 0",
    }
    cause = causes.get(motion.limits.get(SIDE_SPEED), "the vehicle is not of the model omni")
    return [
        f"{motion.sideways}: this is omnidirectional, but {cause}, "
        "so the vehicle drives only along its heading"
    ]


def _turning_warnings(path: PathLike, vehicle: Vehicle, motion: Motion) -> list[str]:
    """A differential drive has no turning radius, and a car has no limits on its turn rate."""
    if isinstance(vehicle, Car):
        return _car_turn_warnings(path, vehicle, motion.limits)
    if motion.turning is None:
        return []
    return [
        f"{motion.turning.where}: the turning radius of {motion.turning.radius:g} m is not "
        "applied, because the vehicle can turn on the spot; to apply it, give a car as the vehicle"
    ]


def _car_turn_warnings(path: PathLike, car: Car, limits: dict[str, float]) -> list[str]:
    """Warnings where a car at full speed can exceed the turn rate or its acceleration."""
    scale = max(car.max_speed, car.max_reverse_speed) / car.wheelbase  # [1/s]
    peaks = (
        (TURN_RATE, "turn rate", scale * math.sin(car.max_steer), "rad/s"),
        (TURN_ACCEL, "turn acceleration", scale * car.max_steer_rate, "rad/s²"),
    )
    return [
        f"{path}: the {words} of {limits[name]:g} {unit} is not applied to a car, "
        f"which reaches {peak:.3g} {unit} at full speed"
        for name, words, peak, unit in peaks
        if peak > limits.get(name, math.inf)
    ]
