"""RViz markers. Each array first deletes the previous one, and holds no empty marker."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing.colours import of_vehicle
from ptsp_planner.drawing.site_marks import ZoneMark
from ptsp_planner.mission.goal import Goal
from ptsp_planner.ros.convert import Planar, pose_to
from ptsp_planner.ros.labels import LabelLayout
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, triangles_of
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace, edges_of

Colour = tuple[float, float, float, float]
ShownGoal = tuple[Goal, str, Colour]  # With its label.
ShownRobot = tuple[str, AnyBody, Planar]  # With its name.

WAITING, REACHED, AT_FAULT = (0.95, 0.5, 0.0, 1.0), (0.1, 0.6, 0.2, 1.0), (0.85, 0.1, 0.1, 1.0)
UNUSED, CLICKED = (0.5, 0.5, 0.5, 1.0), (0.55, 0.2, 0.8, 1.0)
CHARGER = (0.0, 0.55, 0.55, 1.0)
_MESH, _TREE = (0.45, 0.55, 0.65, 0.5), (0.1, 0.65, 0.6, 0.7)
_BODY, _NOSE = (0.05, 0.35, 0.85, 0.85), (1.0, 1.0, 1.0, 1.0)

_LINES_ACROSS = 600
_GOAL_TEXT, _ZONE_TEXT = 13, 10  # The heights of labels, in line widths.
_SPACE_WIDTH = 0.55  # In heights of the text. RViz's own does not shrink with that.
_TREE_SEGMENTS = 1500  # About the most to draw, since rclpy is slow for each point.
_LAYER = 0.01  # Each kind is drawn this much [m] above the last, or they would flicker.


def line_width_for(space: FreeSpace) -> float:
    """A width of line [m] that suits a view of all the free space."""
    left, bottom, right, top = (space.extent if space.shape.is_empty else space.shape).bounds
    return max(right - left, top - bottom) / _LINES_ACROSS


def mesh_markers(frame: str, triangles: Floats, line_width: float) -> MarkerArray:
    corners = triangles[..., 0] + 1j * triangles[..., 1]
    sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2))
    segments = np.unique(sides.view(float), axis=0)
    return array_of(frame, _lines("mesh", 0, segments, _MESH, line_width / 3, 1))


def tree_markers(frame: str, paths: Sequence[Floats], line_width: float) -> MarkerArray:
    paths = paths[:: 1 + len(paths) // _TREE_SEGMENTS]
    stride = 1 + sum(map(len, paths)) // _TREE_SEGMENTS
    thinned = (np.vstack([path[:-1:stride], path[-1]]) for path in paths)
    segments = np.vstack([np.zeros((0, 4)), *(np.hstack([p[:-1], p[1:]]) for p in thinned)])
    return array_of(frame, _lines("tree", 0, segments, _TREE, line_width / 2, 2))


def goal_markers(
    frame: str, goals: Iterable[ShownGoal], line_width: float, layout: LabelLayout
) -> MarkerArray:
    """Each goal's outline and label, and its heading if it has one."""
    markers = []
    for index, (goal, label, colour) in enumerate(goals):
        shape = shape_of(goal)
        segments = edges_of(shape.simplify(line_width / 4))
        left, _, right, _ = shape.bounds
        if goal.heading is not None:
            middle, length = shape.centroid, max(right - left, 10 * line_width)
            nose = (
                middle.x + length * np.cos(goal.heading),
                middle.y + length * np.sin(goal.heading),
            )
            segments = np.vstack([segments, (middle.x, middle.y, *nose)])
        markers += _lines("outlines", index, segments, colour, line_width, 4)
        height = _GOAL_TEXT * line_width
        if place := layout.place(label, height, shape.bounds):
            markers.append(_text(index, label, place, height, colour))
    return array_of(frame, markers)


def zone_markers(
    frame: str, zones: Sequence[ZoneMark], line_width: float, layout: LabelLayout
) -> MarkerArray:
    """Each zone's outline, its label, and the arrows of a lane."""
    markers = []
    for index, zone in enumerate(zones):
        colour = _colour_of(zone.colour)
        arrows = np.concatenate([zone.arrows[:, :-1], zone.arrows[:, 1:]], axis=2)
        markers += _lines("zones", index, edges_of(zone.area), colour, line_width, 3)
        markers += _lines("arrows", index, arrows, colour, line_width, 3)
        if place := zone_label_place(zone, line_width, layout):
            markers.append(_text(index, zone.label, place, _ZONE_TEXT * line_width, colour))
    return array_of(frame, markers)


def zone_label_place(
    zone: ZoneMark, line_width: float, layout: LabelLayout
) -> tuple[float, float] | None:
    (x, y), height = zone.label_at, _ZONE_TEXT * line_width
    return layout.place(zone.label, height, (x, y, x, y)) if zone.label else None


def vehicle_markers(frame: str, body: AnyBody, pose: Planar) -> MarkerArray:
    return array_of(frame, _vehicle(0, body, pose, _BODY))


def robot_markers(frame: str, robots: Sequence[ShownRobot], line_width: float) -> MarkerArray:
    """Each robot of a fleet in a colour of its own, with its name above it."""
    markers, height = [], _GOAL_TEXT * line_width
    for index, (name, body, pose) in enumerate(robots):
        colour, above = _colour_of(of_vehicle(index)), max(body.length, body.width) / 2 + height
        markers += _vehicle(index, body, pose, colour)
        markers.append(_text(index, name, (pose[0], pose[1] + above), height, colour))
    return array_of(frame, markers)


def path_markers(frame: str, paths: Sequence[Floats], line_width: float) -> MarkerArray:
    """The paths [m] of a fleet's robots, in their colours."""
    markers = []
    for index, path in enumerate(paths):
        line = shapely.simplify(shapely.LineString([*path, path[-1]]), line_width / 2)
        points, colour = shapely.get_coordinates(line), _colour_of(of_vehicle(index))
        segments = np.hstack([points[:-1], points[1:]])
        markers += _lines("paths", index, segments, colour, line_width, 2) if line.length else []
    return array_of(frame, markers)


def _colour_of(code: str) -> Colour:
    """From a code such as `#0f766e`."""
    red, green, blue = (byte / 255 for byte in bytes.fromhex(code[1:]))
    return red, green, blue, 1.0


def _vehicle(index: int, body: AnyBody, pose: Planar, colour: Colour) -> list[Marker]:
    x, y, heading = pose
    kind, height = Marker.CYLINDER if body.round else Marker.CUBE, body.width / 2
    hull = _marker("vehicle", 2 * index, kind, colour, (body.length, body.width, height))
    if isinstance(body, Footprint):
        hull = _marker("vehicle", 2 * index, Marker.TRIANGLE_LIST, colour, (1, 1, 1))
        hull.points = [Point(x=x, y=y) for x, y in triangles_of(body).reshape(-1, 2).tolist()]
    nose = _marker(
        "vehicle", 2 * index + 1, Marker.ARROW, _NOSE, (body.length / 2, height / 3, height / 3)
    )
    for marker, z in ((hull, height / 2), (nose, height)):
        ahead_x, ahead_y = body.ahead * np.cos(heading), body.ahead * np.sin(heading)
        marker.pose = pose_to(x + ahead_x, y + ahead_y, heading)
        marker.pose.position.z = float(z)
    return [hull, nose]


def array_of(frame: str, markers: list[Marker]) -> MarkerArray:
    """An array of markers with no timestamp, so that RViz shows them under any clock."""
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for marker in markers:
        marker.header = Header(frame_id=frame)
    return MarkerArray(markers=markers)


def _marker(name: str, index: int, kind: int, colour: Colour, scale: Sequence[float]) -> Marker:
    (r, g, b, a), (x, y, z) = colour, map(float, scale)
    size = Vector3(x=x, y=y, z=z)
    return Marker(ns=name, id=index, type=kind, color=ColorRGBA(r=r, g=g, b=b, a=a), scale=size)


def _text(
    index: int, label: str, place: tuple[float, float], height: float, colour: Colour
) -> Marker:
    scale = _SPACE_WIDTH * height, 0, height
    marker = _marker("labels", index, Marker.TEXT_VIEW_FACING, colour, scale)
    marker.text, marker.pose = label, pose_to(*place)
    marker.pose.position.z = 5 * _LAYER
    return marker


def _lines(
    name: str, index: int, segments: Floats, colour: Colour, width: float, layer: int
) -> list[Marker]:
    """One marker for rows of x0, y0, x1, y1 [m], or none if there are no rows."""
    marker = _marker(name, index, Marker.LINE_LIST, colour, (width, 0, 0))
    marker.points = [Point(x=x, y=y, z=layer * _LAYER) for x, y in segments.reshape(-1, 2).tolist()]
    return [marker] if marker.points else []
