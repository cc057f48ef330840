"""The graph of cells for one order of targets. Its shortest cycle is a lower bound on the tour."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.jit import kernel, no_alloc_kernel
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.cells import CELL, Cells, halve, min_leg, sample_of
from ptsp_planner.paths.dubins_words import shortest

MAX_EDGES = 1_500_000  # A graph with more is refined no further.
_EDGES_PER_CALL = 20_000
_UNKNOWN = -1.0


class CellGraph(NamedTuple):
    """A layer of cells for each target, and edges from each layer to the next, in a cycle.

    Attributes:
        layers: The layer of each cell, ascending.
        tails: The cell that each edge leaves, by ascending layer.
        heads: The cell that it enters.
        lengths: Those of new edges are unknown until `fill_lower_bounds` is called.
    """

    cells: Cells
    layers: Ints
    tails: Ints
    heads: Ints
    lengths: Floats


# Raises the lengths of these edges, for what Dubins paths do not know.
Tighten = Callable[[CellGraph, Ints], None]


def complete_graph(layers: Sequence[Cells]) -> CellGraph:
    sizes = [len(cells) for cells in layers]
    numbers = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    tails, heads = np.hstack(list(map(_all_pairs, numbers, numbers[1:] + numbers[:1])))
    layer_of = np.repeat(np.arange(len(layers)), sizes)
    return CellGraph(np.concatenate(layers), layer_of, tails, heads, np.full(len(tails), _UNKNOWN))


def _all_pairs(tails: Ints, heads: Ints) -> Ints:
    return np.array([tails.repeat(len(heads)), np.tile(heads, len(tails))], np.int32)


def with_layer(graph: CellGraph, before: int, cells: Cells) -> CellGraph:
    """The graph with a new layer after the one given."""
    first, position = np.searchsorted(graph.layers, [before, before + 1]).tolist()
    layers = np.concatenate(
        [graph.layers[:position], np.full(len(cells), before + 1), graph.layers[position:] + 1]
    )
    new = np.arange(position, position + len(cells))
    after = np.flatnonzero(layers == (before + 2) % (layers[-1] + 1))
    new_edges = np.hstack([_all_pairs(np.arange(first, position), new), _all_pairs(new, after)])
    ends = np.array([graph.tails, graph.heads])
    np.add(ends, len(cells), out=ends, where=ends >= position)
    low, high = np.count_nonzero(graph.tails < first), np.count_nonzero(graph.tails < position)
    tails, heads = np.hstack([ends[:, :low], new_edges, ends[:, high:]])
    lengths = [graph.lengths[:low], np.full(new_edges.shape[1], _UNKNOWN), graph.lengths[high:]]
    return CellGraph(
        np.insert(graph.cells, position, cells), layers, tails, heads, np.hstack(lengths)
    )


def subgraph(graph: CellGraph, kept: Bools) -> CellGraph:
    """The graph with only the `kept` edges, and the cells at their ends."""
    tails, heads, used = graph.tails[kept], graph.heads[kept], np.zeros(len(graph.cells), bool)
    used[tails] = used[heads] = True
    numbers = np.cumsum(used, dtype=np.int32) - 1
    cells, layers = graph.cells.compress(used), graph.layers[used]
    return CellGraph(cells, layers, numbers.take(tails), numbers.take(heads), graph.lengths[kept])


def split(graph: CellGraph, chosen: Bools) -> CellGraph:
    """The graph with the chosen cells cut in two. Both halves inherit the edges."""
    halves, kept = _halves(graph.cells, chosen)
    counts = kept.reshape(-1, 2).sum(axis=1)
    firsts = np.append(0, counts.cumsum())
    tails, heads, lengths = _inherited_edges(graph, chosen, firsts)
    return CellGraph(halves.compress(kept), graph.layers.repeat(counts), tails, heads, lengths)


@kernel
def _halves(cells: Cells, chosen: Bools) -> tuple[Cells, Bools]:
    """Two slots for each cell, and which of the slots are in use."""
    halves, kept = np.empty(2 * len(cells), CELL), np.empty(2 * len(cells), np.bool_)
    for i in range(len(halves)):
        halves[i] = cells[i // 2]
        kept[i] = halve(halves[i], i % 2 * 2.0 - 1) if chosen[i // 2] else i % 2 == 0
    return halves, kept


@kernel
def _inherited_edges(graph: CellGraph, chosen: Bools, firsts: Ints) -> tuple[Ints, Ints, Floats]:
    """The edges, where cell c has become those from `firsts[c]` up to `firsts[c + 1]`."""
    capacity, count = 4 * len(graph.tails), 0
    tails = np.empty(capacity, np.int32)
    heads = np.empty(capacity, np.int32)
    lengths = np.empty(capacity)
    for edge in range(len(graph.tails)):
        tail, head = graph.tails[edge], graph.heads[edge]
        length = _UNKNOWN if chosen[tail] or chosen[head] else graph.lengths[edge]
        for new_tail in range(firsts[tail], firsts[tail + 1]):
            for new_head in range(firsts[head], firsts[head + 1]):
                tails[count], heads[count], lengths[count] = new_tail, new_head, length
                count += 1
    return tails[:count], heads[:count], lengths[:count]


def fill_lower_bounds(
    graph: CellGraph, budget: Budget, pool: WorkerPool, tighten: Tighten | None = None
) -> None:
    """Set the length of each new edge to a lower bound on all legs between its cells."""

    def fill(graph: CellGraph, first: int, last: int) -> None:
        if tighten is None:
            _fill_min_lengths(graph, first, last)
        elif len(new := first + np.flatnonzero(graph.lengths[first:last] == _UNKNOWN)):
            _fill_min_lengths(graph, first, last)
            tighten(graph, new)

    _in_batches(fill, graph, budget, pool)


def with_sampled_lengths(graph: CellGraph, budget: Budget, pool: WorkerPool) -> CellGraph:
    """The graph with the lengths of true legs, between a sample of each cell."""
    graph = graph._replace(lengths=np.empty(len(graph.lengths)))
    _in_batches(_fill_sampled_lengths, graph, budget, pool)
    return graph


def _in_batches(
    fill: Callable[[CellGraph, int, int], None], graph: CellGraph, budget: Budget, pool: WorkerPool
) -> None:
    def fill_batch(first: int) -> None:
        budget.check()
        fill(graph, first, min(first + _EDGES_PER_CALL, len(graph.tails)))

    list(pool.map(fill_batch, range(0, len(graph.tails), _EDGES_PER_CALL)))


@no_alloc_kernel
def _fill_min_lengths(graph: CellGraph, first: int, last: int) -> None:
    for edge in range(first, last):
        if graph.lengths[edge] == _UNKNOWN:
            start, end = graph.cells[graph.tails[edge]], graph.cells[graph.heads[edge]]
            graph.lengths[edge] = min_leg(start, end).length


@no_alloc_kernel
def _fill_sampled_lengths(graph: CellGraph, first: int, last: int) -> None:
    for edge in range(first, last):
        start = sample_of(graph.cells[graph.tails[edge]])
        end = sample_of(graph.cells[graph.heads[edge]])
        graph.lengths[edge] = shortest(end.point - start.point, start.heading, end.heading).length
