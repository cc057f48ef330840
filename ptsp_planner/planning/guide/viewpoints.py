"""Viewpoints: the places from which a point can be seen, as ordinary goals.

The area from which it is visible is cut into sectors about the point. Within a sector the bearing
of the point varies little, so one heading with a tolerance keeps it in the field of view.
"""

import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.mission.goal import UNSEEN_TIP, Goal, place_of
from ptsp_planner.planning.guide.pose_fit import may_fit
from ptsp_planner.planning.guide.reachability import Reachability, Target, middle_of

_RAYS = 360
_PIECES = 100  # A wall is cut into pieces of the range over this number.
_MAX_SECTORS, _WIDEST_SECTOR = 12, math.pi / 3
_VIEW_USED = 0.95  # The share of the field of view that a plan uses.
_MARGIN = 0.05  # How far inside the visible area a viewpoint is, in vehicle sizes.


def viewpoints_of(goal: Goal, reachability: Reachability) -> dict[Goal, Target] | str:
    """Places that each serve a `look_at` goal, with their targets, or why there are none."""
    environment = reachability.environment
    visible = _visible_area(goal, environment.space.sight)
    if visible.is_empty:
        return f"cannot be seen from within its range; is it over {UNSEEN_TIP} m inside a wall?"
    nearby = shapely.make_valid(shapely.clip_by_rect(reachability.component, *visible.bounds))
    margin = max(_MARGIN * environment.scales.size, environment.clearance)
    for depth in (margin, margin / 10):
        area = visible.buffer(-depth, quad_segs=2).simplify(depth / 2).intersection(nearby)
        if found := _with_targets(_sectors(goal, area), reachability):
            return found
    return "cannot be seen from any place within its range that the vehicle can get to"


def _visible_area(goal: Goal, sight: shapely.Geometry) -> shapely.Geometry:
    """A part of the area from which a goal's point is visible and in range [m]."""
    assert goal.look_at is not None
    assert goal.range is not None
    point, (near, far) = complex(*goal.look_at), goal.range
    reaches = _free_reaches(point, far, sight)
    rays = np.exp(1j * math.tau * np.arange(_RAYS) / _RAYS)
    outline = shapely.Polygon(as_points(point + np.minimum(reaches, np.roll(reaches, 1)) * rays))
    too_near = shapely.Point(goal.look_at).buffer(1.01 * max(near, 2 * UNSEEN_TIP))
    return outline.difference(too_near)


def _free_reaches(point: complex, far: float, sight: shapely.Geometry) -> Floats:
    """From each ray about a point to the next: up to what distance [m] nothing blocks the view."""
    x, y, step = point.real, point.imag, math.tau / _RAYS
    walls = shapely.clip_by_rect(sight.boundary, x - far, y - far, x + far, y + far)
    walls = walls.difference(shapely.Point(x, y).buffer(UNSEEN_TIP)).segmentize(far / _PIECES)
    corners, lines = shapely.get_coordinates(shapely.get_parts(walls), return_index=True)
    offsets = corners @ (1, 1j) - point
    tails, heads = (ends[lines[:-1] == lines[1:]] for ends in (offsets[:-1], offsets[1:]))
    turns = np.angle(heads / tails)
    lowest = np.angle(tails) + np.minimum(turns, 0)
    firsts, lasts = (
        np.floor(angle / step).astype(int) for angle in (lowest, lowest + np.abs(turns))
    )
    distances = np.minimum(np.abs(tails), np.abs(heads)) * np.cos(turns / 2)
    tips = point + UNSEEN_TIP * np.exp(1j * step * (np.arange(_RAYS) + 0.5))
    reaches = np.where(shapely.contains_xy(sight, as_points(tips)), far, UNSEEN_TIP / 2)
    for ray in range((lasts - firsts).max(initial=-1) + 1):
        np.minimum.at(reaches, np.minimum(firsts + ray, lasts) % _RAYS, distances)
    return reaches


def _sectors(goal: Goal, area: shapely.Geometry) -> list[Goal]:
    """Goals that cover the area, or with a narrow field of view are spread over it."""
    assert goal.look_at is not None
    assert goal.range is not None
    point, view = complex(*goal.look_at), min(goal.field_of_view or math.tau, math.tau)
    width = min(view / 2, _WIDEST_SECTOR)
    count = min(math.ceil(math.tau / width), _RAYS)
    bearings = math.tau * np.arange(count) / count
    rims = 2 * goal.range[1] * np.exp(1j * (bearings[:, None] + (-width / 2, width / 2)))
    fans = shapely.polygons(
        as_points(point + np.pad(rims, ((0, 0), (1, 0))).ravel()).reshape(-1, 3, 2)
    )
    parts, owners = shapely.get_parts(shapely.intersection(fans, area), return_index=True)
    areas = shapely.area(parts)
    kept = np.flatnonzero(areas > 0.03 * areas.max(initial=0))
    kept = kept[np.linspace(0, len(kept), min(len(kept), _MAX_SECTORS), endpoint=False).astype(int)]
    sectors = []
    for part, bearing in zip(parts[kept], bearings[owners[kept]].tolist(), strict=True):
        shell, *holes = (tuple(ring.coords[:-1]) for ring in shapely.get_rings(part))
        fields = {"polygon": shell, "holes": holes, "max_speed": place_of(goal).max_speed}
        if view < math.tau:
            heading = math.remainder(bearing + math.pi - (goal.camera_heading or 0), math.tau)
            fields |= {"heading": heading, "heading_tolerance": (_VIEW_USED * view - width) / 2}
        sectors.append(Goal(**fields))
    return sectors


def _with_targets(sectors: list[Goal], reachability: Reachability) -> dict[Goal, Target]:
    """Those in whose middle the vehicle fits, or else any in which it may."""
    found = {sector: middle_of(shapely.Polygon(sector.polygon, sector.holes)) for sector in sectors}
    if sectors and sectors[0].heading is not None:
        poses = np.array([(x, y, sector.heading) for sector, (x, y, _) in found.items()])
        fits = may_fit(reachability.environment, reachability.component, poses, 0.0)
        found = {sector: found[sector] for sector, fit in zip(sectors, fits, strict=True) if fit}
    others = ((sector, reachability.target_in(sector)) for sector in sectors)
    return found or {sector: target for sector, target in others if isinstance(target, Target)}
