"""The edges of the navigation mesh's graph: pairs of cells that see each other.

Paths from centroid to neighbouring centroid zigzag and overestimate badly. So each centroid is
also joined to those a few triangles away that it can see, and paths run along the corridor.
"""

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.world.mesh import NO_TRIANGLE, Mesh

_DEPTH = 5
_MAX_VIEWS = 3 * (2**_DEPTH - 1) + 1  # From one cell.
_CELLS_AT_ONCE = 4096
_CELL, _CAME_FROM, _STEPS = range(3)


def visible_cell_pairs(mesh: Mesh, centres: Floats) -> Ints:
    """Pairs of triangles that are neighbours, or whose centres see each other."""
    views, cones = np.empty((_MAX_VIEWS, 3), np.int64), np.empty((_MAX_VIEWS, 2), complex)
    pairs, batches = np.empty((_CELLS_AT_ONCE * _MAX_VIEWS, 2), np.int64), []
    corners, places = mesh.corners.view(complex)[..., 0], centres.view(complex)[:, 0]
    fixed = np.ascontiguousarray(corners), mesh.neighbours, np.ascontiguousarray(places)
    for first in range(0, len(centres), _CELLS_AT_ONCE):
        batches.append(pairs[: _list_pairs(*fixed, first, views, cones, pairs)].copy())
    return np.concatenate(batches)


@no_alloc_kernel
def _list_pairs(
    corners: Complexes,
    neighbours: Ints,
    centres: Complexes,
    first: int,
    views: Ints,
    cones: Complexes,
    pairs: Ints,
) -> int:
    """List the pairs of one batch of cells, from `first` on, and return their number.

    `views` is a stack of the triangles to look into, and `cones` has the edges of each view.
    """
    count = 0
    for origin in range(first, min(first + _CELLS_AT_ONCE, len(corners))):
        views[0, _CELL], views[0, _CAME_FROM], views[0, _STEPS] = origin, origin, 0
        cones[0, 0] = cones[0, 1] = 0j
        top = 1
        while top > 0:
            top -= 1
            here, came_from, depth = views[top, _CELL], views[top, _CAME_FROM], views[top, _STEPS]
            right, left, centre = cones[top, 0], cones[top, 1], centres[here] - centres[origin]
            seen = depth == 1 or (_turns_left(right, centre) and _turns_left(centre, left))
            if seen and origin < here:
                pairs[count, 0], pairs[count, 1] = origin, here
                count += 1
            if depth == _DEPTH:
                continue
            for side in range(3):
                beyond = neighbours[here, side]
                a = corners[here, side] - centres[origin]
                b = corners[here, side - 2] - centres[origin]
                a = right if _turns_left(a, right) else a
                b = left if _turns_left(left, b) else b
                is_new = beyond != NO_TRIANGLE and beyond != came_from
                if is_new and (depth == 0 or _turns_left(a, b)):
                    views[top, _CELL], views[top, _CAME_FROM] = beyond, here
                    views[top, _STEPS], cones[top, 0], cones[top, 1] = depth + 1, a, b
                    top += 1
    return count


@no_alloc_kernel
def _turns_left(first: complex, second: complex) -> bool:
    return first.real * second.imag > first.imag * second.real
