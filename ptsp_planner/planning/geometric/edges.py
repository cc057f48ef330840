"""The edges between poses: Dubins paths of a turn, a straight and a turn (CSC)."""

import cmath
import math
from typing import NamedTuple

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.geometry import nearest_on_segment, norm
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.path_cost import CostDensity, arc_surcharge
from ptsp_planner.paths.curves import (
    LEFT,
    NO_WORD,
    RIGHT,
    STRAIGHT,
    DubinsWord,
    Heading,
    Pose,
    advanced,
    points_along,
)
from ptsp_planner.paths.dubins_words import csc_word
from ptsp_planner.planning.geometric.poses import COS, SIDE, SIN, TURNS_IN, TURNS_OUT
from ptsp_planner.planning.guide.objective import Objective, reverse_factor
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex, strip_collides

_FAILURE_PENALTY = 6.0  # In vehicle sizes.
_SPOT_RADIUS = 1e-8  # In vehicle sizes.
_CORNERING = 0.25  # A turn's sharpness, in radii of a turn at top speed.
_MIN_CUSP_COST = 0.1  # In vehicle sizes.


class EdgeParams(NamedTuple):
    """The geometry and cost weights of a vehicle's edges, in [m].

    Attributes:
        radius: The radius of every turn; 0 if it turns on the spot.
        half_width, size: As in `VehicleScales`.
        per_radian: The cost of turning.
        sharpness: The weight of each turn's squared angle, up to a right angle.
        reversing: The factor on costs in reverse; inf if the geometric path may not reverse.
        cusp: The cost of each change of direction.
    """

    radius: float
    half_width: float
    size: float
    per_radian: float
    sharpness: float
    reversing: float
    cusp: float


class DubinsEdge(NamedTuple):
    """A Dubins path of a turn, a straight and a turn, and its `cost` [m], which may be inf."""

    cost: float
    word: DubinsWord


_NO_EDGE = DubinsEdge(math.inf, NO_WORD)


def edge_params_of(environment: Environment, objective: Objective) -> EdgeParams:
    scales, radius = environment.scales, environment.scales.turning_radius
    lag = scales.top_speed * scales.response_time  # Driven while the steering responds.
    time_weight = 1.0 if objective.timed else 0.1
    per_radian = radius + (0.3 * time_weight * lag if radius else 0.02 * scales.size)
    sharpness = 0.0 if radius else 0.6 * time_weight * lag
    # To turn at its limit on lateral acceleration, the vehicle has to slow down or swing wide.
    sharpness += (
        _CORNERING * time_weight * scales.top_speed**2 / environment.model.max_lateral_accel
    )
    backs_up = scales.reverse_speed > 0 and len(environment.vehicle_arrays.bodies) == 1
    cusp = max(objective.gear_change / 2, _MIN_CUSP_COST) * scales.size
    if objective.timed:
        cusp = scales.top_speed**2 / (2 * scales.braking)
    half_width = scales.half_width + 0.01 * scales.size
    return EdgeParams(
        radius,
        half_width,
        scales.size,
        per_radian,
        sharpness,
        reverse_factor(objective, scales) if backs_up else math.inf,
        cusp,
    )


@no_alloc_kernel
def best_edge(
    params: EdgeParams, walls: EdgeIndex, failures: Floats, p: Floats, q: Floats
) -> DubinsEdge:
    """The cheapest edge from pose p to pose q that the leading body can drive.

    It costs more near any of the `failures`: poses at which the optimiser has failed before.
    """
    dx, dy = q[X] - p[X], q[Y] - p[Y]
    if not (_rounds_corner(p, dx, dy, 1, params) and _rounds_corner(q, dx, dy, -1, params)):
        return _NO_EDGE
    blocked_cost = 0.0
    attempts = 2 if params.radius else 1  # If the cheapest is blocked, the next may not be.
    for _ in range(attempts):
        edge = _NO_EDGE
        for sides in range(4):
            other = _csc_edge(params, p, q, sides % 2, sides // 2)
            if blocked_cost < other.cost < edge.cost:
                edge = other
        if edge.cost == math.inf:
            break
        word, unit = edge.word, _unit(params)
        turned = advanced(Pose(0j, _heading_of(p)), word.sides[0], word.pieces[0])
        start, direction = complex(p[X], p[Y]) + unit * turned.point, turned.heading.unit
        straight = unit * word.pieces[1]
        if not strip_collides(walls, start, direction, straight, params.half_width):
            penalty = _failure_penalty(params, failures, p, q, start, start + straight * direction)
            return DubinsEdge(edge.cost + penalty, word)
        blocked_cost = edge.cost
    return _NO_EDGE


@no_alloc_kernel
def edge_surcharge(
    params: EdgeParams, density: CostDensity, p: Floats, word: DubinsWord, backwards: bool
) -> float:
    """What the cost model adds [m] to an edge from pose p, which may be driven `backwards`."""
    unit, total, pose = _unit(params), 0.0, Pose(0j, _heading_of(p))
    for piece in range(3):
        side, length = word.sides[piece], word.pieces[piece]
        end = advanced(pose, side, length)
        first, sign = (end, -1.0) if backwards else (pose, 1.0)
        if side == STRAIGHT or params.radius > 0:
            start = complex(p[X], p[Y]) + unit * first.point
            departure = sign * unit * length * first.heading.unit
            total += arc_surcharge(density, start, departure, sign * side * length)
        pose = end
    return total


@no_alloc_kernel
def _rounds_corner(pose: Floats, dx: float, dy: float, direction: int, params: EdgeParams) -> bool:
    """Whether a chord that leaves (`direction` 1) or reaches (-1) a pose bends at its corner."""
    ahead = dx * pose[COS] + dy * pose[SIN]
    inwards = direction * pose[SIDE] * (dy * pose[COS] - dx * pose[SIN])
    least_ahead = -0.2 if params.radius else 0.5
    return pose[SIDE] == 0 or (ahead > least_ahead * norm(dx, dy) and inwards > -0.35 * ahead)


@inlined_kernel
def _csc_edge(
    params: EdgeParams, p: Floats, q: Floats, first_right: int, last_right: int
) -> DubinsEdge:
    """The edge that turns to the given sides, if the body is free to make those turns."""
    unit = _unit(params)
    displacement = complex((q[X] - p[X]) / unit, (q[Y] - p[Y]) / unit)
    first_side, last_side = RIGHT if first_right else LEFT, RIGHT if last_right else LEFT
    word = csc_word(displacement, _heading_of(p), _heading_of(q), first_side, last_side)
    first, straight, last = word.pieces
    if (
        word.length == math.inf
        or first > p[TURNS_OUT + first_right]
        or last > q[TURNS_IN + last_right]
    ):
        return _NO_EDGE
    sharp = first * min(first, math.pi / 2) + last * min(last, math.pi / 2)
    cost = unit * straight + params.per_radian * (first + last) + params.sharpness * sharp
    return DubinsEdge(cost + 1e-9 * params.size, word)


@inlined_kernel
def _unit(params: EdgeParams) -> float:
    """The turning radius of the Dubins paths [m]. A turn on the spot is a very tight one."""
    return max(params.radius, _SPOT_RADIUS * params.size)


@inlined_kernel
def _heading_of(pose: Floats) -> Heading:
    return Heading(pose[HEADING], complex(pose[COS], pose[SIN]))


@no_alloc_kernel
def _failure_penalty(
    params: EdgeParams, failures: Floats, p: Floats, q: Floats, start: complex, end: complex
) -> float:
    """The penalty for the failed poses that an edge passes closely, at about their heading."""
    penalty, corners = 0.0, (complex(p[X], p[Y]), start, end, complex(q[X], q[Y]))
    for i in range(len(failures)):
        point = complex(failures[i, X], failures[i, Y])
        facing = cmath.rect(1.0, -failures[i, HEADING])
        for piece in range(3):
            a, b = (corners[piece] - point) * facing, (corners[piece + 1] - point) * facing
            px, py = nearest_on_segment(a.real, a.imag, b.real, b.imag)
            if norm(px, py) < 0.8 * params.size and (b - a).real > 0.3 * abs(b - a):
                penalty += _FAILURE_PENALTY * params.size
                break
    return penalty


def edge_points(params: EdgeParams, p: Floats, edge: DubinsEdge) -> Complexes:
    """Points [m] along an edge from the pose p, both ends included."""
    unit, spacing = _unit(params), 0.2 * params.size
    first, straight, last = (math.ceil(unit * piece / spacing - 1e-6) for piece in edge.word.pieces)
    return complex(p[X], p[Y]) + unit * points_along(edge.word, (first, straight, last))
