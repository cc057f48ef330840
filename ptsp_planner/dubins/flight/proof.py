"""The lower bound on a flight's cost: branch and bound, with the runway as two exact poses."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ptsp_planner.core.arrays import Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.branch_and_bound import BranchAndBound, Relaxation, widest_triangle
from ptsp_planner.dubins.cells import cells_in_order, first_cells, pose_cell
from ptsp_planner.dubins.discs import Discs, Visits
from ptsp_planner.dubins.flight.geodesics import geodesics_around, raise_to_costs
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.wind import cost_rates
from ptsp_planner.dubins.incumbent import Bounds
from ptsp_planner.dubins.ordering import bound_without_turns

_ACCURACY, _BRIEF_EDGES = 0.02, 15_000
_RUNWAY = -1


def first_bound(problem: FlightProblem, budget: Budget) -> float:
    """One that ignores the zones and the turns [turning radii]."""
    length = max(bound_without_turns(_discs_to_bound(problem)[0], budget), math.tau)
    return length * cost_rates(problem.model.wind.drift)[0]


class FlightProof:
    """Raises the bound. It holds for several sorties too, since together they are also one tour."""

    def __init__(
        self, problem: FlightProblem, bounds: Bounds, sampling: str, is_brief: bool, budget: Budget
    ) -> None:
        """A proof that `is_brief` ends where refining its cells becomes slow."""
        discs, self._numbers = _discs_to_bound(problem)
        self._search = None
        if len(discs.radii) > 1:
            relaxation = _relaxation(problem, discs, _BRIEF_EDGES if is_brief else math.inf)
            self._search = BranchAndBound(discs, bounds, sampling, budget, relaxation)

    def has_work(self) -> bool:
        return self._search is not None and self._search.has_work()

    def run(self, steps: int, pool: WorkerPool, on_candidate: Callable[[Visits], None]) -> None:
        """Expand `steps` nodes. A candidate visits some of the problem's discs."""

        def renumbered(visits: Visits) -> None:
            order = self._numbers[visits.order]
            on_candidate(visits._replace(order=order).take(np.flatnonzero(order != _RUNWAY)))

        if self._search is not None:
            self._search.run(steps, pool, renumbered)


def _relaxation(problem: FlightProblem, discs: Discs, max_edges: float) -> Relaxation:
    has_runway = problem.runway is not None
    if problem.keep_order:
        cells, root = cells_in_order(discs), tuple(range(len(discs.radii)))
    else:
        cells = list(map(first_cells, *discs))
        gaps = np.abs(discs.centres[2:] - discs.centres[0]) - discs.radii[2:]
        root = (
            (0, 1, *(2 + np.argsort(-gaps)[:1]).tolist()) if has_runway else widest_triangle(discs)
        )
    if problem.runway is not None:
        cells[:2] = [pose_cell(complex(x, y), heading) for x, y, heading in problem.runway[::-1]]
    geodesics = geodesics_around(problem.zones, discs, problem.model.wind.drift)
    tighten = partial(raise_to_costs, geodesics)
    return Relaxation(cells, root, int(has_runway), tighten, _ACCURACY, max_edges)


def _discs_to_bound(problem: FlightProblem) -> tuple[Discs, Ints]:
    """The approach's start and the climb-out's end, if any, then the discs; and their numbers.

    If the order is free, a disc that holds either is left out: a tour may come closest to its
    centre just there, where the centre is not abeam as the cells assume.
    """
    discs, numbers = problem.discs, np.arange(len(problem.discs.radii))
    if problem.runway is None:
        return discs, numbers
    ends = problem.runway[::-1, :2] @ [1, 1j]
    if not problem.keep_order:
        numbers = np.flatnonzero(
            np.abs(discs.centres[:, None] - ends).min(axis=1) > discs.radii + 1e-9
        )
    centres, radii = discs.take(numbers)
    return Discs(np.append(ends, centres), np.append([0.0, 0.0], radii)), np.append(
        [_RUNWAY] * 2, numbers
    )
