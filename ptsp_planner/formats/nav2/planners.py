"""The turning radius and the reversing that Nav2's Smac planners allow."""

import os
import re
from pathlib import Path

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import find_file
from ptsp_planner.core.io.json_file import read_json
from ptsp_planner.formats.nav2.limits import (
    REVERSE,
    Motion,
    TurningRadius,
    turning_radius,
)
from ptsp_planner.formats.nav2.nodes import chosen_plugin, class_of
from ptsp_planner.formats.nav2.ros_params import Section

_HOLONOMIC = ("navfnplanner", "smacplanner2d", "thetastarplanner")
_HYBRID_RADIUS = 0.4  # The default [m].
_DEFAULT_LATTICE = ("ackermann", 0.5)  # Its motion model and its turning radius [m].
# The folders of Nav2's sample lattices tell the radius and the motion model.
_SAMPLE_LATTICE = re.compile(r"/(\d{1,3}(?:\.\d+)?)m_turning_radius/(ackermann|diff|omni)/")


def planner_motion(server: Section, folder: Path) -> Motion:
    """What the planner of the `planner_server` allows. A relative path starts at `folder`."""
    planner = chosen_plugin(server, "planner_plugins", "GridBased")
    kind = class_of(planner.text("plugin"))
    if kind == "smacplannerlattice":
        return _lattice(planner, folder)
    has_radius = planner.has("minimum_turning_radius") and kind not in _HOLONOMIC
    return _hybrid(planner) if kind == "smacplannerhybrid" or has_radius else Motion()


def _hybrid(planner: Section) -> Motion:
    model = planner.text("motion_model_for_search").upper() or "DUBIN"
    if model not in ("DUBIN", "REEDS_SHEPP"):
        planner.warn(
            "motion_model_for_search",
            f"{model[:40]} is not DUBIN or REEDS_SHEPP; the vehicle does not reverse",
        )
    turning = turning_radius(planner, "minimum_turning_radius", _HYBRID_RADIUS)
    limits = {} if model == "REEDS_SHEPP" else {REVERSE: 0.0}
    return Motion(limits, "ackermann" if turning else None, turning)


def _lattice(planner: Section, folder: Path) -> Motion:
    key = "lattice_filepath"
    limits = {} if planner.flag("allow_reverse_expansion", False) else {REVERSE: 0.0}
    name = planner.text(key)
    lattice = (_read_lattice(folder, name) or _sample_lattice(name)) if name else _DEFAULT_LATTICE
    if lattice is None:
        planner.warn(key, "this lattice cannot be read, so its turning radius is not applied")
        return Motion(limits)
    model, radius = lattice
    if model != "ackermann":  # The others have turns on the spot.
        return Motion(
            limits, "differential", sideways=planner.where_is(key) if model == "omni" else None
        )
    return Motion(limits, "ackermann", TurningRadius(radius, planner.where_is(key), not name))


def _read_lattice(folder: Path, name: str) -> tuple[str, float] | None:
    """The motion model and the turning radius [m] in a lattice's file, if it can be read."""
    try:
        if not os.path.isfile(path := find_file(folder, name)):  # noqa: PTH113 (never raises)
            return None
        metadata = read_json(path).content["lattice_metadata"]
        model, radius = str(metadata["motion_model"]), float(metadata["turning_radius"])
    except (InputError, LookupError, TypeError, ValueError, OverflowError):
        return None
    return (model, radius) if 0 < radius < float("inf") else None


def _sample_lattice(name: str) -> tuple[str, float] | None:
    """The motion model and the turning radius [m] that the path of a sample lattice tells."""
    found = _SAMPLE_LATTICE.search(name)
    return (found[2], float(found[1])) if found and float(found[1]) > 0 else None
