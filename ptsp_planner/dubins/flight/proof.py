"""The lower bound on a flight's cost: branch and bound, with the runway as two exact poses."""

import math
from functools import partial

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.dubins.branch_and_bound import BranchAndBound, Relaxation, widest_triangle
from ptsp_planner.dubins.cells import cells_in_order, first_cells, pose_cell
from ptsp_planner.dubins.discs import Discs
from ptsp_planner.dubins.flight.geodesics import geodesics_around, raise_to_costs
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.wind import cost_rates
from ptsp_planner.dubins.incumbent import Bounds
from ptsp_planner.dubins.ordering import bound_without_turns

_ACCURACY, _BRIEF_EDGES = 0.02, 15_000


def first_bound(problem: FlightProblem, budget: Budget) -> float:
    """One that ignores the zones and the turns [turning radii]."""
    length = max(bound_without_turns(_discs_to_bound(problem), budget), 2 * np.pi)
    return length * cost_rates(problem.model.wind.drift)[0]


def flight_proof(
    problem: FlightProblem, bounds: Bounds, sampling: str, is_brief: bool, budget: Budget
) -> BranchAndBound | None:
    """The search that raises the bound, or None if there is only one disc.

    Several sorties, flown one after another, are also one tour. So the bound holds for them too.
    A proof that `is_brief` ends where refining its cells becomes slow.
    """
    discs, has_runway = _discs_to_bound(problem), problem.runway is not None
    if len(discs.radii) < 2:
        return None
    if problem.keep_order:
        cells, root = cells_in_order(discs), tuple(range(len(discs.radii)))
    else:
        cells = list(map(first_cells, *discs))
        farthest = (
            2 + np.argsort(discs.radii[2:] - np.abs(discs.centres[2:] - discs.centres[0]))[:1]
        )
        root = (0, 1, *farthest.tolist()) if has_runway else widest_triangle(discs)
    if problem.runway is not None:
        cells[:2] = [pose_cell(complex(x, y), heading) for x, y, heading in problem.runway[::-1]]
    geodesics = geodesics_around(problem.zones, discs, problem.model.wind.drift)
    tighten, max_edges = partial(raise_to_costs, geodesics), _BRIEF_EDGES if is_brief else math.inf
    relaxation = Relaxation(cells, root, int(has_runway), tighten, _ACCURACY, max_edges)
    return BranchAndBound(discs, bounds, sampling, budget, relaxation)


def _discs_to_bound(problem: FlightProblem) -> Discs:
    """The start of the approach and the end of the climb-out, if any, and then the discs.

    If the order is free, a disc that holds either is left out: a tour may come closest to its
    centre just there, where the centre is not abeam as the cells assume.
    """
    discs = problem.discs
    if problem.runway is None:
        return discs
    ends = problem.runway[::-1, :2] @ [1, 1j]
    if not problem.keep_order:
        distances = np.abs(discs.centres[:, None] - ends).min(axis=1)
        discs = discs.take(np.flatnonzero(distances > discs.radii + 1e-9))
    return Discs(np.append(ends, discs.centres), np.append([0.0, 0.0], discs.radii))
