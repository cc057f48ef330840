"""The constraints on one window, which follow from the vehicle, the goals and the guess."""

import math

import numpy as np

from ptsp_planner.control.input_map import input_map
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import (
    GOAL_APPROACH,
    GOAL_RADIUS,
    GOAL_SPEED,
    SPEED_ROUNDING,
    GoalChecker,
)
from ptsp_planner.environment.vehicle_arrays import HIGH, LOW
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.problem import HardLimits, Window, rate_mask_of
from ptsp_planner.vehicles.vehicle import HEADING

_RULE_RESERVE = 0.01
_JERK_USED = 0.999  # By feedback.
_MERGE_JERK = 0.2  # Where a window meets what follows, which may use all of the limit itself.


class Constraints:
    """Makes the hard limits and the soft constraints for a guess."""

    def __init__(self, environment: Environment, weights: CostWeights, goals: GoalChecker) -> None:
        self._environment, self._scales, self._goals = environment, environment.scales, goals.arrays
        # A wait has no acceleration, so with a limit on jerk the step before it has none either.
        self._pauses = goals.waits & (environment.model.max_jerk < math.inf)
        self._input_map, self._rate_mask = input_map(environment.model), rate_mask_of(environment)
        self._reverses_freely = weights.objective.reverse_length == 1

    def _speed_limits(self, guess: Trajectory, stops: bool) -> Floats:
        speed_limits = np.full(guess.steps + 1, math.inf)
        np.minimum.at(
            speed_limits,
            guess.visits,
            (self._goals.rows[guess.targets, GOAL_SPEED] - SPEED_ROUNDING).clip(0),
        )
        speed_limits[guess.visits[self._pauses[guess.targets]] - 1] = 0.0
        if stops:
            speed_limits[-1] = 0.0
        return speed_limits

    def bounds(self, guess: Trajectory, reserve: tuple[float, float]) -> HardLimits:
        """The hard limits in the plan's steps. `reserve` has the shares to leave unused.

        Unless reversing costs nothing more, they allow it only where the guess reverses.
        """
        top, dt = self._scales.top_speed, self._scales.dt
        driven, input_gain, limits = self._input_map
        reverse_speed = min(self._environment.model.vehicle.max_reverse_speed, top)
        may_reverse = np.convolve(guess.speeds < -1e-6 * top, np.ones(3))[1:-1] > 0
        may_reverse |= self._reverses_freely
        ranges = np.tile(limits * (1 - reserve[0]), (guess.steps + 1, 1, 1))
        speed_ranges = np.where(may_reverse[:, None], (-reverse_speed, top), (0, top))
        for first, visit, target in zip(
            self._approaches(guess)[0], guess.visits, guess.targets, strict=True
        ):
            if approach := self._goals.rows[target, GOAL_APPROACH]:
                speed_ranges[first : visit + 1] = (0, top) if approach > 0 else (-reverse_speed, 0)
        ranges[:, 0] = speed_ranges * (1 - reserve[1])
        control_limits = self._environment.vehicle_arrays.control_limits
        controls = control_limits[:, [LOW, HIGH]] * (1 - reserve[0])
        return HardLimits(
            np.ascontiguousarray(np.vstack([controls, (dt, dt)])), driven, input_gain, ranges
        )

    def fine_bounds(
        self, guess: Trajectory, stops: bool, reserve: tuple[float, float]
    ) -> HardLimits:
        """The hard limits, narrowed before each stop so that the vehicle can brake in time."""
        bounds = self.bounds(guess, reserve)
        speed_limits = np.full(bounds.entries.shape[:2], math.inf)
        speed_limits[:, 0] = self._speed_limits(guess, stops)
        sets_a_rate = (bounds.driven >= 0) & self._rate_mask[bounds.driven]
        speed_limits[np.ix_(speed_limits[:, 0] == 0, sets_a_rate)] = 0
        if (side := self._environment.model.dynamics.side_speed) is not None:
            speed_limits[:, 0] *= math.sqrt(0.5)  # A goal's limit is on the two speeds together.
            speed_limits[:, bounds.driven == side] = speed_limits[:, :1]
        rates = np.abs(bounds.inputs).min(axis=1) * bounds.input_gain
        braking = np.outer(guess.times, rates.clip(max=1e6))
        speed_limits = np.minimum.accumulate((speed_limits + braking)[::-1])[::-1] - braking
        return bounds._replace(
            entries=bounds.entries.clip(-speed_limits[..., None], speed_limits[..., None])
        )

    def tracking_bounds(self, guess: Trajectory, stops: bool) -> HardLimits:
        """The vehicle's whole limits, with that on jerk, which is otherwise only a penalty."""
        bounds, environment = self.fine_bounds(guess, stops, (0.0, 0.0)), self._environment
        if len(controls := environment.rules.accel_controls) == 0:
            return bounds
        max_changes = np.full(len(bounds.inputs) - 1, math.inf)
        max_changes[controls] = _JERK_USED * environment.model.max_jerk * self._scales.dt
        previous = environment.control_before(guess.states[0], guess.previous)
        lows, highs = bounds.entries[..., 0].min(axis=0), bounds.entries[..., 1].max(axis=0)
        extremes = np.column_stack([lows, highs])
        return bounds._replace(max_changes=max_changes, extremes=extremes, previous=previous)

    def window(self, guess: Trajectory, stops: bool, last_control: Floats | None = None) -> Window:
        """The soft constraints, as yet without weights. If it `stops`, the window ends at rest.

        Otherwise it ends like the guess, or with the `last_control` if that is given.
        """
        if stops or last_control is None:
            last_control = np.zeros(guess.inputs.shape[1] - 1) if stops else guess.inputs[-1, :-1]
        speed_limits = self._speed_limits(guess, stops)
        approaches, approach_ends = self._approaches(guess)
        return Window(
            targets=np.ascontiguousarray(guess.targets),
            visits=np.ascontiguousarray(guess.visits),
            approaches=approaches,
            approach_ends=approach_ends,
            speed_limits=speed_limits * 0.98,
            stop_indices=np.flatnonzero(speed_limits[:-1] == 0 if stops else speed_limits == 0),
            rate_mask=self._rate_mask,
            reverses=guess.speeds[1:] < 0,
            terminal_state=np.zeros_like(guess.states[-1]) if stops else guess.states[-1].copy(),
            terminal_mask=self._rate_mask if stops else np.ones_like(self._rate_mask),
            terminal_weight=0.0,
            penalty_weight=0.0,
            collision_samples=4,
            rule_samples=1,
            rule_reserve=_RULE_RESERVE,
            next_control=np.ascontiguousarray(last_control),
            next_jerk_share=1.0 if stops else _MERGE_JERK,
        )

    def _approaches(self, guess: Trajectory) -> tuple[Ints, Floats]:
        """For each visit, the state at which its approach begins, and where along it that ends [m].

        An approach that begins before the guess does gets its first state.
        """
        firsts, ends = np.array(guess.visits, np.int64), np.zeros(len(guess.visits))
        for i in np.flatnonzero(self._goals.rows[guess.targets, GOAL_APPROACH]):
            goal, visit = self._goals.rows[guess.targets[i]], guess.visits[i]
            driven = np.append(0, guess.step_lengths[:visit].cumsum())
            firsts[i] = max(np.searchsorted(driven, driven[-1] - abs(goal[GOAL_APPROACH])) - 1, 0)
            heading = self._goals.headings[guess.targets[i], HEADING]
            along = np.sign(goal[GOAL_APPROACH]) * np.array([math.cos(heading), math.sin(heading)])
            middle, reach = along @ (goal[:2] + goal[2:4]) / 2, 0.5 * goal[GOAL_RADIUS] or math.inf
            ends[i] = np.clip(along @ guess.states[visit, :2], middle - reach, middle + reach)
        return firsts, ends
