"""Dubins paths that cross no wall, and their costs. Poses are rows of x, y and heading [rad].

All lengths are in turning radii. A leg that starts in free space and crosses no wall stays there.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import nearest_on_segment, norm, segments_cross
from ptsp_planner.core.jit import inlined_kernel, kernel, no_alloc_kernel
from ptsp_planner.dubins.flight.wind import WindCosts, word_cost
from ptsp_planner.paths.curves import (
    LEFT,
    NO_WORD,
    RIGHT,
    STRAIGHT,
    DubinsWord,
    Heading,
    Pose,
    advanced,
    heading_at,
    size,
    squared,
    to_centre,
    turn,
)
from ptsp_planner.paths.dubins_words import centre_to_centre, csc_word, shortest, three_arcs

_FREE, _BLOCKED, _BLOCKED_MIDWAY = range(3)
# If a line this long is blocked, so most likely are the other words' lines, which run beside it.
_LONG_LINE = 8.0


class Walls(NamedTuple):
    """Edges in groups of equal size, with a circle about each group.

    Attributes:
        edges: [group, edge, first or last end].
    """

    edges: Complexes
    centres: Complexes
    radii: Floats


class LegModel(NamedTuple):
    """What decides whether a leg can be flown, and what it costs."""

    walls: Walls
    wind: WindCosts


def grouped_walls(edges: Complexes) -> Walls:
    """From rows of both ends, in which neighbours follow each other."""
    count = max(math.isqrt(len(edges)), 4)
    groups = np.concatenate([edges, edges[-1:].repeat(-len(edges) % count, axis=0)])
    groups = groups.reshape(-1, count, 2)
    centres = groups.mean(axis=(1, 2))
    return Walls(groups, centres, np.abs(groups - centres[:, None, None]).max(axis=(1, 2)) + 1e-9)


@no_alloc_kernel
def free_leg(model: LegModel, start: Floats, end: Floats, limit: float) -> tuple[float, DubinsWord]:
    """The cost and the word of the shortest Dubins path or, if that is blocked, the best free one.

    The cost is inf if none is found that costs less than `limit`.
    """
    pose, last = Pose(complex(start[0], start[1]), heading_at(start[2])), heading_at(end[2])
    displacement = complex(end[0], end[1]) - pose.point
    first_choice = shortest(displacement, pose.heading, last)
    cost = word_cost(model.wind, first_choice)
    if not cost < limit:
        return math.inf, NO_WORD
    obstruction = _obstruction(model.walls, pose, first_choice)
    if obstruction == _FREE:
        return cost, first_choice
    best = math.inf, NO_WORD
    if obstruction == _BLOCKED_MIDWAY:
        return best
    for index in range(6):
        word = _numbered_word(displacement, pose.heading, last, index)
        cost = word_cost(model.wind, word)
        if cost < min(best[0], limit) and _obstruction(model.walls, pose, word) == _FREE:
            best = cost, word
    return best


@no_alloc_kernel
def _numbered_word(displacement: complex, start: Heading, end: Heading, index: int) -> DubinsWord:
    first = LEFT if index % 2 else RIGHT
    if index < 4:
        return csc_word(displacement, start, end, first, first if index < 2 else -first)
    centres = centre_to_centre(displacement, start, first, end, first)
    return three_arcs(centres, start.angle, end.angle, first, 0.0)


@no_alloc_kernel
def _obstruction(walls: Walls, pose: Pose, word: DubinsWord) -> int:
    if len(walls.radii) == 0:
        return _FREE
    for piece in range(3):
        side, length = word.sides[piece], word.pieces[piece]
        end = advanced(pose, side, length)
        if side == STRAIGHT and _line_hits(walls, pose.point, end.point):
            return _BLOCKED_MIDWAY if length > _LONG_LINE else _BLOCKED
        if side != STRAIGHT and _arc_hits(walls, pose, side, length):
            return _BLOCKED
        pose = end
    return _FREE


@no_alloc_kernel
def _line_hits(walls: Walls, a: complex, b: complex) -> bool:
    for group in range(len(walls.radii)):
        one, other = a - walls.centres[group], b - walls.centres[group]
        if (
            norm(*nearest_on_segment(one.real, one.imag, other.real, other.imag))
            <= walls.radii[group]
        ):
            for edge in range(walls.edges.shape[1]):
                c, d = walls.edges[group, edge, 0], walls.edges[group, edge, 1]
                c, d = c + 1e-9 * (c - d), d + 1e-9 * (d - c)  # No line slips through a corner.
                if segments_cross(a.real, a.imag, b.real, b.imag, c.real, c.imag, d.real, d.imag):
                    return True
    return False


@no_alloc_kernel
def _arc_hits(walls: Walls, pose: Pose, side: float, length: float) -> bool:
    inwards = to_centre(pose.heading, side)
    centre = pose.point + inwards
    for group in range(len(walls.radii)):
        if abs(size(walls.centres[group] - centre) - 1) <= walls.radii[group]:
            for edge in range(walls.edges.shape[1]):
                c, d = walls.edges[group, edge, 0], walls.edges[group, edge, 1]
                if _arc_crosses(c - centre, d - c, -inwards, side, length):
                    return True
    return False


@inlined_kernel
def _arc_crosses(origin: complex, span: complex, start: complex, side: float, arc: float) -> bool:
    """Whether an edge meets an arc [rad] of the unit circle, which begins at `start`."""
    along, scale = -(origin * span.conjugate()).real, squared(span)
    discriminant = along * along - scale * (squared(origin) - 1)
    if discriminant < 0:
        return False
    for sign in (-1.0, 1.0):
        share = (along + sign * math.sqrt(discriminant)) / scale
        if -1e-9 <= share <= 1 + 1e-9:
            angle = cmath.phase((origin + share * span) * start.conjugate())
            if turn(side, 0.0, angle) <= arc + 1e-9:
                return True
    return False


def leg_costs(model: LegModel, starts: Floats, ends: Floats) -> Floats:
    """The matrix of the costs of `free_leg`s."""
    costs = np.empty((len(starts), len(ends)))
    _fill_leg_costs(model, np.array(starts, order="C"), np.array(ends, order="C"), costs)
    return costs


@no_alloc_kernel
def _fill_leg_costs(model: LegModel, starts: Floats, ends: Floats, costs: Floats) -> None:
    for i in range(len(starts)):
        for j in range(len(ends)):
            costs[i, j] = free_leg(model, starts[i], ends[j], math.inf)[0]


@kernel
def cheapest_choice(model: LegModel, layers: Floats, chosen: Ints) -> float:
    """Choose a pose in each layer, so that free legs join them at the least cost, which it returns.

    In the first and the last layer, only the first pose may be chosen.
    """
    count, width = layers.shape[0], layers.shape[1]
    costs, before = np.empty((count, width)), np.empty((count, width), np.int64)
    costs[0, 0] = 0.0
    for layer in range(1, count):
        for head in range(1 if layer == count - 1 else width):
            best, before[layer, head] = math.inf, 0
            for tail in range(1 if layer == 1 else width):
                so_far = costs[layer - 1, tail]
                leg = free_leg(model, layers[layer - 1, tail], layers[layer, head], best - so_far)
                if so_far + leg[0] < best:
                    best, before[layer, head] = so_far + leg[0], tail
            costs[layer, head] = best
    chosen[count - 1] = 0
    for layer in range(count - 1, 0, -1):
        chosen[layer - 1] = before[layer, chosen[layer]]
    return costs[count - 1, 0]
