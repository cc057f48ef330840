"""The interface by which the executor has a reference followed: by our tracker, or by Nav2."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from ptsp_planner.control.job_services import DeviationError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.goal_log import DriveLog
from ptsp_planner.execution.reference import Reference


class FinalDeviationError(DeviationError):
    """The follower has no means left of getting to the next goal."""


class OutdatedError(DeviationError):
    """The vehicle has done no wrong, but the world or the goals have changed."""


class TrackingStatus(NamedTuple):
    """The index of the reference's `state` that the vehicle has got to, and its `error` [m]."""

    state: int
    error: float


class PathFollower(Protocol):
    """Moves a plant. Each iterator yields after each step, which the caller then records."""

    def default_max_error(self, environment: Environment) -> float:
        """The tracking error [m] beyond which the vehicle needs a new plan."""

    def follow(
        self, reference: Reference, environment: Environment, log: DriveLog
    ) -> Iterator[TrackingStatus]:
        """Drive to the end and stop. Raises `DeviationError`."""

    def halt(self) -> Iterator[object]:
        """Stop the vehicle, wherever `follow` was left."""

    def get_clear(self, environment: Environment, direction: float) -> Iterator[object]:
        """Leave an obstacle that is too near for a plan. It came forwards (1) or backwards (-1)."""
