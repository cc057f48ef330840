"""The anytime loop: runs a planner, and returns only plans that the verifier accepts."""

import dataclasses
import logging
import math
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Generic, Protocol, TypeVar

from ptsp_planner.core.budget import Budget, BudgetExhaustedError, OnProgress, Progress
from ptsp_planner.mission.errors import UnfinishedError
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.planning.guide.bounds import PlanBounds

Result = TypeVar("Result", Plan, FleetPlan)

_REPORT_EVERY = 0.05  # [s]
# The most of its time that the search spends verifying. Plans that come faster are skipped.
_VERIFYING_FRACTION = 0.1
_TIGHTEN_AFTER = 3000  # Iterations. Then a tighter bound is worth more than the next improvement.

_log = logging.getLogger(__name__)


class AnytimePlanner(Protocol[Result]):
    """An anytime search for one vehicle or for a fleet.

    Attributes:
        iterations: The work done. With the seed, it decides what has been found.
        converged: Whether the search has stopped improving.
        total: The number of tasks.
        improve_until: When an open-ended search that has a plan ends at the latest [s].
    """

    iterations: int
    converged: bool
    total: int
    improve_until: float

    @property
    def best(self) -> object | None:
        """The best solution so far. It is a new object after each improvement."""

    @property
    def done(self) -> int:
        """The number of tasks done by the furthest attempt."""

    def steps(self) -> Generator[None, None, None]:
        """Search, and yield often. It may raise `BudgetExhaustedError`."""

    def plan(self) -> Result:
        """The best solution as a plan."""

    def cost_of(self, plan: Result) -> tuple[float, ...]:
        """Less is better. The last two entries are the objective, and a tie-breaker."""

    def fault_in(self, plan: Result) -> str | None:
        """The first fault that the verifier finds, if any."""

    def discard(self) -> None:
        """Forget the best solution, which the verifier has rejected."""

    def attempt(self, status: str) -> tuple[Result, str]:
        """The furthest attempt, and the end of an error message that describes it."""


class AnytimeRunner(Generic[Result]):
    """Runs a planner once, verifying its plans and reporting its progress.

    It computes the `bounds` of one vehicle's plans once the first has been reported, and again more
    thoroughly when the search has done much of its work.
    """

    def __init__(
        self,
        planner: AnytimePlanner[Result],
        budget: Budget,
        on_progress: OnProgress | None = None,
        bounds: PlanBounds | None = None,
    ) -> None:
        self._planner: AnytimePlanner[Result] = planner
        self._budget, self._on_progress = budget, on_progress
        self._best: Result | None = None
        self._bounds, self._has_tight_bounds = bounds, False
        self._offered: object = None
        self._reported = self._next_offer = -math.inf

    def run(self, iterations: int | None, enough: float | None, gives_up: bool = False) -> Result:
        """Search until the budget or the `iterations` run out, and return the best plan.

        With `enough`, a search that has a plan also ends when it has converged, or has made so
        many iterations. If that is inf, it ends at the planner's `improve_until` at the latest.
        If it `gives_up`, it also ends when it has converged without a plan.

        Raises:
            UnfinishedError: There is no plan. The message says what was left to do.
        """
        try:
            self._search(math.inf if iterations is None else iterations, enough, gives_up)
        finally:
            self._budget.end()
        if self._best is None:
            raise self._failure(iterations)
        return self._best

    def _search(self, iterations: float, enough: float | None, gives_up: bool) -> None:
        planner, budget = self._planner, self._budget
        with suppress(BudgetExhaustedError), closing(planner.steps()) as steps:
            for _ in steps:
                if budget.elapsed >= self._next_offer:
                    self._offer()
                is_late = planner.converged or planner.iterations >= _TIGHTEN_AFTER
                if self._best and is_late and enough != 0 and not self._has_tight_bounds:
                    self._tighten(thoroughly=True)
                if self._best and enough is not None:
                    if planner.converged or planner.iterations >= enough:
                        break
                    if enough == math.inf:
                        budget.time_limit = planner.improve_until
                if (
                    planner.iterations >= iterations
                    or budget.spent()
                    or (gives_up and planner.converged)
                ):
                    break
                if budget.elapsed - self._reported >= _REPORT_EVERY:
                    self._report()
        with suppress(BudgetExhaustedError):
            self._offer()
        if self._bounds is not None:
            self._bounds.wait()
            self._set_bounds(self._best)

    def _failure(self, iterations: int | None) -> UnfinishedError:
        if self._budget.cancelled():
            status, ending = "stopped", "stopped"
        elif iterations is None or self._planner.iterations < iterations:
            status, ending = "timeout", f"no plan within {self._budget.time_limit:g} s"
        else:
            status, ending = "iteration_limit", f"no plan within {iterations} iterations"
        attempt, detail = self._planner.attempt(status)
        return UnfinishedError(ending + detail, attempt)

    def _offer(self) -> None:
        """Verify the search's best, if it is new, and report it."""
        planner, budget = self._planner, self._budget
        if planner.best is None or planner.best is self._offered:
            return
        began, self._offered, candidate = budget.elapsed, planner.best, planner.plan()
        self._set_bounds(candidate)
        if self._best and planner.cost_of(candidate) >= planner.cost_of(self._best):
            return  # The search has begun again, after a fault.
        if fault := planner.fault_in(candidate):
            _log.warning("the verifier rejected a plan, so the search continues: %s", fault)
            planner.discard()
            return
        now = budget.elapsed
        budget.reserve, self._next_offer = now - began, began + (now - began) / _VERIFYING_FRACTION
        is_first = self._best is None
        first = now if self._best is None else self._best.first_plan_time
        self._best = dataclasses.replace(candidate, planning_time=now, first_plan_time=first)
        self._report()
        if is_first:
            self._tighten(thoroughly=False)

    def _tighten(self, thoroughly: bool) -> None:
        self._has_tight_bounds = thoroughly
        if self._bounds is not None:
            self._bounds.tighten(self._budget, thoroughly)
            self._set_bounds(self._best)

    def _set_bounds(self, plan: Result | None) -> None:
        if self._bounds is not None and isinstance(plan, Plan):
            self._bounds.set_in(plan)

    def _report(self) -> None:
        self._reported = self._budget.elapsed
        if self._on_progress is not None:
            stage, planner = "searching" if self._best is None else "improving", self._planner
            self._on_progress(
                Progress(stage, self._reported, planner.done, planner.total, self._best)
            )
