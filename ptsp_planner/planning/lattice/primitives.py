"""Motion primitives, and the cost of motions.

A motion is what a constant twist adds up to: metres ahead, metres to the left, and radians turned.
It may be a straight, an arc, a turn on the spot or a slide.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.planning.lattice.trims import TrimSolver
from ptsp_planner.planning.trajopt.cost_function import CostWeights

Motion = tuple[float, float, float]
AHEAD, LEFTWARDS, TURN = range(3)
NO_MOTION = (0.0, 0.0, 0.0)

_STEP, _MAX_TURN = 0.45, 0.45  # Of a primitive: in vehicle sizes, and [rad].
_TOWING_SHARE = 0.7  # Of each curvature, with trailers in reverse. Feedback needs the rest.
_VARIATION = 0.6  # The greatest share of its curvature that a varied arc loses.
_CURVATURES = (0.5, 16)  # The range that is tried, in units of 1 / `turning_radius`.


class MotionCosts(NamedTuple):
    """The weights of an estimate [m] of what the optimiser will make of a path.

    Attributes:
        ahead, behind, sideways: For each metre.
        slowing: For each radian, added like a distance at a right angle. Steering slows a car.
        spinning: The least that a radian costs, whatever else the motion does.
        turning: For each radian, added.
        steering: For changing between a straight and the tightest turn.
        stop, gear_change: For each cusp, and for each change into reverse.
        radius: The length that counts as much as a radian when motions are compared [m].
    """

    ahead: float
    behind: float
    sideways: float
    slowing: float
    spinning: float
    turning: float
    steering: float
    stop: float
    gear_change: float
    radius: float


class Primitives(NamedTuple):
    """How a vehicle can move.

    Attributes:
        motions: One row for each primitive.
        radius, least_radius: That of a steady turn [m], and the least for the arcs in shots.
        reverses, spins, slides, tows: Whether it can reverse, turn on the spot or drive sideways,
            and whether it has trailers.
    """

    motions: Floats
    radius: float
    least_radius: float
    reverses: bool
    spins: bool
    slides: bool
    tows: bool


def primitives_of(environment: Environment, trims: TrimSolver) -> Primitives:
    scales, dynamics = environment.scales, environment.model.dynamics
    step, radius = _STEP * scales.size, scales.turning_radius
    spins, slides = radius == 0, dynamics.side_speed is not None
    if spins:
        full_speed = scales.top_speed * _top_time(trims, (0, 0, 1))
        radius = float(np.clip(full_speed, 0.5 * scales.size, 2 * scales.size))
        curvatures = [1 / radius, 3 / radius]
    else:
        tightest = _tightest_curvature(trims, radius)
        radius = max(radius, 1 / tightest)
        curvatures = [tightest, min(tightest / 2, 1 / radius)]
    lengths = [min(step, _MAX_TURN / curvature) for curvature in curvatures]
    arcs = [
        (s, 0, side * s * k) for s, k in zip(lengths, curvatures, strict=True) for side in (1, -1)
    ]
    motions = [(step, 0.0, 0.0), *arcs]
    if slides:
        motions += [(0.7 * step, side * 0.7 * step, 0) for side in (1, -1)]
    if reverses := scales.reverse_speed > 0:
        share = _TOWING_SHARE if dynamics.headings else 1.0
        motions += [(-ahead, left, share * turn) for ahead, left, turn in motions]
    for side in (1, -1):
        motions += [(0, 0, side * _MAX_TURN)] if spins else []
        motions += [(0, side * step, 0)] if slides else []
    return Primitives(
        np.array(motions, float),
        radius,
        radius if spins else max(1 / curvatures[0], radius / 3),
        reverses,
        spins,
        slides,
        len(dynamics.headings) > 0,
    )


def without_reversing(primitives: Primitives) -> Primitives:
    motions = primitives.motions
    return primitives._replace(motions=motions[motions[:, AHEAD] >= 0], reverses=False)


def _tightest_curvature(trims: TrimSolver, radius: float) -> float:
    """The greatest curvature [1/m] that the steering allows. Trailers can bear it only briefly."""
    low, high = _CURVATURES[0] / radius, _CURVATURES[-1] / radius
    for _ in range(3):
        curvatures = np.geomspace(low, high, 12)
        motions = np.column_stack([np.ones(12), np.zeros(12), curvatures])
        _, feasible = trims.solve(motions)
        last = max(int(np.cumprod(feasible).sum()) - 1, 0)
        low, high = curvatures[last], curvatures[min(last + 1, 11)]
    return float(low)


def _top_time(trims: TrimSolver, motion: Motion) -> float:
    """How long a motion takes at the highest speed [s]."""
    motions = np.array([motion], float)
    durations = trims.durations(motions)
    trim, _ = trims.solve(motions)
    return float(durations[0] / max(trims.top_factors(trim)[0], 1e-6))


def motion_costs_of(
    environment: Environment, weights: CostWeights, trims: TrimSolver, primitives: Primitives
) -> MotionCosts:
    """The cost function, for a vehicle that drives at full speed except at cusps."""
    scales, objective, radius = environment.scales, weights.objective, primitives.radius
    per_metre, per_second, top = weights.per_metre, weights.per_second, scales.top_speed
    back = _top_time(trims, (-1, 0, 0)) if primitives.reverses else 1 / top
    side = _top_time(trims, (0, 1, 0)) if primitives.slides else 1 / top
    spinning = _top_time(trims, (0, 0, 1)) if primitives.spins else 0.0
    arc = 0.0 if primitives.spins else _top_time(trims, (radius, 0, 1))
    stop = min((top + 1 / back) / (2 * scales.braking), math.sqrt(scales.size / scales.braking))
    return MotionCosts(
        ahead=per_metre + per_second / top,
        behind=per_metre * objective.reverse_length + per_second * objective.reverse_time * back,
        sideways=per_metre + per_second * side,
        slowing=per_second * math.sqrt(max(arc**2 - (radius / top) ** 2, 0.0)),
        spinning=per_second * spinning,
        turning=0.02 * scales.size,
        steering=0.01 * scales.size + 0.25 * per_second * scales.response_time,
        stop=0.03 * scales.size + per_second * stop,
        gear_change=per_metre * objective.gear_change * scales.size,
        radius=radius,
    )


@inlined_kernel
def scaled(motion: Motion, factor: float) -> Motion:
    return factor * motion[AHEAD], factor * motion[LEFTWARDS], factor * motion[TURN]


@inlined_kernel
def motion_in(row: Floats) -> Motion:
    return row[AHEAD], row[LEFTWARDS], row[TURN]


@inlined_kernel
def extent(motion: Motion, radius: float) -> float:
    """How large a motion is [m], if a radian counts as `radius`."""
    return math.sqrt(motion[AHEAD] ** 2 + motion[LEFTWARDS] ** 2 + (radius * motion[TURN]) ** 2)


@no_alloc_kernel
def varied(primitives: Primitives, motion: Motion, share: float) -> Motion:
    """A primitive with a slightly different curvature, for each `share` from 0 to 1.

    The tightest turn stays as it is, unless there are trailers, which can bear it only briefly.
    """
    ahead, left, turn = motion
    if turn == 0:
        return ahead, left, _VARIATION * (share - 0.5) / 2 * ahead / primitives.radius
    if primitives.tows or abs(turn) * primitives.radius < 0.75 * abs(ahead):
        return ahead, left, turn * (1 - _VARIATION * share**2)
    return motion


@no_alloc_kernel
def motion_cost(costs: MotionCosts, motion: Motion) -> float:
    ahead, left, turn = motion
    gear = costs.ahead if ahead >= 0 else costs.behind
    slowing = costs.slowing * gear / costs.ahead
    driving = extent((gear * ahead, costs.sideways * left, turn), slowing)
    return max(driving, costs.spinning * abs(turn)) + costs.turning * abs(turn)


@no_alloc_kernel
def change_cost(costs: MotionCosts, before: Motion, after: Motion) -> float:
    """The cost [m] of going from one motion to the next. Either may be none at all."""
    cost = costs.gear_change if after[AHEAD] < 0 <= before[AHEAD] else 0.0
    first, second = extent(before, costs.radius), extent(after, costs.radius)
    if first == 0 or second == 0:
        return cost
    if before[AHEAD] * after[AHEAD] < 0:
        cost, first = cost + costs.stop, -first
    elif (before[AHEAD] == 0) != (after[AHEAD] == 0):
        cost += costs.stop / 4
    a, b = scaled(before, 1 / first), scaled(after, 1 / second)
    return cost + costs.steering * extent((a[0] - b[0], a[1] - b[1], a[2] - b[2]), costs.radius)
