"""The tracker of a vehicle that may be held: it scales the time of its reference.

The vehicle keeps to its path. It brakes in time for the limit of its authority, goes on when that
moves, and makes up for lost time where the plan only stands. The reference also waits for a vehicle
that falls behind it, as one does that its own safety system has stopped.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ptsp_planner.control.authority import Authority
from ptsp_planner.control.braking_curve import BrakingCurve, interpolated
from ptsp_planner.control.lqr_tracker import LqrTracker, apply, halt, hold
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.vehicle import HEADING, X, Y

# How far the vehicle may lag along its path, in its sizes: before the reference slows down, for
# the vehicle to stand where it is, and before the reference stops.
_FREE_LAG, _STANDING_LAG, _MAX_LAG = 0.03, 0.06, 0.12
_BLOCKED_RATE = 0.05  # A reference that the lag slows to this rate counts as stopped.
_SNAP = 1e-3  # A phase this near its limit has reached it, in steps.


class PacedTracker(LqrTracker):
    """An `LqrTracker` under an `authority`, from whose phase and rate it goes on.

    Args:
        elapsed: Gives the time since the reference was to begin [s]. No wait is left early.
        period: The length of the plant's steps [s].
    """

    def __init__(
        self,
        environment: Environment,
        reference: Trajectory,
        visits: dict[int, Goal],
        gains: Floats | None,
        *,
        authority: Authority,
        elapsed: Callable[[], float],
        period: float,
    ) -> None:
        super().__init__(environment, reference, visits, gains)
        self._authority, self._elapsed, self._period = authority, elapsed, period
        states, size = reference.states, environment.scales.size
        self._dt = reference.inputs.item(0, -1) if reference.steps else period
        self._curve = BrakingCurve(self._model, states, self._dt, period)
        self._free_lag, self._max_lag, self._arm = _FREE_LAG * size, _MAX_LAG * size, size / 2
        self._standing_lag = _STANDING_LAG * size
        moves = np.diff(states[:, : HEADING + 1], axis=0) * (1, 1, self._arm)
        lengths = np.linalg.norm(moves, axis=1)
        self._along = np.append(0, lengths.cumsum()).tolist()
        last_moves = np.maximum.accumulate(
            np.where(reference.stands, 0, np.arange(reference.steps))
        )
        self._tangents = (moves / lengths.clip(1e-12)[:, None])[last_moves].tolist()
        self._poses = states[:, : HEADING + 1].T.tolist()
        self._is_rate = np.isin(np.arange(states.shape[1]), self._model.rate_entries)

    def advance(self, plant: Plant, step: int) -> Iterator[Command]:
        """Drive one step of the reference, however long that takes."""
        authority = self._authority
        while authority.phase < step + 1:
            if self._reference.stands[step] and self._may_leave(step):
                authority.phase = float(step + 1)
                self._measure(plant)
                authority.rate = 1.0
            else:
                yield self._paced_step(plant, authority.is_held or not self._is_due(step))

    def pass_standing(self, plant: Plant, step: int) -> Iterator[Command]:
        return self.advance(plant, step)

    def brake(self, plant: Plant) -> Iterator[Command]:
        """Stop on the path."""
        authority = self._authority
        while authority.rate > 0 and authority.phase < self._reference.steps:
            yield self._paced_step(plant, is_held=True)
        yield from halt(plant, self._model)

    def _may_leave(self, step: int) -> bool:
        authority = self._authority
        return authority.limit >= step + 1 and not authority.is_held and self._is_due(step)

    def _is_due(self, step: int) -> bool:
        """Whether the clock lets the vehicle set out, or go to the end of a step of a wait."""
        if self._reference.stands[step]:
            return self._elapsed() >= (step + 0.5) * self._dt
        return step > 0 or self._elapsed() >= -self._dt / 2

    def _paced_step(self, plant: Plant, is_held: bool) -> Command:
        authority, state = self._authority, plant.predicted_state
        now, rate, pace = authority.phase, authority.rate, self._period / self._dt
        limit = max(min(authority.limit, self._reference.steps), now)
        lag = self._lag(state)
        authority.error = math.dist(state[:2], [interpolated(p, now) for p in self._poses[:2]])
        new_rate = self._next_rate(now, limit, lag, is_held)
        self._measure(plant)
        if self._reference.stands[int(now)]:
            authority.rate = rate = new_rate = 0.0
        if lag > self._standing_lag:
            authority.is_blocked = new_rate < _BLOCKED_RATE and not authority.is_held
        elif rate == new_rate == 0:
            return hold(plant)
        phase = now + pace * (rate + new_rate) / 2
        if phase > limit - _SNAP:
            phase, new_rate = limit, new_rate if limit == self._reference.steps else 0.0
        authority.phase, authority.rate = phase, new_rate
        planned, wanted = self._scaled(now, rate), self._scaled(phase, new_rate)
        forward = self._feedforward(int(now), planned, wanted, (rate + new_rate) / 2)
        return apply(plant, self._corrected(int(now), planned, forward, state, plant.dt))

    def _next_rate(self, now: float, limit: float, lag: float, is_held: bool) -> float:
        authority, curve = self._authority, self._curve
        ahead = min(now + authority.rate * self._period / self._dt, limit)
        low, high = curve.rate_range(authority.rate, now, ahead)
        rate = allowed = low if is_held else high
        if limit < self._reference.steps:
            allowed = (
                0.0 if limit == now else curve.stopping_rate(authority.rate, now, ahead, limit)
            )
        followed = max((self._max_lag - lag) / (self._max_lag - self._free_lag), 0.0)
        authority.is_waiting = allowed < rate
        return min(rate, allowed, followed)

    def _lag(self, state: Sequence[float]) -> float:
        """How far a state is behind the phase, along the path [m]. Turning counts too."""
        phase = self._authority.phase
        x, y, heading = (interpolated(values, phase) for values in self._poses)
        along_x, along_y, turning = self._tangents[max(math.ceil(phase) - 1, 0)]
        turn = self._arm * (heading - state[HEADING])
        return along_x * (x - state[X]) + along_y * (y - state[Y]) + turning * turn

    def _measure(self, plant: Plant) -> None:
        """Note the state that the vehicle has passed. One that stands gets a wider tolerance."""
        authority = self._authority
        reached, lag = authority.phase, self._lag(plant.state)
        if lag > (self._free_lag if authority.rate > 0 else self._standing_lag):
            place = interpolated(self._along, reached) - lag + self._free_lag
            reached = bisect_right(self._along, place) - 1
        authority.reached = max(authority.reached, reached)

    def _scaled(self, phase: float, rate: float) -> Floats:
        """The reference's state at a phase, with its speeds scaled."""
        states, index = self._reference.states, int(phase)
        state = states[index]
        if index != phase:
            state = state + (phase - index) * (states[index + 1] - state)
        return state if rate == 1 else np.where(self._is_rate, rate * state, state)

    def _feedforward(self, step: int, planned: Floats, wanted: Floats, rate: float) -> Floats:
        """The control that leads from one scaled state to the next."""
        driven, gains, _ = self._inputs
        changes = (wanted - planned)[driven[:-1]] / (gains[:-1] * self._period)
        return np.where(driven[:-1] >= 0, changes, rate * self._reference.inputs[step, :-1])
