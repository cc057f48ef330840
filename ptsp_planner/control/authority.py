"""The movement authority: how far a vehicle of a fleet may go, and how far it has got."""

import math
from dataclasses import dataclass


@dataclass
class Authority:
    """The executor sets the first two attributes, and the path follower the others.

    Places are indices of the states of the vehicle's reference, and may have fractions.

    Attributes:
        limit: The vehicle does not go beyond this state.
        is_held: Whether it is to brake along its path and stand.
        phase: The state that it is steered to.
        rate: Its speed, as a share of the reference's.
        reached: It has passed this state, as far as its measured pose shows.
        error: Its distance from where it is steered to [m].
        is_waiting: Whether the limit has slowed or stopped it in the last step.
        is_blocked: Whether it has failed to follow in the last step.
    """

    limit: float = math.inf
    is_held: bool = False
    phase: float = 0.0
    rate: float = 1.0
    reached: float = 0.0
    error: float = 0.0
    is_waiting: bool = False
    is_blocked: bool = False
