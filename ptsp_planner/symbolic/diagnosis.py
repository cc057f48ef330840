"""Why a problem has no guarantee: the bottleneck between two places, seen from above."""

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.symbolic.bottleneck import Bottleneck, Diagnosis, narrowest_gap
from ptsp_planner.symbolic.grid import Box, Grid
from ptsp_planner.symbolic.problem import Problem

_THINNEST = 1e-3  # A wall is taken to be at least this thick [cells].
_NEAR = 3  # The guarantee ends at a gap if it comes this near to its sides [cells].


def has_top_view(grid: Grid) -> bool:
    """Whether the first two states can be a position."""
    return len(grid.shape) > 1 and not grid.angles[:2].any()


def diagnose(
    problem: Problem, grid: Grid, name: str, goal: Ints, sources: Ints, winning: Bools
) -> Diagnosis:
    """Find what lies between the cells `sources` and those of the place that they may miss.

    `winning` says for each cell of the first two states whether the place can be reached from it.
    """
    points = grid.origin[:2] + grid.cell_size[:2] * np.argwhere(winning)
    bottleneck = None
    if len(points) and not winning[np.unravel_index(sources, grid.shape)[:2]].any():
        ends = _middle(grid, sources), _middle(grid, goal)
        bottleneck = _bottleneck(_free_area(problem, grid), *ends, points, grid.cell_size[:2].max())
    width, height = grid.cell_size[:2].tolist()
    return Diagnosis(problem, name, points, (width, height), bottleneck)


def _bottleneck(
    free: shapely.Geometry, source: Floats, goal: Floats, winning: Floats, cell_size: float
) -> Bottleneck | None:
    """The gap between two places, if the `winning` points reach it."""
    gap = narrowest_gap(free, shapely.Point(source), shapely.Point(goal), np.sqrt(free.area))
    if gap is None or gap.width is None:
        return None
    beyond = np.hypot(*(winning - gap.at).T).min() - gap.width / 2
    return gap if beyond <= _NEAR * cell_size else None


def _middle(grid: Grid, cells: Ints) -> Floats:
    """The position of that one of some cells which is nearest to their mean."""
    points = grid.states_at(np.array(np.unravel_index(cells, grid.shape)))[:2].T
    middle: Floats = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]
    return middle


def _free_area(problem: Problem, grid: Grid) -> shapely.Geometry:
    """The range, less the obstacles that hold for all values of the other states."""

    def rectangle(box: Box) -> shapely.Polygon:
        radius = box.radius[:2].clip(_THINNEST * grid.cell_size[:2], 2 * grid.extent.radius[:2])
        return shapely.box(*(box.centre[:2] - radius), *(box.centre[:2] + radius))

    boxes = [grid.box(region) for region in problem.obstacles]
    walls = [rectangle(box) for box in boxes if np.isinf(box.radius[2:]).all()]
    return rectangle(grid.extent).difference(shapely.union_all(walls))


def bottleneck_text(grid: Grid, gap: Bottleneck) -> str:
    x, y = (f"{name} = {value:.4g}" for name, value in zip(grid.names, gap.at, strict=False))
    return f"the bottleneck is the gap at {x}, {y}, which is {gap.width:.2g} wide"
