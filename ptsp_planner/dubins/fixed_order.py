"""Touring discs in a given order: a tour and a lower bound from one ever finer graph of cells.

This is the sampling of Faigl et al. (2017) for points and of Váňa and Faigl (2018) for discs. Discs
that the tour passes anyway are left out of the graph, where they would only weaken the bound.
"""

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.cells import Cells, cell_errors, cells_in_order, samples
from ptsp_planner.dubins.cycles import best_samples, cells_to_split, cycle_lengths, shortest_cycle
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.dominance import dominated_cells
from ptsp_planner.dubins.graph import CellGraph, complete_graph, fill_lower_bounds, split, subgraph
from ptsp_planner.dubins.incumbent import RADIUS_FACTOR, Incumbent
from ptsp_planner.dubins.one_circle import single_circles
from ptsp_planner.dubins.pass_through import with_skipped_discs, worst_misses
from ptsp_planner.dubins.repair import optimise_poses, polish
from ptsp_planner.dubins.tour_conversion import tour_from_visits, visits_of
from ptsp_planner.dubins.working_tour import anchors_of

# A disc joins the graph if the bound misses it by this many errors of a cell.
_MISS_THRESHOLD = 2.0


class FixedOrderSolver:
    """Closes the gap between the tour and the lower bound of an `Incumbent`."""

    def __init__(
        self, discs: Discs, incumbent: Incumbent, budget: Budget, pool: WorkerPool
    ) -> None:
        self._discs, self._scaled_discs = discs, discs.scaled(1 / RADIUS_FACTOR)
        self._incumbent, self._budget, self._pool = incumbent, budget, pool

    def run(self, sampling: str, rounds: int) -> None:
        """Refine for at most `rounds` rounds. Raises `BudgetExhaustedError` if time runs out."""
        incumbent = self._incumbent
        first = Visits.with_chord_headings(np.arange(len(self._discs.radii)), self._discs.centres)
        incumbent.offer(first)
        for circle in single_circles(self._discs):
            in_order = circle.take(np.argsort(circle.order))
            incumbent.offer(in_order)
            incumbent.offer(in_order._replace(angles=in_order.angles + np.pi))
        if incumbent.is_done():
            return
        self._offer(first)
        tour = polish(
            tour_from_visits(self._scaled_discs, False, first.scaled(1 / RADIUS_FACTOR)),
            self._budget,
        )
        active = np.sort(anchors_of(tour))
        graph = self._first_graph(active)
        for _ in range(rounds):
            fill_lower_bounds(graph, self._budget, self._pool)
            cycle_length = cycle_lengths(graph, self._budget, self._pool)
            incumbent.offer_bound(min(cycle_length.min(), incumbent.cutoff))
            if incumbent.is_done():
                return
            if sampling == "informed":
                graph, cycle_length = self._pruned(
                    graph, cycle_length, len(active) == len(first.order)
                )
            cells = graph.cells[shortest_cycle(graph, cycle_length)]
            self._offer(Visits(active, *samples(cells)))
            self._offer(Visits(active, *samples(best_samples(graph, self._budget, self._pool))))
            chosen = cells_to_split(graph, cycle_length, sampling)
            if missed := self._missed(active, cells):
                active = np.union1d(active, missed)
                graph = self._first_graph(active)
            elif chosen.any():
                graph = split(graph, chosen)
            else:
                return

    def _first_graph(self, active: Ints) -> CellGraph:
        """The coarsest graph for the `active` discs."""
        return complete_graph(cells_in_order(self._discs.take(active)))

    def _pruned(
        self, graph: CellGraph, cycle_length: Floats, has_all_discs: bool
    ) -> tuple[CellGraph, Floats]:
        """Remove the edges that no better tour can use. The shortest cycle stays."""
        kept = cycle_length < self._incumbent.cutoff
        if has_all_discs:
            kept &= ~dominated_cells(graph, self._incumbent.visits)[graph.tails]
        kept |= cycle_length <= cycle_length.min() * (1 + 1e-12)
        return subgraph(graph, kept), cycle_length[kept]

    def _missed(self, active: Ints, cells: Cells) -> list[int]:
        """The discs outside the graph that the legs between these cells clearly miss."""
        threshold = _MISS_THRESHOLD * (cell_errors(cells) + np.roll(cell_errors(cells), -1)) / 2
        misses = worst_misses(self._discs, active, cells)
        return [target for leg, target, miss in misses if miss > threshold[leg]]

    def _offer(self, visits: Visits) -> None:
        """Offer the tour through these visits, before and after optimising its poses."""
        initial = visits.scaled(1 / RADIUS_FACTOR)
        refined = with_skipped_discs(self._scaled_discs, self._with_best_poses(initial))
        self._incumbent.offer(refined.scaled(RADIUS_FACTOR))
        if len(visits.order) < len(refined.order):
            # Optimise again with all discs, since the tour had to bend for some.
            self._incumbent.offer(self._with_best_poses(refined).scaled(RADIUS_FACTOR))
        self._incumbent.offer(with_skipped_discs(self._scaled_discs, initial).scaled(RADIUS_FACTOR))
        if len(visits.order) == len(self._discs.radii):
            self._incumbent.offer(visits)  # Without the margin, which the best tour may not have.

    def _with_best_poses(self, visits: Visits) -> Visits:
        discs, numbered = self._scaled_discs.take(visits.order), np.arange(len(visits.order))
        tour = tour_from_visits(discs, False, visits._replace(order=numbered))
        return (
            visits_of(optimise_poses(tour, self._budget)).from_first()._replace(order=visits.order)
        )
