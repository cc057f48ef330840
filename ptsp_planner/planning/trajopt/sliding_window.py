"""The trajectory optimiser: iLQR in sliding windows, from an initial guess to a local optimum.

The windows overlap. Each is solved twice: in coarse steps of free duration, which settles its shape
and timing, and then in the plan's own steps, with the coarse solution as a warm start.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import (
    GoalChecker,
)
from ptsp_planner.environment.validity import first_violation, has_its_approaches
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.trajopt.constraints import Constraints
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.problem import HardLimits, Window
from ptsp_planner.planning.trajopt.schedules import Schedule, open_schedule
from ptsp_planner.planning.trajopt.solver import IlqrSolver

_WINDOW, _OVERLAP = 110, 26  # In coarse steps.
_SHORTEST_STEP, _LONGEST_STEP = 0.05, 1.5  # As multiples of the usual coarse step.
_PASS_GAIN = 0.9  # Coarse passes go on while each shortens the duration to this share.
_MIN_DECREASE = 2e-3  # Of the cost in one iteration, in vehicle sizes.
_FIRM_TERMINAL, _LOOSE_TERMINAL = 5.0, 0.2  # Terminal weights, as multiples of the penalty weight.
_OVERLAP_TERMINAL = 10.0  # The terminal weight of a fine window that the next one overlaps.
# The fractions of the limits that are left unused, so that the next pass can still correct:
# first of the controls and the state entries that they drive, and then of the speed.
_COARSE_RESERVE, _FINE_RESERVE = (0.005, 0.0007), (0.002, 0.0003)
_COARSE_RULE_RESERVE = 0.02  # The same for the limits of the rules.
_REJOIN_TOLERANCE = 1e-7  # A state error below the verifier's tolerance.
_FIRST_TAIL_STEPS = 100
_TRACKED_AT_ONCE = 10_000  # Steps.


class OptimisationResult(NamedTuple):
    """The trajectory so far, and the first state that violates a constraint, if any does."""

    trajectory: Trajectory
    violation: Floats | None


class TrajectoryOptimiser:
    """Optimises on one thread, and counts its `iterations`. May raise `BudgetExhaustedError`."""

    def __init__(
        self,
        environment: Environment,
        weights: CostWeights,
        goals: GoalChecker,
        budget: Budget,
        schedule: Schedule | None = None,
    ) -> None:
        self._environment = environment
        self._weights = weights
        self._goals = goals
        self._budget, self._schedule = budget, schedule or open_schedule(weights.objective.timed)
        self._scales, self._headings = environment.scales, environment.model.headings
        self._constraints = Constraints(environment, weights, goals)
        self.iterations = 0
        braking_time = self._scales.top_speed / self._scales.braking
        self.overlap = max(_OVERLAP * weights.coarse_dt, 2 * braking_time)
        self.window = self.overlap * _WINDOW / _OVERLAP

    def optimise(self, guess: Trajectory, stops: bool) -> OptimisationResult:
        """A local optimum near a guess. It ends at rest if it `stops`, or else like the guess."""
        done, headings = guess.part(0, 0), self._headings
        while guess.duration > self.window + self.overlap:
            cut = guess.index_at(self.window)
            coarse = self._coarse_pass(guess.part(0, cut), False, loose=True)
            rest = guess.part(cut)
            if coarse.duration < 1.5 * self.overlap:
                guess = coarse.then(rest, headings)
                continue
            cut = coarse.index_at(coarse.duration - 0.6 * self.overlap)
            overlap_steps = round(0.4 * self.overlap / self._scales.dt)
            fine, violation = self._fine_pass(coarse.part(0, cut), False, overlap_steps)
            if violation is not None:
                return OptimisationResult(done, violation)
            done = done.then(fine.part(0, fine.steps - overlap_steps), headings)
            guess = (
                fine.part(fine.steps - overlap_steps)
                .then(coarse.part(cut), headings)
                .then(rest, headings)
            )
        coarse = self._coarse_pass(guess, stops, loose=False)
        fine, violation = self._fine_pass(coarse, stops, 0, guess.last_control)
        return OptimisationResult(
            done.then(fine, headings) if violation is None else done, violation
        )

    def splice(
        self, whole: Trajectory, first: int, last: int, replacement: Trajectory
    ) -> Trajectory | None:
        """`whole` with a replacement between two of its states, or None if that is not valid.

        The replacement need not fit exactly. Feedback tracks it, and then tracks `whole` until the
        error has vanished.
        """
        headings = self._headings
        guess = whole.part(0, first).then(replacement, headings).then(whole.part(last), headings)
        if guess.steps == first:
            return guess if self._environment.may_end(guess) else None
        join, tail = first + replacement.steps, _FIRST_TAIL_STEPS
        while True:
            section = guess.part(first, join + tail)
            stops = join + tail >= guess.steps
            driven = self.track(section, stops)
            errors = np.abs(driven.states - section.states)[replacement.steps + 1 :].max(axis=1)
            rejoined = np.flatnonzero(errors < _REJOIN_TOLERANCE)
            if len(rejoined):
                driven = driven.part(0, replacement.steps + 1 + rejoined[0])
            if first_violation(self._environment, self._goals, driven) is not None:
                return None
            if len(rejoined) or stops:
                joined = guess.part(0, first).then(driven, headings)
                joined = joined.then(guess.part(first + driven.steps), headings)
                has_stopped = self._environment.may_end(joined)
                return joined if has_stopped and has_its_approaches(self._goals, joined) else None
            tail *= 3

    def track(self, guess: Trajectory, stops: bool, has_defects: bool = False) -> Trajectory:
        """The rollout that tracks a guess in the plan's steps, within the vehicle's limits."""
        done = guess.part(0, 0)
        while guess.steps > 2 * _TRACKED_AT_ONCE:
            driven = self.track(guess.part(0, _TRACKED_AT_ONCE), False, has_defects)
            done = done.then(driven, self._headings)
            guess = done.part(done.steps).then(guess.part(_TRACKED_AT_ONCE), self._headings)
            self._budget.check()
        bounds = self._constraints.tracking_bounds(guess, stops)
        driven = self._solver(guess, bounds, has_defects).motion
        return done.then(driven, self._headings) if done.steps else driven

    def _coarse_pass(self, guess: Trajectory, stops: bool, loose: bool) -> Trajectory:
        """Solve a window in coarse steps. If it is `loose`, its end may move further."""
        schedule = self._schedule
        for _ in range(schedule.passes - 1):
            before = guess.duration
            guess = self._coarse_solution(guess, stops, loose, schedule.coarse[:1])
            if guess.duration > _PASS_GAIN * before:
                break
        return self._coarse_solution(guess, stops, loose, schedule.coarse)

    def _coarse_solution(
        self, guess: Trajectory, stops: bool, loose: bool, penalty_weights: tuple[float, ...]
    ) -> Trajectory:
        coarse = self._coarsened(guess)
        window = self._constraints.window(coarse, stops)
        bounds = self._constraints.bounds(coarse, _COARSE_RESERVE)
        bounds.inputs[-1] = np.multiply((_SHORTEST_STEP, _LONGEST_STEP), self._weights.coarse_dt)
        solver = self._solver(coarse, bounds, self._schedule.has_defects)
        for penalty_weight in penalty_weights:
            terminal_weight = penalty_weight * (_LOOSE_TERMINAL if loose else _FIRM_TERMINAL)
            weighted = window._replace(
                penalty_weight=penalty_weight, terminal_weight=terminal_weight
            )
            self._iterate(
                solver,
                weighted._replace(
                    collision_samples=3, rule_samples=3, rule_reserve=_COARSE_RULE_RESERVE
                ),
            )
        return solver.motion

    def _fine_pass(
        self,
        coarse: Trajectory,
        stops: bool,
        overlap_steps: int,
        last_control: Floats | None = None,
    ) -> OptimisationResult:
        """Solve a window in the plan's steps. Its last `overlap_steps` steps need not be valid.

        With a limit on jerk, it ends with about the `last_control`, unless it stops.
        """
        for slack, penalty_weights in self._schedule.fine:
            fine = self._in_fine_steps(coarse, slack)
            window = self._constraints.window(fine, stops, last_control)
            bounds = self._constraints.fine_bounds(fine, stops, _FINE_RESERVE)
            solver = self._solver(fine, bounds, self._schedule.has_defects)
            for penalty_weight in penalty_weights:
                terminal_weight = (
                    _OVERLAP_TERMINAL if overlap_steps else _FIRM_TERMINAL * penalty_weight
                )
                self._iterate(
                    solver,
                    window._replace(penalty_weight=penalty_weight, terminal_weight=terminal_weight),
                )
                outcome = self._validated(solver.motion, stops, overlap_steps)
                if outcome.violation is None:
                    return outcome
        return outcome

    def _solver(self, guess: Trajectory, bounds: HardLimits, has_defects: bool) -> IlqrSolver:
        return IlqrSolver(
            self._environment, self._weights, self._goals.arrays, guess, bounds, has_defects
        )

    def _iterate(self, solver: IlqrSolver, window: Window) -> None:
        self.iterations += solver.solve(
            window, self._schedule.max_iterations, _MIN_DECREASE * self._weights.size, self._budget
        )

    def _validated(self, fine: Trajectory, stops: bool, overlap_steps: int) -> OptimisationResult:
        driven = self.track(fine, stops)
        violation = first_violation(
            self._environment, self._goals, driven.part(0, driven.steps - overlap_steps)
        )
        if violation is None and stops and not self._environment.may_end(driven):
            violation = driven.steps
        return OptimisationResult(driven, None if violation is None else driven.states[violation])

    def _coarsened(self, guess: Trajectory) -> Trajectory:
        """The guess resampled in coarse steps, with a state at each visit."""
        knots = guess.times[[0, *guess.visits, guess.steps]]
        counts = np.ceil(np.diff(knots) / self._weights.coarse_dt).astype(int) + 1
        if len(guess.visits) and guess.visits[-1] == guess.steps:
            knots, counts = knots[:-1], counts[:-1]
        indices = np.append(0, counts.cumsum())
        times = np.interp(np.arange(indices[-1] + 1), indices, knots)
        return guess.sampled(times, indices[1 : len(guess.visits) + 1])

    def _in_fine_steps(self, coarse: Trajectory, slack: float) -> Trajectory:
        """The coarse solution resampled in the plan's steps, slower by the fraction `slack`."""
        dt = self._scales.dt
        steps = math.ceil(coarse.duration * (1 + slack) / dt)
        visits = (coarse.times[coarse.visits] * steps / coarse.duration).round().astype(np.int64)
        fine = coarse.sampled(np.linspace(0, coarse.duration, steps + 1), visits.clip(1))
        fine.inputs[:, -1] = dt
        return fine
