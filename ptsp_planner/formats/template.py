"""A mission to start from: places that suit a map, and a file with comments."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import relative_name
from ptsp_planner.core.io.table import DEGREE_TITLES
from ptsp_planner.core.io.yaml_writer import FlowMapping, dump_yaml
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.goal import DEFAULT_RADIUS, drawn_place_of
from ptsp_planner.mission.mission import Agent, Mission, Start
from ptsp_planner.vehicles.presets import description_of, preset_names
from ptsp_planner.vehicles.vehicle import Vehicle, comfort_limits_of
from ptsp_planner.world.datum import Datum
from ptsp_planner.world.erosion import eroded
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import World, free_space

_NAMES, _CANDIDATES = "ABCDE", 3000
_MIN_AREA_SHARE = (
    0.02  # A component with less than this share of the largest one's area is passed over.
)
_NEAR = 1.0  # [m]
_MARGIN = 0.1  # Beyond the clearance [m].
_START_SPACING = 3  # In radii of the disc that a vehicle turns in; another can then pass between.
_METRE_DIGITS, _DEGREE_DIGITS = 6, 12  # Each is within the tolerance of the verifier.
_TEMPLATE = """\
# A mission for `ptsp plan`, in metres, seconds and radians. x points right and y up.
version: 1

# Either `bounds: [x_min, y_min, x_max, y_max]`, or `map: FILE` for a ROS map's YAML file.
{geographic}# `obstacles` are discs, boxes and polygons; on a map they are keep-out zones.
# `zones` are such shapes with a `max_speed`, a one-way `direction`, or a `cost` above 1.
# `keepout_mask` and `speed_mask` name the YAML files of Nav2's masks.
{world}
# A preset: {presets}.
# Any of its fields can be changed, as with `max_speed: 0.5`.
# `max_lateral_accel` and `max_jerk` keep the motion gentle. Remove them for no such limits.
{agents}
# In any order. A goal is reached within its `radius`, which is {radius} unless it is given.
# It may also have a `heading` to arrive with, and `max_speed: 0` for a stop.
# With a heading, `approach: 0.5` makes the last half metre straight, as for docking.
# For a job, add keys such as `dwell: 10`, `window: [2:00, 5:00]` or `after: [A]`.
{goals}
{return_to_start}
{aim}
# How far to stay from walls: the error that your robot may make in following the plan.
{clearance}
# How far to stay from walls where there is room. In a narrower place, plans stay in the middle.
{preferred_clearance}
# To slow down near walls and in doors, add this:
# slow_near_obstacles: {{within: 0.3, max_speed: 0.15}}
"""
_GEOGRAPHIC_NOTE = """\
# Outdoors, `geojson: FILE` has a field to stay inside, and any obstacles and zones.
# The `datum` is the latitude and longitude of x = y = 0, and the angle from east to x.
# A place may have `latitude` and `longitude` in place of `at`. Its heading is then from east.
"""
_HEADING_NOTE = "# Heading 0 faces along x, and 1.57 or 90deg along y.\n"
_MEMBER_NOTE = """\
# Each vehicle may also have an `end`, a `capacity` and a `battery`.
# A goal with `vehicles: [NAME]` is served only by one of those.
"""
_OBJECTIVE_NOTE = "# What to minimise: distance or time.\n"
_HEADWAY_NOTE = "# The vehicles keep apart even if one of them is this many seconds late.\n"


def sample_places(
    world: World, vehicle: Vehicle, clearance: float, start: Start | None
) -> tuple[Start, list[dict[str, Any]]]:
    """A start, unless one is given, and a few goals far apart, where the vehicle can turn."""
    space, (passing, turning) = free_space(world), _radii_needed(vehicle)
    file = world.map or world.geojson
    here = shapely.Point((0, 0) if start is None else start.at)  # A SLAM run begins at the origin.
    components = eroded(space, passing + clearance + _MARGIN / 2)
    open_areas = eroded(space, turning + clearance + _MARGIN)
    if len(open_areas) == 0:
        raise InputError(
            f"{file}: to pick places for this vehicle, it takes a clear circle of "
            f"{2 * (turning + clearance + _MARGIN):.2g} m; give --start and --goals instead"
        )
    if start is not None and not space.shape.contains(here):
        place = "on a free cell" if world.map else "in the free part of the field"
        raise InputError(f"{file}: the start is not {place}")
    component_of = shapely.STRtree(components).nearest(shapely.point_on_surface(open_areas))
    areas = np.bincount(component_of, shapely.area(open_areas))
    nearest = component_of[shapely.distance(open_areas, here).argmin()]
    is_near = (
        components[nearest].distance(here) < _NEAR
        and areas[nearest] > _MIN_AREA_SHARE * areas.max()
    )
    component = nearest if is_near or start is not None else areas.argmax()
    points = _points_in(shapely.multipolygons(open_areas[component_of == component]))
    chosen = [complex(*start.at) if start else points[np.abs(points).argmin()]]
    for _ in _NAMES:
        chosen.append(points[np.abs(points[:, None] - chosen).min(axis=1).argmax()])
    first, *others = ((round(point.real, 2), round(point.imag, 2)) for point in chosen)
    goals = [{"at": at, "name": name} for at, name in zip(others, _NAMES, strict=True)]
    return start or Start(at=first), goals


def sample_starts(mission: Mission, count: int) -> list[Start]:
    """The mission's start, and others near it, at which vehicles can turn and block no goal."""
    space, (passing, turning) = free_space(mission.world), _radii_needed(mission.vehicle)
    room, here = turning + mission.clearance + _MARGIN, shapely.Point(mission.start.at)
    components = eroded(space, passing + mission.clearance + _MARGIN / 2)
    reachable = components[shapely.distance(components, here).argsort()[:1]]
    area = shapely.multipolygons(eroded(space, room)) & shapely.multipolygons(reachable)
    goals = shapely.geometrycollections([shape_of(drawn_place_of(g)) for g in mission.goals])
    area = area.difference(goals.buffer(2 * room))
    points, starts = _points_in(area).round(2) if area.area else np.zeros(0), [mission.start]
    while len(starts) < count:
        points = points[np.abs(points - complex(*starts[-1].at)) >= _START_SPACING * room]
        if len(points) == 0:
            raise InputError(
                f"--fleet {count}: found room for only {len(starts)}, since each start takes a "
                f"clear circle of {2 * room:.2g} m; ask for fewer, and add the others to the file"
            )
        point = points[np.abs(points - complex(*mission.start.at)).argmin()]
        starts.append(Start(at=(point.real, point.imag), heading=mission.start.heading))
    return starts


def _radii_needed(vehicle: Vehicle) -> tuple[float, float]:
    """The radii [m] of the discs that it needs on its way, and at a place to turn in."""
    dynamics = vehicle.dynamics()
    lead, train = dynamics.bodies[0], sum(body.length for body in dynamics.bodies[1:])
    corner = math.hypot(abs(lead.ahead) + lead.length / 2 + train, lead.width / 2)
    sweep = max(lead.width / 2 if lead.round else corner, dynamics.turning_radius)
    return sweep if dynamics.turning_radius else lead.width / 2, sweep


def _points_in(area: shapely.Geometry) -> Complexes:
    """Random points as x + iy [m], of which there is at least one."""
    low, high = np.reshape(area.bounds, (2, 2))
    points = np.random.default_rng(0).uniform(low, high, (_CANDIDATES, 2))
    points = np.vstack(
        [area.point_on_surface().coords, points[shapely.contains_xy(area, *points.T)]]
    )
    return points[:, 0] + 1j * points[:, 1]


def mission_text(mission: Mission | Fleet, folder: Path, preset: str | None) -> str:
    """The text of a file in `folder`, which names vehicles as `preset` if that is given."""
    world = mission.world.model_dump(mode="json", exclude_defaults=True)
    for key in world.keys() & {"map", "keepout_mask", "geojson"}:
        world[key] = relative_name(getattr(mission.world, key), folder)
    if (mask := mission.world.speed_mask) is not None:
        world["speed_mask"] = FlowMapping(dict(mask) | {"map": relative_name(mask.map, folder)})
    if (datum := mission.world.datum) is not None:
        world["datum"] = [datum.latitude, datum.longitude, datum.yaw]
    goals = [goal.model_dump(mode="json", exclude_defaults=True) for goal in mission.goals]
    for goal in goals:
        if goal.get("radius") == DEFAULT_RADIUS:
            del goal["radius"]
    parts = {
        "world": world,
        "goals": [_place_keys(goal, datum) for goal in goals],
        **mission.model_dump(include={"return_to_start", "clearance", "preferred_clearance"}),
    }
    if "obstacles" in world:
        world["obstacles"] = list(map(FlowMapping, world["obstacles"]))
    texts = {key: dump_yaml({key: value}) for key, value in parts.items()}
    texts["geographic"] = _GEOGRAPHIC_NOTE if datum else ""
    if isinstance(mission, Fleet):
        members = [{"name": one.name} | _agent_keys(one, preset, datum) for one in mission.vehicles]
        texts["agents"] = _HEADING_NOTE + _MEMBER_NOTE + dump_yaml({"vehicles": members})
        texts["aim"] = _HEADWAY_NOTE + dump_yaml({"headway": mission.headway})
    else:
        pairs = _agent_keys(mission, preset, datum).items()
        vehicle, start = (dump_yaml(dict([pair])) for pair in pairs)
        texts["agents"] = f"{vehicle}\n{_HEADING_NOTE}{start}"
        texts["aim"] = _OBJECTIVE_NOTE + dump_yaml({"objective": mission.objective})
    return _TEMPLATE.format(presets=", ".join(preset_names()), radius=DEFAULT_RADIUS, **texts)


def _agent_keys(agent: Agent, preset: str | None, datum: Datum | None) -> dict[str, Any]:
    named = FlowMapping(preset=preset, **comfort_limits_of(agent.vehicle))
    return {
        "vehicle": named if preset else description_of(agent.vehicle),
        "start": _place_keys({"at": list(agent.start.at), "heading": agent.start.heading}, datum),
    }


def _place_keys(keys: dict[str, Any], datum: Datum | None) -> FlowMapping:
    """In latitude and longitude if it was given so, which leaves no round number of metres."""
    name = "at" if "at" in keys else "look_at"
    if datum is None or all(value == round(value, _METRE_DIGITS) for value in keys.get(name, ())):
        return FlowMapping(keys)
    degrees = datum.to_lat_lon(keys[name]).round(_DEGREE_DIGITS).tolist()
    place = dict(zip(DEGREE_TITLES, degrees, strict=True))
    if name == "look_at":
        return FlowMapping(keys | {name: place})
    others = {key: value for key, value in keys.items() if key != name}
    if "heading" in keys:
        others["heading"] = round(keys["heading"] + datum.yaw, _DEGREE_DIGITS)
    if "trailer_headings" in keys:
        others["trailer_headings"] = [angle + datum.yaw for angle in keys["trailer_headings"]]
    return FlowMapping(place | others)
