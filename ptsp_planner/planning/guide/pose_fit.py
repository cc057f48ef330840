"""Whether the leading body fits into a goal at its heading, decided by branch and bound."""

import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.validation.exact_collision import collision_free, inner_points
from ptsp_planner.vehicles.bodies import AnyBody, Body, Footprint, outline_of
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.space import FreeSpace

_MAX_BOXES = 12_000
_BISECTIONS = 12


def fitting_poses(
    environment: Environment,
    component: shapely.Polygon,
    shape: shapely.Geometry,
    heading: float,
    tolerance: float,
) -> Floats | None:
    """Some poses in a `shape`, within `tolerance` of `heading` [rad], at which the lead body fits.

    Returns None only with a proof that none lies in the `component`, and no poses if that is
    undecided. A box of poses is ruled out if the part of the body that they all cover collides.
    """
    lead, (left, bottom, right, top) = environment.model.bodies[0], shape.bounds
    reach = (
        abs(lead.ahead)
        if lead.round
        else math.hypot(abs(lead.ahead) + lead.length / 2, lead.width / 2)
    )
    poses = np.array([[(left + right) / 2, (bottom + top) / 2, heading]])
    halves, tried = np.array([(right - left) / 2, (top - bottom) / 2, min(tolerance, math.pi)]), 0
    while len(poses) and (tried := tried + len(poses)) < _MAX_BOXES:
        fits = shapely.contains_xy(shape, poses[:, :2]) & may_fit(environment, component, poses, 0)
        if fits.any():
            return poses[fits]
        shift = math.hypot(*halves[:2])
        poses = poses[shapely.dwithin(shape, shapely.points(poses[:, :2]), shift)]
        poses = poses[may_fit(environment, component, poses, shift + reach * halves[HEADING])]
        axis = int(np.argmax(halves * (1, 1, reach)))
        halves[axis] /= 2
        offset = np.eye(3)[axis] * halves
        poses = np.vstack([poses - offset, poses + offset])
    return poses[:0] if len(poses) else None


def may_fit(
    environment: Environment, component: shapely.Polygon, poses: Floats, slack: float
) -> Bools:
    """For each pose, whether the lead body might fit if no point of it moved over `slack` [m]."""
    lead, near = environment.model.bodies[0], slack + environment.model.width / 2
    centres = _recentred(poses, lead.ahead)
    fits = shapely.dwithin(component, shapely.points(inner_points(lead, centres)), near)
    fits[fits] = _is_free(environment.space, lead, centres[fits], environment.clearance - slack)
    return fits


def least_overlap(environment: Environment, states: Floats, links: int) -> float:
    """How much room [m] the first `links` lack in the best of some states, with the clearance."""
    model = environment.model
    poses, low, high = model.body_poses(states), 0.0, environment.scales.half_width

    def any_fits(slack: float) -> bool:
        clearance, bodies = environment.clearance - slack, enumerate(model.bodies[:links])
        fits = [
            _is_free(environment.space, body, poses[:, link], clearance) for link, body in bodies
        ]
        return bool(np.all(fits, axis=0).any())

    if any_fits(0.0):
        return 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if any_fits(middle) else (middle, high)
    return high


def _is_free(space: FreeSpace, body: AnyBody, centres: Floats, clearance: float) -> Bools:
    """Whether the body is free in each pose. A negative clearance shrinks it, perhaps to 0."""
    if clearance >= 0:
        return collision_free(space, body, centres, clearance)
    core = _shrunk(body, -clearance)
    if core is None:
        return np.ones(len(centres), bool)
    return collision_free(space, core, _recentred(centres, core.ahead - body.ahead), 0.0)


def _recentred(centres: Floats, ahead: float) -> Floats:
    headings = centres[:, HEADING]
    return centres + ahead * np.c_[np.cos(headings), np.sin(headings), np.zeros(len(centres))]


def _shrunk(body: AnyBody, depth: float) -> AnyBody | None:
    """A part of the body that lies at least `depth` [m] inside it, if there is one."""
    if isinstance(body, Body):
        core = body._replace(length=body.length - 2 * depth, width=body.width - 2 * depth)
        return core if min(core.length, core.width) > 1e-4 * body.width else None
    parts = shapely.get_parts(outline_of(body).buffer(-depth, join_style="mitre"))
    largest = max(parts, key=shapely.area, default=shapely.Polygon())
    if largest.area < 1e-4 * body.width * largest.length or largest.is_empty:
        return None
    return Footprint([(x + body.ahead, y) for x, y in largest.exterior.coords])
