"""The edges of a reduced visibility graph among simplified obstacles.

They join *nodes*: vertices, to which a shortest path is tangent, and discs, which it leaves along a
radius or from where an obstacle cuts the circle. Within rounding error, an edge counts as free.
"""

from collections.abc import Iterator

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.geometry import as_points, norm
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.world.edge_index import EdgeIndex
from ptsp_planner.world.simplified_obstacles import SimplifiedObstacles
from ptsp_planner.world.spatial_grid import cell_at

_ROUNDING = 1e-8  # [m]
_PAIRS_PER_CALL = 200_000
_SECTORS = 32  # In half a turn.
_NO_EDGE = -1


def vertex_nodes(obstacles: SimplifiedObstacles) -> Floats:
    """A column for each vertex: x, y and a radius of 0 [m], then both segments' unit vectors."""
    vertices = obstacles.vertices
    arms = [vertices[neighbour] - vertices for neighbour in (obstacles.before, obstacles.after)]
    units = [as_points(arm / np.abs(arm)).T for arm in arms]
    return np.ascontiguousarray(
        np.vstack([vertices.real, vertices.imag, np.zeros(len(vertices)), *units])
    )


def disc_nodes(obstacles: SimplifiedObstacles, discs: Floats) -> tuple[Floats, Ints]:
    """Nodes for discs (x, y, radius) [m] and for where obstacles cut them, and each one's disc."""
    origins, spans = obstacles.vertices, obstacles.vertices[obstacles.after] - obstacles.vertices
    lengths = np.abs(spans)
    units = spans / lengths
    turned, points = units.conj(), []
    for x, y, radius in discs.tolist():
        centres = (complex(x, y) - origins) * turned
        near = np.flatnonzero(np.abs(centres.imag) < radius)
        half_chords = np.sqrt(radius**2 - centres.imag[near] ** 2)
        along = centres.real[near] + [-half_chords, half_chords]
        cuts = (origins[near] + along * units[near])[(along >= 0) & (along <= lengths[near])]
        points.append([(x, y, radius), *((cut.real, cut.imag, 0.0) for cut in cuts.tolist())])
    rows = np.repeat(np.arange(len(discs)), [len(some) for some in points])
    table = np.zeros((7, len(rows)))
    table[:3] = np.concatenate(points).T
    return table, rows


def visible_pairs(
    walls: EdgeIndex, points: Floats, first: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The edges from each node, from `first` on, to earlier ones: both ends and the length [m].

    They come in batches of a few milliseconds.
    """
    count = points.shape[1]
    batch = _PAIRS_PER_CALL // max(count, 1) + 1
    for low in range(first, count, batch):
        high = min(low + batch, count)
        visible = np.zeros((high - low, high), bool)
        _fill_visibility(walls, points, low, visible)
        tails, heads = np.divmod(np.flatnonzero(visible), high)
        tails += low
        distance = np.hypot(*(points[:2, tails] - points[:2, heads]))
        yield tails, heads, np.maximum(distance - points[2, tails] - points[2, heads], 0)


def changes_sides(obstacles: SimplifiedObstacles, tails: Ints, heads: Ints) -> Bools:
    """Which edges run along a segment whose ends can only be passed on opposite sides of it."""
    vertices, before, after, _ = obstacles
    bends = np.sign(((vertices[before] - vertices) * (vertices[after] - vertices).conj()).imag)
    bends[before == after] = 0
    along = (before[tails] == heads) | (after[tails] == heads)
    return along & (bends[tails] * bends[heads] < 0)


@kernel
def _fill_visibility(walls: EdgeIndex, points: Floats, first: int, visible: Bools) -> None:
    """Set `visible[i, j]` if an edge joins node `first` + i to the earlier node j."""
    edges, listed = walls.edges, np.empty(visible.shape[1], np.int64)
    # The segment that last blocked a direction most likely blocks the next line there too.
    last_blockers = np.empty(2 * _SECTORS + 2, np.int64)
    for here in range(first, first + len(visible)):
        x, y, radius, row = points[0, here], points[1, here], points[2, here], visible[here - first]
        _flag_candidates(points, here, row)
        for sector in range(len(last_blockers)):
            last_blockers[sector] = _NO_EDGE
        count = 0
        for there in range(here):
            listed[count] = there
            count += row[there]
        for there in listed[:count]:
            ax, ay, bx, by, reach = x, y, points[0, there], points[1, there], points[2, there]
            dx, dy = bx - ax, by - ay
            if radius + reach > 0:
                distance = norm(dx, dy)
                if distance <= radius + reach:
                    continue
                ax, ay = ax + radius * dx / distance, ay + radius * dy / distance
                bx, by = bx - reach * dx / distance, by - reach * dy / distance
            elif dx == 0 and dy == 0:
                continue
            sector = 2 * int((dx / (abs(dx) + abs(dy)) + 1) * _SECTORS / 2) + (dy > 0)
            edge = last_blockers[sector]
            if edge == _NO_EDGE or not _crosses(edges, edge, ax, ay, bx, by):
                edge = _blocking_edge(walls, ax, ay, bx, by)
            if edge != _NO_EDGE:
                row[there], last_blockers[sector] = False, edge


@no_alloc_kernel
def _flag_candidates(points: Floats, here: int, row: Bools) -> None:
    """Flag the earlier nodes that overlap this one, or whose line to it is tangent at both ends."""
    x, y, radius = points[0, here], points[1, here], points[2, here]
    ux, uy, vx, vy = points[3, here], points[4, here], points[5, here], points[6, here]
    for j in range(here):
        dx, dy = points[0, j] - x, points[1, j] - y
        near = _same_side(ux * dy - uy * dx, vx * dy - vy * dx)
        far = _same_side(
            points[3, j] * dy - points[4, j] * dx, points[5, j] * dy - points[6, j] * dx
        )
        row[j] = (near & far) | (dx * dx + dy * dy <= (radius + points[2, j]) ** 2)


@no_alloc_kernel
def _same_side(one: float, other: float) -> bool:
    """Whether two offsets [m] agree in sign, or either is too small to have one."""
    return (one * other > 0) | (abs(one) <= _ROUNDING) | (abs(other) <= _ROUNDING)


@no_alloc_kernel
def _blocking_edge(walls: EdgeIndex, ax: float, ay: float, bx: float, by: float) -> int:
    """A wall that crosses the line from a to b [m], likely one near a, or `_NO_EDGE`."""
    grid, starts, edges = walls
    column, row = cell_at(grid, ax, ay)
    last_column, last_row = cell_at(grid, bx, by)
    upwards = last_row > row
    while True:
        leaves = last_column
        if row != last_row:
            y = grid.y + (row + upwards) * grid.side
            leaves = cell_at(grid, ax + (bx - ax) * (y - ay) / (by - ay), y)[0]
        low = starts[row * grid.columns + min(column, leaves)]
        high = starts[row * grid.columns + max(column, leaves) + 1]
        for i in range(high - low):
            edge = low + i if ax < bx else high - 1 - i
            if _crosses(edges, edge, ax, ay, bx, by):
                return edge
        if row == last_row:
            return _NO_EDGE
        column, row = leaves, row + (1 if upwards else -1)


@no_alloc_kernel
def _crosses(edges: Floats, edge: int, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the line from a to b [m] passes through a wall, rather than only touching it."""
    px, py = edges[edge, 0] - ax, edges[edge, 1] - ay
    qx, qy = edges[edge, 2] - ax, edges[edge, 3] - ay
    dx, dy = bx - ax, by - ay
    p_side, q_side = dx * py - dy * px, dx * qy - dy * qx
    a_side = px * qy - py * qx
    b_side = a_side + p_side - q_side
    tolerance = _ROUNDING * (abs(qx - px) + abs(qy - py))
    return (
        (p_side * q_side < 0) & (a_side * b_side < 0) & (min(abs(a_side), abs(b_side)) > tolerance)
    )
