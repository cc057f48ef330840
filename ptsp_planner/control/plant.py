"""The plant: the interface of a controlled vehicle, simulated or real."""

from collections.abc import Collection, Sequence
from typing import Protocol

Command = tuple[float, ...]


class Plant(Protocol):
    """A vehicle that takes a command for each step.

    Attributes:
        dt: The length of a step [s].
        state: As measured. It begins with the state of the vehicle's equations.
        fault: What is known to have gone wrong in the last step.
    """

    dt: float
    state: list[float]
    fault: str | None

    @property
    def time(self) -> float:
        """When the state was measured [s], by a clock of its own."""

    @property
    def predicted_state(self) -> list[float]:
        """The state in which the next command will take effect, allowing for latency."""

    def command_for(self, control: Sequence[float]) -> Command:
        """The command that comes nearest to a control of the vehicle's equations."""

    def hold(self) -> Command:
        """The command that stops the vehicle and keeps it there."""

    def step(self, command: Sequence[float]) -> None:
        """Apply a command for `dt`."""


class FleetPlant(Protocol):
    """Vehicles that take their steps together. The `step` of each only takes its command."""

    @property
    def plants(self) -> Sequence[Plant]: ...

    @property
    def silent(self) -> Collection[int]:
        """The vehicles whose states have stopped coming. They are told to stand."""

    def advance(self) -> None:
        """Apply the commands for one step."""
