"""The search for a flight: rounds that improve the sorties, in turn with the proof."""

import math
from itertools import pairwise
from operator import attrgetter

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.spelling import listed
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.branch_and_bound import BranchAndBound
from ptsp_planner.dubins.flight.chains import (
    VIA,
    PoseChain,
    best_chain,
    chain_leg_costs,
    chain_through,
    total_cost,
)
from ptsp_planner.dubins.flight.free_tours import FreeTours
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.refinement import COARSE_STEPS, FINE_STEPS, refined
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap, corner_vias, random_vias
from ptsp_planner.dubins.flight.samples import sample_poses
from ptsp_planner.dubins.flight.sequencing import (
    one_sortie,
    sample_costs,
    several_sorties,
    split_points,
)
from ptsp_planner.dubins.incumbent import Bounds

_SAMPLES, _MORE_SAMPLES = 16, 40  # For each disc: at first, and once the search stalls.
_SAMPLES_IN_ALL = 400  # In a matrix of costs.
_MAX_DISCS_IN_MATRIX = 500
_ATTEMPTS = ((8, 0), (32, 40), (64, 80), (128, 160))  # Samples, and more vias, for a first flight.
_FEW_ROUNDS, _MANY_ROUNDS = 4, 16  # Without a gain end the search: near the bound, and far from it.
_CHANCE_OF_KNOWN = 0.4
_PROMISING = 1.01  # A flight within this factor of the best is refined further.
_ENDURANCE_SLACK = 0.03  # Sorties through samples may be this much too long before refinement.
_PROOF_STEPS, _MAX_PERTURBATIONS = 100, 2000  # In a round.
_MAX_NAMES = 5
_COST = attrgetter("cost")


class FlightSearch:
    """Lowers the cost of the sorties, and records it in `bounds`.

    Attributes:
        sorties: The best so far.
    """

    def __init__(
        self, problem: FlightProblem, bounds: Bounds, seed: int, budget: Budget, pool: WorkerPool
    ) -> None:
        self.sorties: list[PoseChain] = []
        self._problem, self._bounds, self._budget, self._pool = problem, bounds, budget, pool
        self._rng, self._count = np.random.default_rng(seed), len(problem.discs.radii)
        self._roadmap = ViaRoadmap(problem.model, corner_vias(problem.region))
        self._free = FreeTours(problem, seed, budget)
        self._alone: list[PoseChain] = []  # A sortie to each disc by itself.
        self._latest: list[PoseChain] = []

    def find_first(self) -> None:
        """Find sorties whatever the budget. Raises `NoSolutionError` if none are found."""
        chain = self._first_chain(self._free_orders())
        if chain.cost > self._problem.max_cost:
            self._alone = self._sorties_to_each()
        self._keep(self._split(chain))
        self._offer([chain])

    def run(self, proof: BranchAndBound | None, rounds: int, until_converged: bool) -> None:
        """Improve the sorties and the bound. Raises `BudgetExhaustedError` if time runs out."""
        stalled = 0
        while rounds > 0 and not self._bounds.is_done():
            has_converged = until_converged and stalled >= self._max_stalled_rounds()
            if not has_converged:
                cost = self._bounds.length
                self._improve(_SAMPLES if stalled < _FEW_ROUNDS else _MORE_SAMPLES)
                stalled = stalled + 1 if self._bounds.length > cost * (1 - 1e-4) else 0
            if proof is not None and proof.has_work():
                proof.run(_PROOF_STEPS * 2 ** min(stalled, 4), self._pool)
            elif has_converged:
                return
            rounds -= 1

    def _max_stalled_rounds(self) -> int:
        is_near_bound = self._bounds.bound * _PROMISING >= self._bounds.length
        return _FEW_ROUNDS if is_near_bound else _MANY_ROUNDS

    def _free_orders(self) -> list[Ints]:
        return [np.arange(self._count)] if self._problem.keep_order else list(self._free.orders())

    def _first_chain(self, orders: list[Ints]) -> PoseChain:
        """The best chain for any order, with ever more samples and vias until one is free."""
        problem, names, near = self._problem, "", np.empty(0, complex)
        for count, more_vias in _ATTEMPTS:
            if more_vias:
                vias = random_vias(problem.region, near, more_vias, self._rng)
                self._roadmap = ViaRoadmap(problem.model, np.vstack([self._roadmap.vias, vias]))
            samples = sample_poses(problem, count, self._rng, [self._free.poses()])
            chains = [
                best_chain(problem, self._roadmap, order, samples, Budget()) for order in orders
            ]
            chain = min(chains, key=_COST)
            if chain.cost < math.inf:
                return chain
            names, near = self._blocked_at(chain)
        raise NoSolutionError(
            f"no way was found past {names}: the no-fly zones may leave too little room to turn"
        )

    def _blocked_at(self, chain: PoseChain) -> tuple[str, Complexes]:
        """The names and the points of the stops that a chain's blocked legs join."""
        legs = np.flatnonzero(chain_leg_costs(self._problem, chain.poses) == math.inf)
        stops = np.union1d(legs, legs + 1) if len(legs) else np.zeros(1, int)
        discs = chain.discs.copy()
        discs[-1] = discs[0]
        names = ["home" if disc == VIA else self._problem.names[disc] for disc in discs[stops]]
        return _some_of(names, "or"), chain.poses[stops, 0] + 1j * chain.poses[stops, 1]

    def _sorties_to_each(self) -> list[PoseChain]:
        """A sortie to each disc by itself. Raises `NoSolutionError` if any takes too long."""
        problem, sorties = self._problem, []
        samples = sample_poses(problem, _SAMPLES, self._rng, [self._free.poses()])
        for order in np.arange(self._count)[:, None] if self._count else [np.arange(0)]:
            chain = best_chain(problem, self._roadmap, order, samples, Budget())
            chain = chain if chain.cost < math.inf else self._first_chain([order])
            for steps in COARSE_STEPS, FINE_STEPS:
                if chain.cost > problem.max_cost:
                    chain = refined(problem, chain, steps, self._rng, Budget())
            sorties.append(chain)
        too_long = [chain for chain in sorties if chain.cost > problem.max_cost]
        if too_long:
            names = [
                f"{(problem.names or ['home'])[chain.order.sum()]}"
                f" ({chain.cost * problem.seconds:.1f} s)"
                for chain in too_long
            ]
            raise NoSolutionError(
                f"no sortie was found within the endurance for {_some_of(names, 'and')}"
            )
        return sorties

    def _split(self, chain: PoseChain) -> list[PoseChain]:
        """The chain, or if it takes too long, sorties that visit its discs in the same order."""
        problem = self._problem
        if chain.cost <= problem.max_cost or not self._alone or chain.cost == math.inf:
            return [chain]
        if self._count == 0:
            return self._alone
        alone = np.array([sortie.cost for sortie in self._alone])
        return [
            chain_through(problem, self._roadmap, chain.order[low:high], chain.visits[low:high])
            if high - low > 1
            else self._alone[chain.order[low]]
            for low, high in pairwise(split_points(problem, self._roadmap, chain, alone))
        ]

    def _improve(self, samples_per_disc: int) -> None:
        """One round: poses for the free tour's order, and then new samples and a new order."""
        problem = self._problem
        if not problem.keep_order and self._free.improve(
            _MAX_PERTURBATIONS, self._budget, self._pool
        ):
            samples = sample_poses(problem, 4, self._rng, [self._free.poses()])
            self._offer([min(self._best_chains(self._free_orders(), samples), key=_COST)])
        orders = [chain.order for chain in self.sorties]
        if problem.keep_order or not 2 < self._count <= _MAX_DISCS_IN_MATRIX:
            whole = np.concatenate(orders)
            order = whole[::-1] if not problem.keep_order and self._rng.random() < 0.5 else whole
            self._offer(self._best_chains([order], self._samples(samples_per_disc)))
        else:
            count = min(max(_SAMPLES_IN_ALL // self._count, 2), samples_per_disc)
            self._offer(self._reordered(orders, self._samples(count)))

    def _best_chains(self, orders: list[Ints], samples: Floats) -> list[PoseChain]:
        return [best_chain(self._problem, self._roadmap, o, samples, self._budget) for o in orders]

    def _samples(self, count: int) -> Floats:
        """Fresh ones and, each by chance, the poses of the best, the latest and the free tour.

        Refined poses cost less than fresh ones, so a round that always had them would keep them.
        """
        known = [self._poses_of(self.sorties), self._poses_of(self._latest), self._free.poses()]
        chances = _CHANCE_OF_KNOWN if count >= _SAMPLES else 1.0
        kept = [poses for poses in known if self._rng.random() < chances]
        return sample_poses(self._problem, count, self._rng, kept)

    def _poses_of(self, chains: list[PoseChain]) -> Floats:
        poses = np.empty((self._count, 3))
        for chain in chains:
            poses[chain.order] = chain.visits
        return poses

    def _reordered(self, orders: list[Ints], samples: Floats) -> list[PoseChain]:
        problem, rng, budget = self._problem, self._rng, self._budget
        costs = sample_costs(problem, self._roadmap, samples, budget, self._pool)
        if len(orders) > 1:
            max_cost = problem.max_cost * (1 + _ENDURANCE_SLACK * max(rng.uniform(-1, 1), 0))
            stops = several_sorties(
                costs, samples, orders, max_cost - problem.runway_cost, rng, budget
            )
        else:
            try:
                stops = [one_sortie(costs, samples, orders[0], rng, budget)]
            except NoSolutionError:
                return self.sorties
        return [chain_through(problem, self._roadmap, *each) for each in stops]

    def _offer(self, chains: list[PoseChain]) -> None:
        """Refine some chains, split those that take too long, and keep them if they are best."""
        chains = self._refined(chains, COARSE_STEPS)
        if any(chain.cost > self._problem.max_cost * _PROMISING for chain in chains):
            chains = self._refined(
                [s for chain in chains for s in self._split(chain)], COARSE_STEPS
            )
        if total_cost(chains) < _PROMISING * self._bounds.length:
            chains = self._refined(chains, FINE_STEPS)
        self._latest = chains
        self._keep([sortie for chain in chains for sortie in self._split(chain)])

    def _refined(self, chains: list[PoseChain], steps: Floats) -> list[PoseChain]:
        return [refined(self._problem, chain, steps, self._rng, self._budget) for chain in chains]

    def _keep(self, sorties: list[PoseChain]) -> None:
        cost, is_flyable = (
            total_cost(sorties),
            max(c.cost for c in sorties) <= self._problem.max_cost,
        )
        if is_flyable and self._bounds.is_better(cost):
            self.sorties = sorties
            self._bounds.record_length(cost)


def _some_of(names: list[str], joint: str) -> str:
    names = list(dict.fromkeys(names))
    more = [f"{len(names) - _MAX_NAMES} more"] if len(names) > _MAX_NAMES else []
    return listed(names[:_MAX_NAMES] + more, joint)
