"""The search for a flight: rounds that improve the sorties, in turn with the proof."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.flight.chains import (
    LegChain,
    best_chain,
    chain_through,
    cheapest,
    total_cost,
)
from ptsp_planner.dubins.flight.first_chain import first_chain
from ptsp_planner.dubins.flight.free_tours import FreeTours
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.proof import FlightProof
from ptsp_planner.dubins.flight.refinement import COARSE_STEPS, FINE_STEPS, refined
from ptsp_planner.dubins.flight.roadmap import ViaRoadmap, corner_vias
from ptsp_planner.dubins.flight.samples import sample_poses
from ptsp_planner.dubins.flight.sequencing import (
    one_sortie,
    sample_costs,
    several_sorties,
)
from ptsp_planner.dubins.flight.splitting import SortieSplitter
from ptsp_planner.dubins.incumbent import Bounds

_SAMPLES, _MORE_SAMPLES = 16, 40  # For each disc: at first, and once the search stalls.
_SAMPLES_IN_ALL = 400  # In a matrix of costs.
_MAX_DISCS_IN_MATRIX = 500
_FEW_ROUNDS, _MANY_ROUNDS = 4, 16  # Without a gain end the search: near the bound, and far from it.
_CHANCE_OF_KNOWN = 0.4
_PROMISING = 1.01  # A flight within this factor of the best is refined further.
_ENDURANCE_SLACK = 0.03  # Sorties through samples may be this much too long before refinement.
_PROOF_STEPS, _MAX_PERTURBATIONS = 100, 2000  # In a round.


class FlightSearch:
    """Lowers the cost of the sorties, and records it in `bounds`.

    Attributes:
        sorties: The best so far.
    """

    def __init__(
        self, problem: FlightProblem, bounds: Bounds, seed: int, budget: Budget, pool: WorkerPool
    ) -> None:
        self.sorties: list[LegChain] = []
        self._problem, self._bounds, self._budget, self._pool = problem, bounds, budget, pool
        self._rng, self._count = np.random.default_rng(seed), len(problem.discs.radii)
        self._roadmap = ViaRoadmap(problem.model, corner_vias(problem.region))
        self._free = FreeTours(problem, seed, budget)
        self._splitter: SortieSplitter | None = None
        self._latest: list[LegChain] = []

    def find_first(self) -> None:
        """Find sorties whatever the budget. Raises `NoSolutionError` if none are found."""
        problem, roadmap, rng = self._problem, self._roadmap, self._rng
        chain = first_chain(problem, roadmap, self._free_orders(), self._free.poses(), rng)
        if chain.cost > problem.max_cost:
            self._splitter = SortieSplitter(problem, roadmap, chain, rng)
            self._keep(self._splitter.split(chain))
            if not self.sorties:
                raise NoSolutionError("no sorties were found within the endurance")
        else:
            self._keep([chain])
        self._offer([chain])

    def run(self, proof: FlightProof | None, rounds: int, until_converged: bool) -> None:
        """Improve the sorties and the bound. Raises `BudgetExhaustedError` if time runs out."""
        stalled = 0
        while rounds > 0 and not self._bounds.is_done():
            has_converged = until_converged and stalled >= self._max_stalled_rounds()
            if not has_converged or self._free.is_new:
                cost = self._bounds.length
                self._improve(_SAMPLES if stalled < _FEW_ROUNDS else _MORE_SAMPLES)
                stalled = stalled + 1 if self._bounds.length > cost * (1 - 1e-4) else 0
            if proof is not None and proof.has_work():
                # The bound says little of several sorties, so it then gets no more of the time.
                doublings = min(stalled, 4) if len(self.sorties) == 1 else 0
                proof.run(_PROOF_STEPS * 2**doublings, self._pool, self._free.consider)
            elif has_converged and not self._free.is_new:
                return
            rounds -= 1

    def _max_stalled_rounds(self) -> int:
        is_near_bound = self._bounds.bound * _PROMISING >= self._bounds.length
        return _FEW_ROUNDS if is_near_bound else _MANY_ROUNDS

    def _free_orders(self) -> list[Ints]:
        return [np.arange(self._count)] if self._problem.keep_order else list(self._free.orders())

    def _split(self, chain: LegChain) -> list[LegChain]:
        if self._splitter is None or not self._problem.max_cost < chain.cost < math.inf:
            return [chain]
        return self._splitter.split(chain)

    def _improve(self, samples_per_disc: int) -> None:
        """One round: poses for the free tour's order, and then new samples and a new order."""
        problem = self._problem
        if not problem.keep_order:
            self._free.improve(_MAX_PERTURBATIONS, self._budget, self._pool)
        if self._free.is_new:
            self._free.is_new = False
            samples = sample_poses(problem, 4, self._rng, [self._free.poses()])
            self._offer([cheapest(self._best_chains(self._free_orders(), samples))])
        orders = [chain.order for chain in self.sorties]
        if problem.keep_order or not 2 < self._count <= _MAX_DISCS_IN_MATRIX:
            whole = np.concatenate(orders)
            order = whole[::-1] if not problem.keep_order and self._rng.random() < 0.5 else whole
            self._offer(self._best_chains([order], self._samples(samples_per_disc)))
        else:
            count = min(max(_SAMPLES_IN_ALL // self._count, 2), samples_per_disc)
            self._offer(self._reordered(orders, self._samples(count)))

    def _best_chains(self, orders: list[Ints], samples: Floats) -> list[LegChain]:
        return [best_chain(self._problem, self._roadmap, o, samples, self._budget) for o in orders]

    def _samples(self, count: int) -> Floats:
        """Fresh ones and, each by chance, the poses of the best, the latest and the free tour.

        Refined poses cost less than fresh ones, so a round that always had them would keep them.
        """
        known = [self._poses_of(self.sorties), self._poses_of(self._latest), self._free.poses()]
        chances = _CHANCE_OF_KNOWN if count >= _SAMPLES else 1.0
        kept = [poses for poses in known if self._rng.random() < chances]
        return sample_poses(self._problem, count, self._rng, kept)

    def _poses_of(self, chains: list[LegChain]) -> Floats:
        poses = np.empty((self._count, 3))
        for chain in chains:
            poses[chain.order] = chain.visits
        return poses

    def _reordered(self, orders: list[Ints], samples: Floats) -> list[LegChain]:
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

    def _offer(self, chains: list[LegChain]) -> None:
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

    def _refined(self, chains: list[LegChain], steps: Floats) -> list[LegChain]:
        return [refined(self._problem, chain, steps, self._rng, self._budget) for chain in chains]

    def _keep(self, sorties: list[LegChain]) -> None:
        is_flyable = all(chain.cost <= self._problem.max_cost for chain in sorties)
        if is_flyable and self._bounds.is_better(cost := total_cost(sorties)):
            self.sorties = sorties
            self._bounds.record_length(cost)
