"""Where a point joins the navigation mesh's paths, if there are one-way lanes.

Those paths run from centre to centre. In a lane, the centre of a point's own cell may lie behind
it, and a goal in the next cell may be just ahead or just behind.
"""

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.environment.path_cost import CostDensity, segment_cost
from ptsp_planner.paths.dijkstra import NO_NODE, Graph


@kernel
def first_cells(
    graph: Graph,
    centres: Floats,
    density: CostDensity,
    paths: tuple[Ints, Floats],
    starts: Floats,
    cells: Ints,
    end: complex,
    slack: float,
) -> tuple[Ints, Floats]:
    """For some `starts` [m] in their `cells`: the cell to head for, and the cost to the `end` [m].

    `paths` has the next cell and the cost of each cell's path. A point keeps to its own cell's
    path, unless that of a cell nearby is cheaper by `slack` [m].
    """
    firsts, costs = cells.copy(), np.empty(len(cells))
    for i, cell in enumerate(cells):
        start, hop = complex(starts[i, 0], starts[i, 1]), paths[0][cell]
        usual = _cost_through(centres, density, paths, start, cell, end)
        if hop >= 0:
            usual = min(usual, _cost_through(centres, density, paths, start, hop, end))
        costs[i], least = usual, usual - slack
        for other in graph.heads[graph.starts[cell] : graph.starts[cell + 1]]:
            if paths[1][other] < least:
                cost = _cost_through(centres, density, paths, start, other, end)
                if cost < least:
                    firsts[i], costs[i], least = other, cost, cost
    return firsts, costs


@no_alloc_kernel
def _cost_through(
    centres: Floats,
    density: CostDensity,
    paths: tuple[Ints, Floats],
    start: complex,
    cell: int,
    end: complex,
) -> float:
    """The cost [m] from a point by a cell's centre. The end's own centre may be left out."""
    next_cell, costs = paths
    hop, centre = next_cell[cell], complex(centres[cell, 0], centres[cell, 1])
    is_last = hop == NO_NODE or (hop >= 0 and next_cell[hop] == NO_NODE)
    onward = segment_cost(density, centre, end) if is_last else costs[cell]
    cost = segment_cost(density, start, centre) + onward
    return min(cost, segment_cost(density, start, end)) if hop == NO_NODE else cost
