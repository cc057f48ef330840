"""Via poses: the bends of the cheapest path of a leg, where a metre does not always cost the same.

Such a path bends at the edges of zones and in open space, and not only at the corners of walls.
"""

import math

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.planning.geometric.poses import free_poses
from ptsp_planner.planning.guide.smoothing import path_from, smoothed

_SPACING, _TOLERANCE, _MARGIN = 0.7, 0.15, 0.15  # In vehicle sizes.
_MAX_POINTS = 400
_SHARP = 0.5  # A bend of more than this [rad] also gets the headings before and after it.


def via_poses(
    environment: Environment,
    navmesh: NavMesh,
    next_cell: Ints,
    cell: int,
    start: complex,
    end: complex,
) -> Floats:
    """Poses along the path between two points [m], which `next_cell` gives from `cell` on."""
    scales = environment.scales
    path, _ = path_from(navmesh.centres, next_cell, cell, start, end, math.inf)
    widths = scales.half_width, scales.half_width + _MARGIN * scales.size
    line = smoothed(
        environment.walls, navmesh.density, path, *widths, _SPACING * scales.size, _MAX_POINTS
    )
    simple = shapely.simplify(
        shapely.linestrings(line), _TOLERANCE * scales.size, preserve_topology=False
    )
    points = shapely.get_coordinates(simple) @ (1, 1j)
    headings = np.unwrap(np.angle(np.diff(points)))
    bends, before, after = points[1:-1], headings[:-1], headings[1:]
    sharp = np.abs(after - before) > _SHARP
    places = [bends, bends[sharp], bends[sharp], (points[:-1] + points[1:]) / 2]
    facings = [(before + after) / 2, before[sharp], after[sharp], headings]
    count = 1 if scales.turning_radius == 0 else len(places)  # It needs no help to turn.
    return free_poses(environment, np.concatenate(places[:count]), np.concatenate(facings[:count]))
