"""Shots: exact connections between two configurations, also called analytic expansions.

A shot is a Reeds-Shepp or Dubins path, or for a vehicle that can, a turn on the spot or a slide.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.environment.path_cost import CostDensity, arc_surcharge
from ptsp_planner.paths.curves import LEFT, RIGHT, heading_at
from ptsp_planner.paths.dubins_words import centre_to_centre, csc_word, three_arcs
from ptsp_planner.paths.reeds_shepp import LENGTH, MAX_WORDS, PIECES, SIDE, reeds_shepp_words
from ptsp_planner.planning.lattice.cells import mixed
from ptsp_planner.planning.lattice.kinematics import Kinematics, move_while_free
from ptsp_planner.planning.lattice.nodes import COST, FREE, NONE, Nodes, add_node, motion_of
from ptsp_planner.planning.lattice.primitives import (
    Motion,
    MotionCosts,
    Primitives,
    change_cost,
    extent,
    motion_cost,
    motion_in,
)
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex

_MAX_SHOTS = MAX_WORDS + 5
_SHOTS_TRIED = 3  # The cheapest ones.
_NEGLIGIBLE = 1e-7  # A motion, in turning radii.


class Shooter(NamedTuple):
    """All that is needed to make motions and to connect by them. It serves one thread.

    Attributes:
        density: The cost model's cost of paths.
        words: Work array, as `reeds_shepp_words` fills it.
        shots: Work array of motions, indexed [shot, piece, part of the motion].
        shot_costs: Work array [m].
    """

    kinematics: Kinematics
    walls: EdgeIndex
    primitives: Primitives
    costs: MotionCosts
    density: CostDensity
    words: Floats
    shots: Floats
    shot_costs: Floats


def new_shooter(
    kinematics: Kinematics,
    walls: EdgeIndex,
    primitives: Primitives,
    costs: MotionCosts,
    density: CostDensity,
) -> Shooter:
    work = np.zeros((MAX_WORDS, PIECES, 2)), np.zeros((_MAX_SHOTS, PIECES, 3)), np.zeros(_MAX_SHOTS)
    return Shooter(kinematics, walls, primitives, costs, density, *work)


@no_alloc_kernel
def shoot(
    rates: Any,
    place: Any,
    shooter: Shooter,
    nodes: Nodes,
    node: int,
    end: Floats,
    then: Motion,
    bound: float,
) -> int:
    """Extend a node to the pose of `end` by a free shot. Returns its last node, or `NONE`.

    That node's cost, with the change to the motion `then`, is below `bound` [m].
    """
    count = _list_shots(
        shooter, nodes.states[node], end, _radius(shooter.primitives, nodes.used[0])
    )
    costs = shooter.shot_costs
    for shot in range(count):
        costs[shot] = _shot_cost(shooter.costs, motion_of(nodes, node), shooter.shots[shot], then)
    for _ in range(_SHOTS_TRIED):
        best = 0
        for shot in range(count):
            best = shot if costs[shot] < costs[best] else best
        if count == 0 or not nodes.values[node, COST] + costs[best] < bound:
            break
        costs[best], last, before = math.inf, node, nodes.used[0]
        for piece in range(PIECES):
            motion = motion_in(shooter.shots[best, piece])
            if last != NONE and extent(motion, 1.0) > 0:
                last = extended(rates, place, shooter, nodes, last, motion)
        if last != NONE and (shooter.density.is_uniform or nodes.values[last, COST] < bound):
            return last
        nodes.used[0] = before
    return NONE


@no_alloc_kernel
def extended(
    rates: Any, place: Any, shooter: Shooter, nodes: Nodes, node: int, motion: Motion
) -> int:
    """The new child of a node after a motion, or `NONE` if that is blocked."""
    cost = cost_after(shooter, nodes, node, motion)
    if cost == math.inf:
        return NONE
    child = add_node(nodes, node, nodes.states[node], motion, cost, FREE)
    state = nodes.states[child]
    is_free = (
        move_while_free(rates, place, shooter.kinematics, shooter.walls, state, motion, 0) == 1
    )
    return child if is_free else NONE


@no_alloc_kernel
def cost_after(shooter: Shooter, nodes: Nodes, node: int, motion: Motion) -> float:
    """The cost [m] from the start to a node and then along a motion. It may be inf."""
    change = change_cost(shooter.costs, motion_of(nodes, node), motion)
    cost = nodes.values[node, COST] + change + motion_cost(shooter.costs, motion)
    return cost + surcharge(shooter, nodes.states[node], motion)


@inlined_kernel
def surcharge(shooter: Shooter, state: Floats, motion: Motion) -> float:
    """What the cost model adds [m] to a motion from a configuration; inf for the wrong way."""
    if shooter.density.is_uniform:
        return 0.0
    departure = complex(motion[0], motion[1]) * cmath.rect(1.0, state[HEADING])
    start = complex(state[X], state[Y])
    return shooter.costs.ahead * arc_surcharge(shooter.density, start, departure, motion[2])


@no_alloc_kernel
def _radius(primitives: Primitives, seed: int) -> float:
    """The radius [m] of a shot's arcs. It varies if brief turns can be tighter than steady ones."""
    share = mixed(seed, 0) % 8 / 7
    return primitives.radius * (primitives.least_radius / primitives.radius) ** share


@no_alloc_kernel
def _shot_cost(costs: MotionCosts, before: Motion, shot: Floats, then: Motion) -> float:
    total = 0.0
    for piece in range(PIECES):
        motion = motion_in(shot[piece])
        if extent(motion, 1.0) > 0:
            total += change_cost(costs, before, motion) + motion_cost(costs, motion)
            before = motion
    return total + change_cost(costs, before, then)


@no_alloc_kernel
def _list_shots(shooter: Shooter, start: Floats, end: Floats, radius: float) -> int:
    """Write all shots from one configuration's pose to another's. Returns how many there are.

    Trailers are towed forwards only, since reversing along such a path would fold them.
    """
    primitives, words = shooter.primitives, shooter.words
    shift = complex(end[X] - start[X], end[Y] - start[Y])
    if primitives.reverses and not primitives.tows:
        count = reeds_shepp_words(
            shift / radius, heading_at(start[HEADING]), heading_at(end[HEADING]), words
        )
    else:
        count = _dubins_words(shift / radius, start[HEADING], end[HEADING], words)
    for word in range(count):
        for piece in range(PIECES):
            side, length = words[word, piece, SIDE], words[word, piece, LENGTH]
            _write(shooter, word, piece, (radius * length, 0.0, side * length))
    shift, turn = shift * cmath.rect(1.0, -start[HEADING]), wrapped(end[HEADING] - start[HEADING])
    return _add_spinning_shots(shooter, shift, turn, count) if primitives.spins else count


@no_alloc_kernel
def _dubins_words(displacement: complex, start: float, end: float, out: Floats) -> int:
    """List in `out` those of the six forward words that join two poses. Returns their number."""
    count, headings = 0, (heading_at(start), heading_at(end))
    for first in (LEFT, RIGHT):
        centres = centre_to_centre(displacement, headings[0], first, headings[1], first)
        for word in (
            csc_word(displacement, headings[0], headings[1], first, first),
            csc_word(displacement, headings[0], headings[1], first, -first),
            three_arcs(centres, start, end, first, 0.0),
        ):
            for piece in range(PIECES):
                out[count, piece, SIDE] = word.sides[min(piece, 2)]
                out[count, piece, LENGTH] = word.pieces[piece] if piece < 3 else 0.0
            count += word.length < math.inf
    return count


@no_alloc_kernel
def _add_spinning_shots(shooter: Shooter, shift: complex, turn: float, count: int) -> int:
    """Add shots that turn on the spot, for a `shift` [m] in the vehicle's frame and a `turn`."""
    distance, bearing = abs(shift), cmath.phase(shift)
    count = _add(shooter, count, bearing, (distance, 0.0, 0.0), wrapped(turn - bearing))
    if shooter.primitives.reverses:
        away = wrapped(bearing + math.pi)
        count = _add(shooter, count, away, (-distance, 0.0, 0.0), wrapped(turn - away))
    if shooter.primitives.slides:
        for before, during in ((0.0, 0.0), (turn, 0.0), (0.0, turn)):
            stretch = during / (2 * math.sin(during / 2)) if during != 0 else 1.0
            slide = shift * cmath.rect(stretch, -before - during / 2)
            if slide.real >= 0 or shooter.primitives.reverses:
                count = _add(
                    shooter, count, before, (slide.real, slide.imag, during), turn - before - during
                )
    return count


@no_alloc_kernel
def _add(shooter: Shooter, shot: int, before: float, motion: Motion, after: float) -> int:
    """Write a shot of a motion between two turns on the spot [rad]. Returns the next number."""
    for piece in range(PIECES):
        turn = before if piece == 0 else after if piece == 2 else 0.0
        _write(shooter, shot, piece, motion if piece == 1 else (0.0, 0.0, turn))
    return shot + 1


@no_alloc_kernel
def _write(shooter: Shooter, shot: int, piece: int, motion: Motion) -> None:
    radius = shooter.primitives.radius
    counts = extent(motion, radius) > _NEGLIGIBLE * radius
    for part in range(3):
        shooter.shots[shot, piece, part] = motion[part] if counts else 0.0
