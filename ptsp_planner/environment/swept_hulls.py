"""What vehicles cover in each step, as convex hulls, and whether two of those overlap."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points, nearest_on_segment, norm
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
from ptsp_planner.mission.plan import Plan
from ptsp_planner.validation.single import rk4_step
from ptsp_planner.vehicles.bodies import AnyBody, corners_of, outline_of, triangles_of
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import HEADING

# A row of `sweeps` has x, y, cos and sin before the step, the same after it, and then a radius.
_BEFORE, _AFTER, _RADIUS = 0, 4, 8
VEHICLE, STEP, _FIRST_CORNER, _END_CORNER = range(4)  # The columns of `labels`.

_DRIFT = 1e-4  # A vehicle that has moved less than this [m] is still in the same place.
_BULGE_FACTOR = 1.5  # No pose is further from the chord than this many times the middle one.
_MAX_ITERATIONS = 24


class SweptHulls(NamedTuple):
    """The hull of each convex part of a vehicle before and after a step, grown by a radius [m].

    They are in the order of vehicles, and then of steps. Steps at rest have none, since the steps
    before and after a rest cover its place.

    Attributes:
        sweeps, labels: A row for each hull.
        corners: Those of all the parts, each in the frame of its body [m].
    """

    sweeps: Floats
    labels: Ints
    corners: Floats


def swept_hulls(
    models: Sequence[CompiledVehicle], plans: Sequence[Plan], margin: float
) -> SweptHulls:
    """The hulls of some plans, each grown by a further `margin` [m]."""
    sweeps, labels, corners, count = [], [], [], 0
    for vehicle, (model, plan) in enumerate(zip(models, plans, strict=True)):
        steps, moves = _moves_of(model, plan)
        links, spans = [], []
        for link, body in enumerate(model.bodies):
            for part in _convex_parts(body):
                links.append(link)
                spans.append((count, count + len(part)))
                corners.append(part)
                count += len(part)
        own = np.full((len(steps), len(links), 4), vehicle, np.int32)
        own[..., STEP], own[..., _FIRST_CORNER:] = steps[:, None], spans
        labels.append(own.reshape(-1, 4))
        sweeps.append(moves[:, links].reshape(-1, _RADIUS + 1))
    hulls = SweptHulls(np.vstack(sweeps), np.vstack(labels), np.vstack(corners))
    hulls.sweeps[:, _RADIUS] += margin
    return hulls


@lru_cache(maxsize=64)
def _convex_parts(body: AnyBody) -> list[Floats]:
    """The corners [m] of convex polygons that make up a body. A disc has only its centre."""
    if body.round:
        return [np.zeros((1, 2))]
    outline = outline_of(body)
    if outline.convex_hull.area <= outline.area * (1 + 1e-9):
        return [as_points(corners_of(outline))]
    return list(triangles_of(body))


def _moves_of(model: CompiledVehicle, plan: Plan) -> tuple[Ints, Floats]:
    """The steps in which a vehicle moves, and a row of `sweeps` for each, as [step, body]."""
    controls = plan.controls.reshape(-1, len(model.control_limits))
    ends = _frames(model, plan.states)
    middles = _frames(model, rk4_step(model, plan.states[:-1], controls, plan.dt / 2))
    levers = [(1, 0 if b.round else math.hypot(b.length, b.width) / 2) for b in model.bodies]
    bulges = (np.abs(middles - (ends[:-1] + ends[1:]) / 2) * levers).sum(axis=2)
    strides = (np.abs(np.diff(ends, axis=0)) * levers).sum(axis=2) + 2 * bulges
    steps = np.flatnonzero(np.diff(strides.max(axis=1).cumsum() // _DRIFT, prepend=0))
    radii = _BULGE_FACTOR * bulges[steps] + _DRIFT
    radii += [body.width / 2 if body.round else 0 for body in model.bodies]
    return steps, np.dstack([ends[steps].view(float), ends[steps + 1].view(float), radii])


def _frames(model: CompiledVehicle, states: Floats) -> Complexes:
    """The centre and the direction of each body as x + iy, as [state, body, which of the two]."""
    poses = model.body_poses(states)
    return np.dstack([poses[..., 0] + 1j * poses[..., 1], np.exp(1j * poses[..., HEADING])])


@inlined_kernel
def _support(hulls: SweptHulls, hull: int, dx: float, dy: float) -> tuple[float, float]:
    """The corner [m] of a hull, before it is grown, that is furthest in a direction."""
    sweeps, labels, corners = hulls
    furthest, best_x, best_y = -math.inf, 0.0, 0.0
    for at in (_BEFORE, _AFTER):
        cos, sin = sweeps[hull, at + 2], sweeps[hull, at + 3]
        for i in range(labels[hull, _FIRST_CORNER], labels[hull, _END_CORNER]):
            x = sweeps[hull, at] + cos * corners[i, 0] - sin * corners[i, 1]
            y = sweeps[hull, at + 1] + sin * corners[i, 0] + cos * corners[i, 1]
            if x * dx + y * dy > furthest:
                furthest, best_x, best_y = x * dx + y * dy, x, y
    return best_x, best_y


@kernel
def bounding_boxes(hulls: SweptHulls) -> Floats:
    """The left, bottom, right and top [m] of each grown hull."""
    boxes = np.empty((len(hulls.sweeps), 4))
    for hull in range(len(boxes)):
        radius = hulls.sweeps[hull, _RADIUS]
        boxes[hull, 0] = _support(hulls, hull, -1.0, 0.0)[0] - radius
        boxes[hull, 1] = _support(hulls, hull, 0.0, -1.0)[1] - radius
        boxes[hull, 2] = _support(hulls, hull, 1.0, 0.0)[0] + radius
        boxes[hull, 3] = _support(hulls, hull, 0.0, 1.0)[1] + radius
    return boxes


@no_alloc_kernel
def hulls_overlap(hulls: SweptHulls, one: int, other: int) -> bool:
    """Whether two grown hulls overlap, by the method of Gilbert, Johnson and Keerthi.

    The segment from p to q lies in their Minkowski difference, and v is its nearest point to 0.
    """
    sweeps = hulls.sweeps
    reach = sweeps[one, _RADIUS] + sweeps[other, _RADIUS]
    vx, vy = sweeps[one, 0] - sweeps[other, 0], sweeps[one, 1] - sweeps[other, 1]
    px = py = qx = qy = 0.0
    for iteration in range(_MAX_ITERATIONS):
        ax, ay = _support(hulls, one, -vx, -vy)
        bx, by = _support(hulls, other, vx, vy)
        wx, wy = ax - bx, ay - by
        if vx * wx + vy * wy > reach * norm(vx, vy):
            return False
        if iteration == 0:
            px, py, qx, qy = wx, wy, wx, wy
        turn = px * qy - py * qx
        if turn * (qx * wy - qy * wx) > 0 and turn * (wx * py - wy * px) > 0:
            return True
        vx, vy = nearest_on_segment(px, py, wx, wy)
        ux, uy = nearest_on_segment(qx, qy, wx, wy)
        if norm(ux, uy) < norm(vx, vy):
            vx, vy, px, py = ux, uy, qx, qy
        qx, qy = wx, wy
        if norm(vx, vy) <= reach:
            return True
    return True
