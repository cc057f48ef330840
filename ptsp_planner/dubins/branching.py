"""Which target to insert into an order next, and what inserting it must cost at least."""

import math

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.jit import inlined_kernel, kernel
from ptsp_planner.dubins.cells import Cells, located_min_leg
from ptsp_planner.dubins.graph import CellGraph
from ptsp_planner.paths.curves import nearest, size

_TINY = 1e-300


@kernel
def misses(cells: Cells, cycle: Ints, first: int, centres: Complexes, radii: Floats) -> Floats:
    """How far a cycle's minimal legs, from the `first`, miss each disc [turning radii]."""
    minima = np.full(len(centres), math.inf)
    for i in range(len(cycle)):
        if 0 < i <= first:
            continue
        point, leg = located_min_leg(cells[cycle[i - 1]], cells[cycle[i]])
        for target in range(len(centres)):
            if size(centres[target] - point) - leg.length < minima[target] + radii[target]:
                miss = nearest(point, leg, centres[target])[0] - radii[target]
                minima[target] = min(minima[target], miss)
    return minima


@kernel
def insertion_bounds(
    graph: CellGraph, cycle_length: Floats, centre: complex, radius: float
) -> Floats:
    """For each layer, a lower bound on the tours that visit this disc next."""
    minima = np.full(graph.layers[-1] + 1, math.inf)
    for edge in range(len(cycle_length)):
        layer = graph.layers[graph.tails[edge]]
        if cycle_length[edge] < minima[layer]:
            start, end = graph.cells[graph.tails[edge]], graph.cells[graph.heads[edge]]
            length = _min_length_via_disc(centre - start["point"], end["point"] - centre, radius)
            detour = length - start["cover_radius"] - end["cover_radius"] - graph.lengths[edge]
            minima[layer] = min(minima[layer], cycle_length[edge] + max(detour, 0.0))
    return minima


@inlined_kernel
def _min_length_via_disc(to_disc: complex, from_disc: complex, radius: float) -> float:
    """A lower bound on the length of two lines that meet in a disc.

    The length is convex in the meeting point, so its tangent plane at the centre is a bound.
    """
    one, other = size(to_disc) + _TINY, size(from_disc) + _TINY
    return one + other - radius * size(to_disc * (1 / one) - from_disc * (1 / other))
