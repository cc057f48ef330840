"""The stops that a vehicle is to make, in order, and what it must do at each."""

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.limits import MAX_WAITING_STEPS
from ptsp_planner.environment.goal_regions import GoalArrays
from ptsp_planner.mission.goal import window_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import require_short_waits
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.validation.schedule import dwell_steps

# The columns of a table of stops. Times are in steps. `TARGET` numbers its place, and `AIM_X`,
# `AIM_Y` and `TOLERANCE` are those of its `Target`. The service begins from `OPENS` to `CLOSES`,
# and lasts `DWELL`. It `STANDS` if the vehicle must be at rest, and `ENDS` if that is for good.
TARGET, AIM_X, AIM_Y, TOLERANCE, OPENS, CLOSES, DWELL, STANDS, ENDS = range(9)
# A charger gives `RATE` in a step, up to `LEVEL`. The plan ends about `TO_GO` after the arrival,
# but not before `EARLIEST`. The reference gets there at its state `VISIT`.
RATE, LEVEL, TO_GO, EARLIEST, VISIT = range(9, 14)
# If the way to it is given, that leads along the points from `FIRST_POINT` to `LAST_POINT`.
FIRST_POINT, LAST_POINT = range(14, 16)
SETS_OUT = 16  # The windows before it keep the vehicle from setting out for it any sooner.
COLUMNS = 17
VIA = -1  # The target of a stop that is only on the way: a disc of radius `TOLERANCE`.

_CAUTIONS = (1.02, 1.5)  # The range of the factor on the energy that a vehicle charges for.
_LEAVES_EARLY = 1.3  # A vehicle leaves a charger for a window as if the leg took so much longer.


class Stops(NamedTuple):
    """All that the search needs to know of a vehicle's tasks, in the form that kernels take.

    Attributes:
        table: A row for each stop, and a last one for when all are served.
        goals: The places, by their targets.
        release: The step before which the vehicle may only brake and stand.
        deadline: The step by which its plan must have ended.
        charge, full: What the battery has, and can have, above its reserve. Without one, inf.
        per_metre, per_step: What it loses.
        points: Those of the given ways to the stops [m]. With none, the shortest paths count.
        horizon: Until this step no moving obstacle may come to where the plan ends.
    """

    table: Floats
    goals: GoalArrays
    release: float
    deadline: float
    charge: float
    full: float
    per_metre: float
    per_step: float
    points: Floats = np.zeros((0, 2))
    horizon: float = 0.0


def stops_of(
    mission: Mission,
    route: Sequence[JobStop],
    goals: GoalArrays,
    aims: Floats,
    legs: Floats,
    dt: float,
    rng: Random,
    is_careful: bool,
) -> Stops:
    """The stops of a vehicle that follows a route, in steps of `dt` [s].

    Args:
        goals, aims: The place and the `Target` for each number of a target.
        legs: For each stop, about how long [s] and how far [m] the leg to it is.
        rng, is_careful: Choose how much spare energy it charges. If careful, that is little.
    """
    table, began, battery = (
        np.zeros((len(route) + 1, COLUMNS)),
        mission.start.time,
        mission.battery,
    )
    table[:, CLOSES] = math.inf
    for row, made in zip(table, route, strict=False):
        row[TARGET], row[AIM_X : TOLERANCE + 1] = made.target, aims[made.target]
        row[TOLERANCE] = max(row[TOLERANCE], 1e-6)
        row[ENDS], row[STANDS] = made.is_end, made.goal is None or made.charger is not None
        if made.goal is not None:
            goal = mission.goals[made.goal]
            opens, closes = window_of(goal)
            row[OPENS] = dwell_steps(max(opens - began, 0), dt)
            row[CLOSES] = np.floor((closes - began) / dt + 1e-9)
            row[DWELL] = dwell_steps(goal.dwell, dt)
            row[STANDS] = row[STANDS] or goal.dwell is not None
        if made.charger is not None:
            row[RATE] = mission.chargers[made.charger].rate * dt
    times = np.append(legs[:, 0] / dt, 0.0)
    for stop in reversed(range(len(route))):
        row, later = table[stop], table[stop + 1]
        row[TO_GO] = row[DWELL] + times[stop + 1] + later[TO_GO]
        if row[RATE] and route[stop].goal is None:
            row[OPENS] = max(math.floor(later[OPENS] - _LEAVES_EARLY * times[stop + 1]), 0)
    require_short_waits(table[:, OPENS].max() + table[:, DWELL].sum(), dt)
    longest = 2 * (MAX_WAITING_STEPS + times.sum())
    deadline = np.floor(min(((mission.max_duration or math.inf) - began) / dt + 1e-9, longest))
    stops = Stops(table, goals, 0.0, float(deadline), math.inf, math.inf, 0.0, 0.0)
    if battery is None:
        return stops
    stops = stops._replace(
        charge=battery.charge - battery.reserve,
        full=battery.capacity - battery.reserve,
        per_metre=battery.per_metre,
        per_step=battery.per_second * dt,
    )
    low, high = _CAUTIONS
    caution = low + (high - low) * rng.random() ** (6 if is_careful else 0.5)
    lengths = np.append(legs[:, 1], 0.0)
    _set_levels(stops, times, lengths, caution)
    _add_charging_times(stops, stops.per_metre * lengths + stops.per_step * times)
    return stops


def _set_levels(stops: Stops, times: Floats, lengths: Floats, caution: float) -> None:
    """At each charger, the battery gets enough for the legs [steps, m] up to the next one."""
    table, time, departures = stops.table, 0.0, []
    for row, leg in zip(table, times, strict=True):
        time = max(time + leg, row[OPENS]) + row[DWELL]
        departures.append(time)
    needed = 0.0
    for stop in reversed(range(len(table) - 1)):
        is_charger = table[stop + 1, RATE] > 0
        steps = times[stop + 1] if is_charger else departures[stop + 1] - departures[stop]
        onward = 0.0 if is_charger else needed
        needed = onward + stops.per_metre * lengths[stop + 1] + stops.per_step * steps
        table[stop, LEVEL] = min(caution * needed, stops.full)


def _add_charging_times(stops: Stops, energies: Floats) -> None:
    """Make the heuristic count the time at each charger, given the energy for each leg."""
    table, charge = stops.table, stops.charge
    for stop, (row, energy) in enumerate(zip(table, energies, strict=True)):
        charge -= energy
        if row[RATE]:
            steps = (row[LEVEL] - max(charge, 0.0)) / row[RATE]
            table[: stop + 1, TO_GO] += max(steps - row[DWELL], 0.0)
            charge = max(charge, row[LEVEL])
