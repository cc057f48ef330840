"""The nominal motion: what a vehicle would do were it alone. The search tracks it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptsp_planner.control.time_scaling import ScaledReference, scaled_reference
from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.core.geometry import distances_along
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.targets import JobStop


class Nominal(NamedTuple):
    """A motion without waits, as the `reference` of a search.

    Attributes:
        halts: For each state, the next in which the vehicle may wait, or else the last.
        visits: The state in which it gets to each stop.
    """

    reference: ScaledReference
    halts: Ints
    visits: Ints

    def legs(self) -> Floats:
        """For each stop, a row of the time [s] and the length [m] of the leg to it."""
        ends, driven = np.append(0, self.visits), distances_along(self.reference.states)
        return np.column_stack([np.diff(ends) * self.reference.dt, np.diff(driven[ends])])


def nominal_of(environment: Environment, trajectory: Trajectory) -> Nominal:
    """From a trajectory that has a visit for each stop."""
    moving, halts = without_waits(environment, trajectory)
    ends = np.append(np.flatnonzero(halts), moving.steps)
    following = np.searchsorted(ends, np.arange(moving.steps + 1), "right").clip(max=len(ends) - 1)
    return Nominal(scaled_reference(environment, moving), ends[following], moving.visits)


def with_stops(trajectory: Trajectory, made: Sequence[tuple[JobStop, int]]) -> Trajectory:
    """A trajectory whose visits are those of some stops, each given with the index of its state."""
    targets, visits = np.array([(stop.target, k) for stop, k in made], np.int64).reshape(-1, 2).T
    return Trajectory(trajectory.states, trajectory.inputs, targets, visits)


def without_waits(environment: Environment, trajectory: Trajectory) -> tuple[Trajectory, Bools]:
    """A trajectory without its waits, and for each state whether the vehicle may wait in it."""
    states, halts = trajectory.states, environment.model.are_at_rest(trajectory.states)
    is_wait = halts[1:] & ~(
        np.diff(states, axis=0).any(axis=1) | trajectory.inputs[:, :-1].any(axis=1)
    )
    if environment.model.max_jerk < np.inf:  # The first step of a wait ends the braking.
        is_wait &= np.append(True, ~trajectory.inputs[:-1, :-1].any(axis=1))[: len(is_wait)]
    kept = np.append(True, ~is_wait)
    visits = (kept.cumsum() - 1)[trajectory.visits]
    moving, halts = (
        Trajectory(states[kept], trajectory.inputs[~is_wait], trajectory.targets, visits),
        halts[kept],
    )
    halts[halts] = [environment.may_wait(moving, k) for k in np.flatnonzero(halts).tolist()]
    return moving, halts
