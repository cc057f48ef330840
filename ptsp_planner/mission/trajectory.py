"""A trajectory: states and inputs over time, which can be cut, joined and resampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.lazy import lazy
from ptsp_planner.vehicles.vehicle import SPEED

_STILL = 1e-4  # No entry of the state changes by more in a step in which the vehicle only stands.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """n + 1 states and the n steps between them. An initial guess may violate the dynamics.

    Attributes:
        states: One row for each instant.
        inputs: For each step, the controls and then its duration [s].
        targets: The targets that it visits, in order.
        visits: For each of those, the index of its state; never 0.
        previous: The control before its first state; None at the start of a plan.
    """

    states: Floats
    inputs: Floats
    targets: Ints
    visits: Ints
    previous: Floats | None = None

    @classmethod
    def of(
        cls,
        states: Floats,
        controls: Floats,
        dt: float,
        target_visits: Sequence[tuple[int, int]] = (),
    ) -> "Trajectory":
        """From steps of `dt` [s], and pairs of a target and the index of its state."""
        targets, visits = np.reshape(target_visits, (-1, 2)).T.astype(np.int64)
        return cls(states, np.column_stack([controls, np.full(len(controls), dt)]), targets, visits)

    @property
    def steps(self) -> int:
        return len(self.inputs)

    @lazy
    def times(self) -> Floats:
        """The time of each state [s]."""
        return np.append(0, self.inputs[:, -1].cumsum())

    @property
    def duration(self) -> float:
        return self.times.item(-1)

    @lazy
    def step_lengths(self) -> Floats:
        """The length of each step [m]."""
        return np.hypot(*np.diff(self.states[:, :2], axis=0).T)

    @lazy
    def stands(self) -> Bools:
        """For each step, whether the vehicle only stands in it."""
        return np.abs(np.diff(self.states, axis=0)).max(axis=1) <= _STILL

    @property
    def speeds(self) -> Floats:
        return self.states[:, SPEED]

    @property
    def last_control(self) -> Floats | None:
        return self.control_before(self.steps)

    def control_before(self, index: int) -> Floats | None:
        """The control that leads to a state; None at the start of a plan."""
        return self.inputs[index - 1, :-1] if index > 0 else self.previous

    def index_at(self, time: float) -> int:
        """The first state that is not before `time` [s], or else the last."""
        return min(int(np.searchsorted(self.times, time)), self.steps)

    def part(self, first: int, last: int | None = None) -> "Trajectory":
        """From one state to another. A visit at a cut belongs to the part before it."""
        last = self.steps if last is None else min(last, self.steps)
        kept = (first < self.visits) & (self.visits <= last)
        states, inputs = self.states[first : last + 1], self.inputs[first:last]
        previous = self.control_before(min(first, self.steps))
        return Trajectory(states, inputs, self.targets[kept], self.visits[kept] - first, previous)

    def then(self, other: "Trajectory", headings: Sequence[int]) -> "Trajectory":
        """This followed by `other`, whose `headings` are unwrapped to be continuous."""
        shift = np.zeros(self.states.shape[1])
        turns = (self.states[-1, headings] - other.states[0, headings]) / math.tau
        shift[headings] = math.tau * turns.round()
        return Trajectory(
            np.vstack([self.states, other.states[1:] + shift]),
            np.vstack([self.inputs, other.inputs]),
            np.append(self.targets, other.targets),
            np.append(self.visits, other.visits + self.steps),
            self.previous,
        )

    def sampled(self, times: Floats, visits: Ints) -> "Trajectory":
        """Resampled at `times` [s], with the mean controls between them. It is only a guess."""

        def at_times(rows: Floats) -> Floats:
            return np.column_stack([np.interp(times, self.times, column) for column in rows.T])

        controls, durations = self.inputs[:, :-1], np.diff(times)
        sums = np.vstack([np.zeros(controls.shape[1]), (controls * self.inputs[:, -1:]).cumsum(0)])
        means = np.diff(at_times(sums), axis=0) / np.maximum(durations, 1e-12)[:, None]
        inputs = np.column_stack([means, durations])
        return Trajectory(at_times(self.states), inputs, self.targets, visits, self.previous)
