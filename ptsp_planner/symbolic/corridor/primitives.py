"""Motion primitives: short sequences of velocity commands that keep to a vehicle's limits.

Each begins and ends at a speed level of the grid, going straight, so any two that share a level
can follow each other.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.vehicles.spot_turning import SpotTurning

PERIOD = 0.05  # Between two commands [s].

_LEVEL_TIME, _MAX_LEVELS = 0.5, 4  # Neighbouring levels are about this far apart [s].
_SHORTEST = 3.5  # A primitive that drives goes at least this far [cells].
# How much further the others go [cells]. Small steps let the vehicle choose where it ends.
_EXTENSIONS, _SPEED_CHANGES = (0, 2, 4, 8, 14), 3  # Only the first few may change the speed.
# A turn that ends on the border of two cells has two successors, where a whole number has three.
_TURNS = (0.5, 1.5, 2.5, 4.5, 7.5, 12.5, 20.5, 33.5, 54.5)  # [cells]
_MAX_PERIODS = 1200
_FINE_TURN = 2.5  # Up to this [cells], a turn on the spot also comes in a slow, exact form.


class Primitive(NamedTuple):
    """`commands` has a row of speed [m/s] and turn rate [rad/s] for each period."""

    level: int
    next_level: int
    commands: Floats


def speed_levels(vehicle: SpotTurning) -> tuple[float, ...]:
    """The speeds [m/s] at which primitives begin and end."""
    count = min(math.ceil(vehicle.max_speed / vehicle.max_accel / _LEVEL_TIME), _MAX_LEVELS)
    forward = np.linspace(0.0, vehicle.max_speed, count + 1).tolist()
    reverse = min(vehicle.max_reverse_speed, forward[1])
    return (-reverse, *forward) if reverse else tuple(forward)


def motion_primitives(vehicle: SpotTurning, grid: PoseGrid) -> list[Primitive]:
    """Sorted by their first level. Those that turn least come first, and so win ties."""
    found = []
    for level, speed in enumerate(grid.speeds):
        for next_level in range(max(level - 1, 0), min(level + 2, len(grid.speeds))):
            end = grid.speeds[next_level]
            every = (
                _drives(vehicle, grid, speed, end) if speed or end else _spot_turns(vehicle, grid)
            )
            found += [Primitive(level, next_level, commands) for commands in every]
    return sorted(found, key=lambda one: (one.level, round(abs(one.commands[:, 1].mean()), 9)))


def _drives(vehicle: SpotTurning, grid: PoseGrid, first: float, last: float) -> Iterator[Floats]:
    cell_time = grid.cell_size / max(abs(first), abs(last))
    shortest = max(
        _SHORTEST * cell_time,
        abs(last - first) / vehicle.max_accel,
        0.7 / math.sqrt(vehicle.max_turn_accel),
    )
    turns = [0.0] + [sign * turn * grid.heading_size for turn in _TURNS for sign in (1, -1)]
    extensions = _EXTENSIONS if first == last else _EXTENSIONS[:_SPEED_CHANGES]
    for periods in sorted({math.ceil((shortest + n * cell_time) / PERIOD) for n in extensions}):
        if periods > _MAX_PERIODS:
            break
        speeds = _speed_profile(vehicle, first, last, periods)
        for turn in turns:
            rates = _turn_profile(vehicle, turn, len(speeds))
            if rates is not None and _is_comfortable(vehicle, np.append(first, speeds), rates):
                yield np.column_stack([speeds, rates])


def _spot_turns(vehicle: SpotTurning, grid: PoseGrid) -> Iterator[Floats]:
    for cells in (turn for turn in _TURNS if turn < grid.headings / 2):
        turn = cells * grid.heading_size
        least = max(turn / vehicle.max_turn_rate, 2 * math.sqrt(turn / vehicle.max_turn_accel))
        if (periods := math.ceil(least / PERIOD)) > _MAX_PERIODS:
            break
        while _turn_profile(vehicle, turn, periods) is None:
            periods += 1
        for count in (periods, 2 * periods) if cells <= _FINE_TURN else (periods,):
            if (rates := _turn_profile(vehicle, turn, count)) is not None:
                yield from (np.outer(rates, [0.0, sign]) + 0.0 for sign in (1, -1))


def _speed_profile(vehicle: SpotTurning, first: float, last: float, periods: int) -> Floats:
    """Speed up at once, or slow down at the last moment [m/s]."""
    change = vehicle.max_accel * PERIOD * np.arange(1, periods + 1)
    if abs(last) >= abs(first):
        return first + np.clip(last - first, -change, change)
    change = change[::-1] - change[0]
    return last + np.clip(first - last, -change, change)


def _turn_profile(vehicle: SpotTurning, turn: float, periods: int) -> Floats | None:
    """The lowest turn rates [rad/s] that turn by `turn` [rad] and end at 0, if there are any."""
    steps = np.arange(1, periods + 1)
    highest = vehicle.max_turn_accel * PERIOD * np.minimum(steps, periods - steps)
    highest = np.minimum(highest, vehicle.max_turn_rate)
    plateaus = np.unique(np.append(highest, 0.0))
    turns = PERIOD * np.minimum(highest, plateaus[:, None]).sum(axis=1)
    if abs(turn) > turns[-1]:
        return None
    return np.copysign(np.minimum(highest, np.interp(abs(turn), turns, plateaus)), turn) + 0.0


def _is_comfortable(vehicle: SpotTurning, speeds: Floats, rates: Floats) -> bool:
    limit = vehicle.max_lateral_accel or math.inf
    return bool(np.abs(speeds).max() * np.abs(rates).max() <= limit)
