"""Which control drives which entry of the state, and the control that steers those entries."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import SPEED


class InputMap(NamedTuple):
    """For each control, and then for the duration of a step.

    Attributes:
        driven: The limited entry of the state whose rate it sets, or -1.
        gains: That rate for one unit of it.
        ranges: The low and high limit of that entry.
    """

    driven: Ints
    gains: Floats
    ranges: Floats


@lru_cache(maxsize=8)
def input_map(model: CompiledVehicle) -> InputMap:
    count = len(model.control_limits)
    states = np.tile(model.standing_state((0, 0), 0), (count + 1, 1))
    rates = model.rates_of(states, np.eye(count + 1, count))
    effects = rates[:-1] - rates[-1]
    driven, gains, ranges = np.full(count + 1, -1), np.ones(count + 1), np.zeros((count + 1, 2))
    for _, entry, low, high, other in model.state_limits:
        causes = np.flatnonzero(effects[:, entry])
        if (
            other is None
            and len(causes) == 1
            and driven[causes[0]] < 0
            and effects[causes[0], entry] > 0
        ):
            driven[causes] = entry
            gains[causes] = effects[causes, entry]
            ranges[causes] = (low, high)
    return InputMap(driven, gains, ranges)


def turn_rate_entry(model: CompiledVehicle) -> int | None:
    """The entry of the state that turns a standing vehicle, if there is one."""
    others = (SPEED, model.dynamics.side_speed)
    return next((entry for entry in model.rate_entries if entry not in others), None)


def control_towards(
    model: CompiledVehicle, state: Sequence[float], wanted: Mapping[int, float], dt: float
) -> list[float]:
    """The control that brings some rate entries to `wanted` in `dt` [s], and the rest to 0."""
    driven, gains, _ = input_map(model)
    return [
        (wanted.get(entry, 0.0) - state[entry]) / (gain * dt)
        if entry in model.rate_entries
        else 0.0
        for entry, gain in zip(driven[:-1].tolist(), gains[:-1].tolist(), strict=True)
    ]
