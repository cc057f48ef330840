"""The verifier's search for a meeting of two vehicles, over all the timings that a rule allows.

The broad phase is a binary hierarchy of oriented boxes over each body's successive poses. Pairs of
nodes are split level by level, in arrays, and GEOS judges the pairs of poses that remain.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Complexes, Floats, Ints
from ptsp_planner.validation.exact_collision import body_radius, shapes_of
from ptsp_planner.vehicles.bodies import AnyBody

# Given vehicles, their instants and other vehicles: the earliest instant that each of the others
# can be at then. It never falls as the instant rises, and is never above it.
Earliest = Callable[[Ints, Ints, Ints], Ints]

_LEVELS = 8
_MAX_PAIRS = 8192  # Of nodes, that are split at once.
_FOREVER = 2**40


class Meeting(NamedTuple):
    """A `vehicle` at its `instant` meets an `other` at its `other_instant`, which is no later."""

    vehicle: int
    instant: int
    other: int
    other_instant: int


class _Nodes(NamedTuple):
    """One level of the hierarchy. Each node holds one body from its `first` to its `last` instant.

    The body is within `radius` of a box. The box's `centre`, the direction of its `axis`, and
    `half` of its length and width are given as x + iy [m].
    """

    vehicle: Ints
    link: Ints
    first: Ints
    last: Ints
    radius: Floats
    centre: Complexes
    axis: Complexes
    half: Complexes


def first_meeting(
    bodies: Sequence[Sequence[AnyBody]],
    poses: Sequence[Floats],
    clearance: float,
    earliest: Earliest,
) -> Meeting | None:
    """The first instant at which a vehicle may come within the `clearance` [m] of another.

    Each vehicle has its `bodies`, and their `poses` at each instant. It stays in the last.
    """
    levels = _hierarchy(bodies, poses)
    leaves, found = levels[0], None
    pending = [(_LEVELS, _near_pairs(levels[-1], clearance))]
    while pending:
        level, pairs = pending.pop()
        nodes = levels[level]
        if found is not None:
            pairs = pairs[:, nodes.first[pairs].max(axis=0) < found.instant]
        pairs = pairs[:, _may_coincide(nodes, pairs, earliest)]
        pairs = pairs[:, _least_gaps(nodes, pairs) <= clearance]
        if pairs.size == 0:
            continue
        if level == 0:
            found = _first_of(leaves, pairs[:, _do_meet(bodies, leaves, pairs, clearance)]) or found
            continue
        pairs = pairs[:, nodes.first[pairs].max(axis=0).argsort()]
        for start in reversed(range(0, pairs.shape[1], _MAX_PAIRS)):
            parents = pairs[:, start : start + _MAX_PAIRS, None]
            children = 2 * parents + np.array([[[0, 0, 1, 1]], [[0, 1, 0, 1]]])
            pending.append((level - 1, children.reshape(2, -1)))
    return found


def _hierarchy(bodies: Sequence[Sequence[AnyBody]], poses: Sequence[Floats]) -> list[_Nodes]:
    """The levels, from the leaves up. The children of node n are 2n and 2n + 1."""
    tracks = [
        _leaves(vehicle, link, body, its_poses[:, link])
        for vehicle, (links, its_poses) in enumerate(zip(bodies, poses, strict=True))
        for link, body in enumerate(links)
    ]
    levels = [_Nodes._make(map(np.concatenate, zip(*tracks, strict=True)))]
    for _ in range(_LEVELS):
        levels.append(_parents(levels[-1]))
    return levels


def _leaves(vehicle: int, link: int, body: AnyBody, poses: Floats) -> _Nodes:
    """One for each run of equal poses. Leaves that are never reached fill the last tree."""
    first = np.flatnonzero(np.append(True, np.diff(poses, axis=0).any(axis=1)))
    spare = -len(first) % 2**_LEVELS
    x, y, heading = poses[np.append(first, np.full(spare, -1))].T
    return _Nodes(
        vehicle=np.full(len(x), vehicle),
        link=np.full(len(x), link),
        first=np.append(first, np.full(spare, _FOREVER)),
        last=np.append(first[1:] - 1, np.full(spare + 1, _FOREVER - 1)),
        radius=np.full(len(x), body_radius(body)),
        centre=x + 1j * y,
        axis=np.exp(1j * heading),
        half=np.full(len(x), 0j if body.round else complex(body.length, body.width) / 2),
    )


def _parents(nodes: _Nodes) -> _Nodes:
    """A parent's box has the axis of its later child's."""
    early, late = (_Nodes._make(field[side::2] for field in nodes) for side in (0, 1))
    into_late = late.axis.conj()
    offset = ((early.centre - late.centre) * into_late).view(float)
    extent = _turned_half(early.half, early.axis * into_late).view(float)
    own = late.half.copy().view(float)
    low, high = np.minimum(offset - extent, -own), np.maximum(offset + extent, own)
    centre = late.centre + late.axis * ((low + high) / 2).view(complex)
    return late._replace(first=early.first, centre=centre, half=((high - low) / 2).view(complex))


def _turned_half(half: Complexes, turn: Complexes) -> Complexes:
    """Half the length and the width [m] of the upright box around a turned one."""
    cos, sin = np.abs(turn.real), np.abs(turn.imag)
    return cos * half.real + sin * half.imag + 1j * (sin * half.real + cos * half.imag)


def _near_pairs(roots: _Nodes, clearance: float) -> Ints:
    """The roots of different vehicles whose upright boxes are near, as two rows."""
    half = _turned_half(roots.half, roots.axis) + (1 + 1j) * (roots.radius + clearance / 2)
    low, high = roots.centre - half, roots.centre + half
    boxes = shapely.box(low.real, low.imag, high.real, high.imag)
    pairs = shapely.STRtree(boxes).query(boxes)
    return pairs[:, roots.vehicle[pairs[0]] < roots.vehicle[pairs[1]]]


def _may_coincide(nodes: _Nodes, pairs: Ints, earliest: Earliest) -> Bools:
    """For each pair, whether the two vehicles can be in their nodes at the same time."""
    vehicles, firsts, lasts = nodes.vehicle[pairs], nodes.first[pairs], nodes.last[pairs]
    possible = (earliest(vehicles, firsts, vehicles[::-1]) <= lasts[::-1]) & (firsts < _FOREVER)
    return possible[0] & possible[1]


def _least_gaps(nodes: _Nodes, pairs: Ints) -> Floats:
    """For each pair, a lower bound [m] on the distance between its bodies."""
    centres, axes, halves = nodes.centre[pairs], nodes.axis[pairs], nodes.half[pairs]
    offsets = (centres[::-1] - centres) * axes.conj()
    around = halves + _turned_half(halves[::-1], axes[::-1] * axes.conj())
    along = np.maximum(np.abs(offsets.real) - around.real, 0)
    across = np.maximum(np.abs(offsets.imag) - around.imag, 0)
    return np.hypot(along, across).max(axis=0) - nodes.radius[pairs].sum(axis=0)


def _do_meet(
    bodies: Sequence[Sequence[AnyBody]], leaves: _Nodes, pairs: Ints, clearance: float
) -> Bools:
    """For each pair of leaves, whether its bodies are within the `clearance` [m]."""
    used, inverse = np.unique(pairs.ravel(), return_inverse=True)
    vehicles, links, shapes = leaves.vehicle[used], leaves.link[used], np.empty(len(used), object)
    centres = leaves.centre[used]
    poses = np.column_stack([centres.real, centres.imag, np.angle(leaves.axis[used])])
    cuts = np.flatnonzero(np.diff(vehicles) | np.diff(links)) + 1
    for run in np.split(np.arange(len(used)), cuts):
        shapes[run] = shapes_of(bodies[vehicles[run[0]]][links[run[0]]], poses[run])
    ones, others = shapes[inverse].reshape(2, -1)
    return shapely.dwithin(ones, others, clearance + leaves.radius[pairs].sum(axis=0))


def _first_of(leaves: _Nodes, pairs: Ints) -> Meeting | None:
    """The first meeting among pairs of leaves, with its two instants as near as they can be."""
    if pairs.size == 0:
        return None
    instants = leaves.first[pairs].max(axis=0)
    others = np.minimum(leaves.last[pairs].min(axis=0), instants)
    best = np.lexsort((-others, instants))[0]
    early, late = sorted(pairs[:, best], key=leaves.first.item)
    vehicle, other = leaves.vehicle[[late, early]].tolist()
    return Meeting(vehicle, instants.item(best), other, others.item(best))
