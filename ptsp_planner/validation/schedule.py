"""What a drive means for a job: the battery's level, the load, the slack, and the schedule."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.lazy import lazy
from ptsp_planner.mission.goal import load_of, window_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.schedule import ScheduledStop
from ptsp_planner.mission.tasks import Battery, Tasks
from ptsp_planner.validation.goals import approached, is_docked
from ptsp_planner.vehicles.compiled import CompiledVehicle

NO_CHARGER = -1

_SHORTEST_CHARGE = 0.25  # [s]. Less is only a slow start or stop in a charger, and is not listed.


def dwell_steps(dwell: float | None, dt: float) -> int:
    return math.ceil((dwell or 0) / dt - 1e-9)


def charge_after(battery: Battery, charge: float, rate: float, metres: float, dt: float) -> float:
    """The level after a step of `dt` [s]: in a charger of that `rate`, or with 0 outside any."""
    if rate > 0:
        return min(charge + rate * dt, battery.capacity)
    return charge - battery.per_metre * metres - battery.per_second * dt


def loads_along(mission: Mission, tasks: Tasks, order: Sequence[int]) -> Floats:
    """What is on board at the start, and after each goal of an order."""
    places = {goal: place for place, goal in enumerate(order, 1)}
    changes, on_board = np.zeros(len(order) + 1), mission.start.load
    changes[0] = on_board or 0.0
    for goal, place in places.items():
        load, pickup = load_of(mission.goals[goal]), tasks.pickups.get(goal)
        changes[place] -= load
        if pickup is not None or on_board is None:
            changes[0 if pickup is None else places.get(pickup, place)] += load
    return changes.cumsum()


class JobDrive:
    """A job's `states` in steps of `dt` [s], and the goals served with the state of each.

    A real drive also gives the `times` of its states [s], since its steps may differ.
    """

    def __init__(
        self,
        mission: Mission,
        model: CompiledVehicle,
        states: Floats,
        dt: float,
        services: Sequence[tuple[int, int]],
        times: Sequence[float] = (),
    ) -> None:
        self.mission, self.model, self.states, self.dt = mission, model, states, dt
        self.services, self.tasks = services, Tasks(mission.goals)
        self.times = np.array(times) if times else mission.start.time + dt * np.arange(len(states))
        self.rests = model.are_at_rest(states)

    def end_of(self, goal: int, visit: int) -> int:
        """The state in which a goal's dwell is over."""
        return visit + dwell_steps(self.mission.goals[goal].dwell, self.dt)

    @lazy
    def chargers(self) -> Ints:
        """For each step, the charger in which the vehicle rests, or `NO_CHARGER`."""
        chargers = np.full(len(self.states) - 1, NO_CHARGER)
        for index, charger in enumerate(self.mission.chargers):
            docked = is_docked(charger, self.model, self.states)
            if charger.approach:  # A vehicle that starts in it has made that already.
                docked &= approached(charger, self.states) | np.logical_and.accumulate(docked)
            chargers[docked[:-1] & docked[1:]] = index
        return chargers

    @lazy
    def charges(self) -> Floats | None:
        """The battery's level in each state, if there is a battery."""
        if (battery := self.mission.battery) is None:
            return None
        rates = np.array([*(charger.rate for charger in self.mission.chargers), 0.0])[self.chargers]
        strides, levels = np.hypot(*np.diff(self.states[:, :2], axis=0).T), [battery.charge]
        for rate, metres in zip(rates.tolist(), strides.tolist(), strict=True):
            levels.append(charge_after(battery, levels[-1], rate, metres, self.dt))
        return np.array(levels)

    @lazy
    def loads(self) -> Floats:
        """What is on board at the start, and after each service."""
        return loads_along(self.mission, self.tasks, [goal for goal, _ in self.services])

    @lazy
    def slacks(self) -> Floats:
        """For each state, how much later [s] it may come, since later waits can be cut short."""
        spare = np.full(len(self.states), math.inf)
        spare[-1] = (self.mission.max_duration or math.inf) - self.times[-1]
        is_idle = self.rests[:-1] & self.rests[1:] & (self.chargers == NO_CHARGER)
        for goal, visit in self.services:
            is_idle[visit : self.end_of(goal, visit)] = False
            closes = window_of(self.mission.goals[goal])[1]
            spare[visit] = min(spare[visit], closes - self.times[visit])
        idled = np.append(0, is_idle.cumsum()) * self.dt
        return np.minimum.accumulate((spare + idled)[::-1])[::-1] - idled

    @lazy
    def charging_stops(self) -> list[tuple[int, int, int]]:
        """The charger, and the first and the last state, of each stay in one."""
        cuts = np.flatnonzero(
            np.diff(self.chargers, prepend=NO_CHARGER, append=NO_CHARGER)
        ).tolist()
        return [
            (self.chargers.item(first), first, last)
            for first, last in pairwise(cuts)
            if self.chargers[first] != NO_CHARGER and (last - first) * self.dt > _SHORTEST_CHARGE
        ]

    def schedule(self) -> tuple[ScheduledStop, ...]:
        """The stops at goals and at chargers, by the time of their start."""
        firsts, lasts = _runs_around(self.rests)
        visits = [visit for _, visit in self.services]
        stops, free_from = [], 0
        for place, (goal, visit) in enumerate(self.services, 1):
            end = min(self.end_of(goal, visit), len(self.states) - 1)
            shares_its_rest = place < len(visits) and visits[place] <= lasts[end]
            arrival, departure = (
                max(firsts[visit], free_from),
                end if shares_its_rest else lasts[end],
            )
            stops.append(self._stop(goal, None, (min(arrival, visit), visit, departure), place))
            free_from = departure
        for charger, first, last in self.charging_stops:
            served = int(np.searchsorted(visits, last, "right"))
            stops.append(self._stop(None, charger, (first, first, last), served))
        return tuple(sorted(stops, key=lambda stop: stop.start))

    def _stop(
        self, goal: int | None, charger: int | None, states: tuple[int, int, int], served: int
    ) -> ScheduledStop:
        """From the states of its arrival, start and departure, after so many services."""
        arrival, start, departure = self.times[list(states)].round(6).tolist()
        slack = round(self.slacks.item(states[1]), 6) + 0.0
        return ScheduledStop(
            goal=goal,
            charger=charger,
            arrival=arrival,
            start=start,
            departure=departure,
            slack=slack if slack < math.inf else None,
            load=round(self.loads.item(served), 9) + 0.0,
            charge=None if self.charges is None else round(self.charges.item(states[2]), 9),
        )


def _runs_around(rests: Bools) -> tuple[Ints, Ints]:
    """For each state, the first and the last state of its rest; the state itself if it moves."""
    indices, stays = np.arange(len(rests)), rests[:-1] & rests[1:]
    firsts = np.maximum.accumulate(np.where(np.append(False, stays), 0, indices))
    lasts = np.where(np.append(stays, False), len(rests), indices)
    return firsts, np.minimum.accumulate(lasts[::-1])[::-1]
