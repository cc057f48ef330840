"""The edges between poses: Dubins paths of a turn, a straight and a turn (CSC)."""

import cmath
import math
from typing import NamedTuple

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.geometry import nearest_on_segment, norm
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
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
from ptsp_planner.planning.geometric.poses import COS, SIDE, SIN, TURNS_IN, TURNS_OUT, may_turn
from ptsp_planner.planning.guide.objective import Objective, reverse_factor
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex, strip_collides

_FAILURE_PENALTY = 6.0  # In vehicle sizes.
_SPOT_RADIUS = 1e-8  # In vehicle sizes.
_CORNERING = 0.25  # A turn's sharpness, in radii of a turn at top speed.
_BENDING = 0.55  # A turn by a adds at least this times (1 - cos(a))² radii to a chord.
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
        body: The leading body, as in `body_geometry`.
        spacing: The most between two points of a path.
        words: How many of an edge's four words are tested at most, from the cheapest on.
    """

    radius: float
    half_width: float
    size: float
    per_radian: float
    sharpness: float
    reversing: float
    cusp: float
    body: Floats
    spacing: float
    words: int = 4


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
        environment.vehicle_arrays.bodies[0],
        0.2 * scales.size,
    )


@no_alloc_kernel
def best_edge(
    params: EdgeParams, walls: EdgeIndex, failures: Floats, p: Floats, q: Floats, limit: float
) -> DubinsEdge:
    """The cheapest edge from pose p to pose q that the leading body can drive, below `limit` [m].

    It costs more near any of the `failures`: poses at which the vehicle has failed before.
    """
    edges = (
        _csc_edge(params, p, q, LEFT, LEFT),
        _csc_edge(params, p, q, LEFT, RIGHT),
        _csc_edge(params, p, q, RIGHT, LEFT),
        _csc_edge(params, p, q, RIGHT, RIGHT),
    )
    attempts = 2 if params.radius else 1  # If the cheapest is blocked, the next may not be.
    tried = 0.0
    for _ in range(params.words):
        edge = DubinsEdge(limit, NO_WORD)
        for other in edges:
            if tried < other.cost < edge.cost:
                edge = other
        if edge.cost == limit or attempts == 0:
            break
        tried = edge.cost
        if _may_make_turns(params, walls, p, q, edge.word):
            start, direction, length = _straight_of(params, p, edge.word)
            if not strip_collides(walls, start, direction, length, params.half_width):
                penalty = _failure_penalty(
                    params, failures, p, q, start, start + length * direction
                )
                return DubinsEdge(edge.cost + penalty, edge.word)
            attempts -= 1
    return _NO_EDGE


@no_alloc_kernel
def _may_make_turns(
    params: EdgeParams, walls: EdgeIndex, p: Floats, q: Floats, word: DubinsWord
) -> bool:
    leaving, arriving = TURNS_OUT + (word.sides[0] == RIGHT), TURNS_IN + (word.sides[2] == RIGHT)
    if not may_turn(walls, params.body, params.radius, p, leaving, word.pieces[0]):
        return False
    return may_turn(walls, params.body, params.radius, q, arriving, word.pieces[2])


@no_alloc_kernel
def _straight_of(params: EdgeParams, p: Floats, word: DubinsWord) -> tuple[complex, complex, float]:
    """The start [m], the unit direction and the length [m] of the straight of an edge from p."""
    unit, turned = _unit(params), advanced(Pose(0j, _heading_of(p)), word.sides[0], word.pieces[0])
    return complex(p[X], p[Y]) + unit * turned.point, turned.heading.unit, unit * word.pieces[1]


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


@inlined_kernel
def least_edge_cost(params: EdgeParams, p: Floats, q: Floats, chord: float) -> float:
    """A quick, low estimate [m] of an edge whose poses are `chord` [m] apart.

    It is inf if the chord does not bend round the corners at which the poses stand.
    """
    dx, dy = q[X] - p[X], q[Y] - p[Y]
    least_ahead = (-0.2 if params.radius else 0.5) * chord
    if not (_bends_at(p, dx, dy, 1.0, least_ahead) and _bends_at(q, dx, dy, -1.0, least_ahead)):
        return math.inf
    if chord <= params.radius:
        return chord
    # For each pose, 1 - cos(a) of its angle a to the chord, which is at most a² / 2.
    leaving = 1 - (dx * p[COS] + dy * p[SIN]) / chord
    arriving = 1 - (dx * q[COS] + dy * q[SIN]) / chord
    bending = _BENDING * params.radius * (leaving**2 + arriving**2)
    turning = params.per_radian - params.radius + params.sharpness
    return chord + bending + turning * (leaving + arriving)


@inlined_kernel
def _bends_at(pose: Floats, dx: float, dy: float, direction: float, least_ahead: float) -> bool:
    """Whether a chord that leaves (`direction` 1) or reaches (-1) a pose bends at its corner."""
    ahead = dx * pose[COS] + dy * pose[SIN]
    inwards = direction * pose[SIDE] * (dy * pose[COS] - dx * pose[SIN])
    return pose[SIDE] == 0 or (ahead > least_ahead and inwards > -0.35 * ahead)


@no_alloc_kernel
def _csc_edge(
    params: EdgeParams, p: Floats, q: Floats, first_side: float, last_side: float
) -> DubinsEdge:
    """The edge that turns to the given sides, whatever the walls."""
    unit = _unit(params)
    displacement = complex((q[X] - p[X]) / unit, (q[Y] - p[Y]) / unit)
    word = csc_word(displacement, _heading_of(p), _heading_of(q), first_side, last_side)
    if word.length == math.inf:
        return _NO_EDGE
    first, straight, last = word.pieces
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


@kernel
def edge_points(
    params: EdgeParams, walls: EdgeIndex, failures: Floats, p: Floats, q: Floats
) -> Complexes:
    """Points [m] along the `best_edge` from pose p to pose q, both ends included."""
    word, unit = best_edge(params, walls, failures, p, q, math.inf).word, _unit(params)
    first, straight, last = word.pieces
    density = unit / params.spacing
    counts = _parts(density * first), _parts(density * straight), _parts(density * last)
    points = points_along(word, counts)
    for i in range(len(points)):
        points[i] = complex(p[X], p[Y]) + unit * points[i]
    return points


@inlined_kernel
def _parts(spacings: float) -> int:
    return math.ceil(spacings - 1e-6)
