"""The keywords of `plan_tour` that steer its searches."""

from dataclasses import dataclass
from typing import Protocol

from ptsp_planner.core.budget import Budget, OnProgress, Progress
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.incumbent import Bounds
from ptsp_planner.dubins.result import DubinsTour


class TourPlanner(Protocol):
    """One search, for a plain tour or for a flight."""

    @property
    def bounds(self) -> Bounds: ...

    def run(self, pool: WorkerPool) -> None: ...

    def tour(self, history: list[tuple[float, float, float]]) -> DubinsTour: ...


@dataclass(frozen=True)
class SearchSettings:
    """They are checked, and have their defaults filled in.

    Attributes:
        gap: As a share, and not in percent.
        has_limit: Whether a time or a number of iterations was given.
        is_default: Whether not even a gap was given.
    """

    solver: str
    keep_order: bool
    sampling: str
    gap: float
    iterations: int
    seed: int
    has_limit: bool
    is_default: bool
    budget: Budget
    on_progress: OnProgress | None

    def report(self, planner: TourPlanner) -> None:
        """Tell `on_progress` of a better tour or bound."""
        if self.on_progress is not None:
            tour = planner.tour(planner.bounds.history[-1:])
            self.on_progress(
                Progress("proving", self.budget.elapsed, int(100 - tour.gap), 100, tour)
            )
