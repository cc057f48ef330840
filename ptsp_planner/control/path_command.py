"""The interface of a propagator: the path command that it takes, and the rollout it returns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ptsp_planner.core.arrays import Floats


class PathCommand(NamedTuple):
    """A polyline to follow.

    Attributes:
        points: Its corners [m], from the vehicle's position on. One point alone means: stop.
        speed: The speed limit along it [m/s]; negative to reverse.
        end_speed: The speed limit at its end [m/s], unsigned.
        lookahead: The lookahead distance of pure pursuit at low speed [m].
        fraction: The fraction of its length after which the command ends, without braking.
        end_heading: If not NaN, the heading [rad] to turn to on the spot at the end.
    """

    points: Floats
    speed: float
    end_speed: float
    lookahead: float
    fraction: float = 1.0
    end_heading: float = math.nan


class Rollout(NamedTuple):
    """n + 1 valid states, the n controls between them, and whether the next step was invalid.

    A propagator that needs more than a state to resume from keeps that in `snapshots`.
    """

    states: Floats
    controls: Floats
    blocked: bool
    snapshots: Sequence[Any] = ()


class Propagator(Protocol):
    """Simulates a vehicle under closed-loop control. It is all that the motion tree needs."""

    def root(self, start: Floats) -> Rollout:
        """The rollout of no steps from which a tree grows, for a vehicle in the state `start`."""

    def propagate(
        self,
        state: Floats,
        command: PathCommand,
        snapshot: Any = None,
        previous: Floats | None = None,
    ) -> Rollout:
        """Follow `command` from `state` and its `snapshot`, to its end or the last valid state.

        `previous` is the control that led to that state, as in a `Trajectory`.
        """
