"""The schedule of a job."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ScheduledStop:
    """A stop at a `goal` or at a `charger`, each by its index. Times are in [s].

    Attributes:
        arrival, start, departure: When the vehicle gets there, starts its service, and leaves.
        slack: How much later it could start without missing any window or `max_duration`; None
            if there is no such limit.
        load, charge: What is on board and in the battery as it leaves; None with no battery.
    """

    goal: int | None = None
    charger: int | None = None
    arrival: float
    start: float
    departure: float
    slack: float | None = None
    load: float = 0.0
    charge: float | None = None
