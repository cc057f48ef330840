"""What the searches behind `plan_tour` are given, and what they answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ptsp_planner.core.budget import Budget, OnProgress, Progress
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins.flight.conditions import FlightConditions
from ptsp_planner.dubins.incumbent import Bounds
from ptsp_planner.dubins.normalisation import Normalisation
from ptsp_planner.dubins.result import DubinsTour
from ptsp_planner.dubins.targets import Targets


@dataclass(frozen=True)
class TourSettings:
    """The keywords of `plan_tour` that steer a search, checked and with their defaults.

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


@dataclass(eq=False)
class TourPlanner(ABC):
    """One search, for a plain tour or for a flight."""

    targets: Targets
    conditions: FlightConditions
    normalisation: Normalisation
    settings: TourSettings

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """Of the best tour so far [turning radii]."""

    @abstractmethod
    def run(self, pool: WorkerPool) -> None:
        """Raises `BudgetExhaustedError` if the budget runs out, but only once there is a tour."""

    @abstractmethod
    def tour(self, history: list[tuple[float, float, float]]) -> DubinsTour:
        """The best so far, with this part of the history of `bounds`."""

    def report(self) -> None:
        """Tell `on_progress` of a better tour or bound."""
        if (on_progress := self.settings.on_progress) is not None:
            tour, elapsed = self.tour(self.bounds.history[-1:]), self.settings.budget.elapsed
            on_progress(Progress("proving", elapsed, int(100 - tour.gap), 100, tour))
