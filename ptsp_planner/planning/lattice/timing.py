"""Time parameterisation: drives a path with a stop between its motions, and steers at rest.

That is slow, but follows the path exactly. So a free path gives a valid trajectory at once, and
the optimiser can start from it.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.rules import lowest_limit
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.lattice.kinematics import Kinematics, move_in_shares
from ptsp_planner.planning.lattice.nodes import NONE
from ptsp_planner.planning.lattice.primitives import AHEAD, extent, motion_in
from ptsp_planner.planning.lattice.search import Path
from ptsp_planner.planning.lattice.trims import Trim, TrimSolver

_NEGLIGIBLE = 1e-9
_AGAINST_DRAG = 0.7  # The share of its top speed for a vehicle that needs a control to keep it up.
_JERK_USED = 0.4  # Less than half, as speeding up may give way to braking at once.
_RULE_USED, _RULE_MARGIN = 0.95, 0.08  # The share of a rule's speed, and a margin in vehicle sizes.


class _Run(NamedTuple):
    """One motion between two configurations, and the goals that are served at its end."""

    first: Floats
    last: Floats
    motion: Floats
    targets: list[int]


class TimeParameteriser:
    """Makes trajectories in the plan's steps. It serves one thread.

    Args:
        waits: The targets in which the vehicle must be able to wait.
    """

    def __init__(
        self,
        environment: Environment,
        trims: TrimSolver,
        kinematics: Kinematics,
        waits: Collection[int] = (),
    ) -> None:
        self._pauses = set(waits if environment.model.max_jerk < math.inf else ())
        self._model, self._dt = environment.model, environment.scales.dt
        self._trims, self._kinematics = trims, kinematics
        self._rules, self._size = environment.rules, environment.scales.size
        self._entries, self._controls = slice(len(trims.inner)), slice(len(trims.inner), None)

    def trajectory(self, path: Path, then: Floats | None = None) -> Trajectory:
        """Drive a path from its first state, which is at rest. At the end, steer as in `then`."""
        standing, *runs = _runs_of(path, self._trims.durations(path.motions))
        at_rest = self._trims.present(standing.first)[0].at_rest
        # A visit needs a state of its own.
        parts = [self._steering(standing.last, at_rest, at_rest, min(len(standing.targets), 1))]
        visits = [(target, 1) for target in standing.targets]
        for run, (duration, trim) in zip(runs, self._trims_of(runs), strict=True):
            parts += [
                self._steering(run.first, at_rest, trim.at_rest),
                self._driving(run, duration, trim),
            ]
            if self._pauses.intersection(run.targets):  # A wait may not follow braking at once.
                parts.append(self._steering(run.last, trim.at_rest, trim.at_rest, 1))
            visits += [(target, sum(part.steps for part in parts)) for target in run.targets]
            at_rest = trim.at_rest
        if then is not None:
            parts.append(
                self._steering(path.states[-1], at_rest, self._trims.present(then)[0].at_rest)
            )
        states = np.vstack([standing.first, *(part.states[1:] for part in parts)])
        return Trajectory.of(
            states, np.vstack([part.inputs[:, :-1] for part in parts]), self._dt, visits
        )

    def braking(self, state: Floats) -> Trajectory:
        """From a state to rest, along the arc that it is on."""
        motion, trim, factors = self._ramp(state)
        return self._along(state, motion, trim, factors[::-1], from_end=False)

    def run_up(self, state: Floats) -> Trajectory:
        """From rest to a state, along the arc that it is on."""
        return self._along(state, *self._ramp(state), from_end=True)

    def _ramp(self, state: Floats) -> tuple[Floats, Trim, Floats]:
        """The motion, trim and rising factors of the quickest way from rest to a state's twist."""
        trim, twist = self._trims.present(state)
        steps = math.ceil(1 / (self._top_rate(trim, 1.0) * self._dt)) if trim.change.any() else 0
        factors = self._eased(trim, np.linspace(0, 1, steps + 1))
        return twist * (len(factors) - 1) * self._dt / 2, trim, factors

    def _eased(self, trim: Trim, factors: Floats) -> Floats:
        """Factors on a trim, smoothed by a moving average until they keep to the limit on jerk."""
        if self._model.max_jerk == math.inf or len(factors) < 2:
            return factors
        effort = np.abs(self._trims.response @ trim.change[self._entries])
        accel = effort[self._model.accel_controls].max() * np.abs(np.diff(factors)).max() / self._dt
        steps = max(math.ceil(accel / (_JERK_USED * self._model.max_jerk * self._dt)), 1)
        return np.convolve(np.pad(factors, steps - 1, "edge"), np.ones(steps) / steps, "valid")

    def _permitted_factor(self, run: _Run, trim: Trim) -> float:
        """The greatest multiple of a trim's twist at which a whole run keeps to the rules."""
        model, rules = self._model, self._rules
        if not rules.binds:
            return math.inf
        state = self._trims.split((trim.at_rest + trim.change)[None])[0]
        speed, lateral = model.speeds_of(state)[0, 0], abs(model.velocities_of(state)[1][0])
        samples = 2 + int(extent(motion_in(run.motion), self._size) / (_RULE_MARGIN * self._size))
        places = self._along_run(run, trim, np.ones(samples)).states
        limit = lowest_limit(
            model.place, rules, model.parameters, places, _RULE_MARGIN * self._size
        )
        by_speed = limit / max(speed, _NEGLIGIBLE)
        return _RULE_USED * min(
            by_speed, math.sqrt(model.max_lateral_accel / max(lateral, _NEGLIGIBLE))
        )

    def _trims_of(self, runs: list[_Run]) -> list[tuple[float, Trim]]:
        """For each run, a trim, and how long [s] the run takes in that."""
        if not runs:
            return []
        motions = np.array([run.motion for run in runs])
        durations = self._trims.durations(motions)
        trims, _ = self._trims.solve(motions)
        return list(zip(durations.tolist(), map(Trim, *trims), strict=True))

    def _steering(
        self, state: Floats, before: Floats, after: Floats, least_steps: int = 0
    ) -> Trajectory:
        """Change from one trim to another, at rest."""
        trims, controls = self._trims, self._controls
        effort = trims.response @ (after - before)[self._entries]
        limits = np.where(effort > 0, trims.high[controls], -trims.low[controls])
        time = (np.abs(effort) / np.maximum(limits, _NEGLIGIBLE)).max()
        steps = max(math.ceil(time / self._dt - 1e-6), least_steps)
        states = np.tile(state, (steps + 1, 1))
        states[:, trims.inner] = np.linspace(before, after, steps + 1)[:, self._entries]
        control = after[controls] + effort / (max(steps, 1) * self._dt)
        return Trajectory.of(states, np.tile(control, (steps, 1)), self._dt)

    def _driving(self, run: _Run, duration: float, trim: Trim) -> Trajectory:
        """Drive a run from rest to rest at full speed. In its trim, it takes `duration` [s]."""
        has_drag = np.abs(trim.change[self._controls]).max() > 1e-6
        top = max(float(self._trims.top_factors(trim)), 0.01) * (_AGAINST_DRAG if has_drag else 1.0)
        top = min(top, self._permitted_factor(run, trim))
        rate, dt = self._top_rate(trim, top), self._dt
        ramp = math.ceil(min(top / rate, math.sqrt(duration / rate)) / dt)
        cruise = max(math.ceil(duration / (min(top, rate * ramp * dt) * dt)) - ramp, 0)
        ticks = np.arange(2 * ramp + cruise + 1)
        factors = (
            (np.minimum(ticks, ticks[::-1]) / ramp).clip(max=1) * duration / ((ramp + cruise) * dt)
        )
        return self._along_run(run, trim, self._eased(trim, factors))

    def _along_run(self, run: _Run, trim: Trim, factors: Floats) -> Trajectory:
        from_end = bool(run.motion[AHEAD] < 0)  # Trailers are stable only in this direction.
        driven = self._along(
            run.last if from_end else run.first, run.motion, trim, factors, from_end
        )
        driven.states[-1, self._model.headings] = run.last[self._model.headings]
        return driven

    def _top_rate(self, trim: Trim, top: float) -> float:
        """How fast [1/s] the multiple of a twist can rise and fall, while it is at most `top`."""
        trims, controls = self._trims, self._controls
        effort = np.abs(trims.response @ trim.change[self._entries])
        limits = np.minimum(trims.high, -trims.low)[controls]
        spare = np.maximum(
            limits - np.abs(trim.at_rest + top * trim.change)[controls], 0.05 * limits
        )
        matters = effort > _NEGLIGIBLE * limits
        return float((spare[matters] / effort[matters]).min(initial=1 / self._dt))

    def _along(
        self, state: Floats, motion: Floats, trim: Trim, factors: Floats, from_end: bool
    ) -> Trajectory:
        """A motion from or to a configuration. Each state has a multiple of a trim's twist."""
        means = (factors[:-1] + factors[1:]) / 2
        shares = np.append(0, means.cumsum() / means.sum())
        order, states = slice(None, None, -1 if from_end else 1), np.tile(state, (len(factors), 1))
        move_in_shares(
            self._model.rates,
            self._kinematics,
            tuple(motion.tolist()),
            shares[order].copy(),
            states,
        )
        states = states[order].copy()
        states[:, self._trims.inner] = (trim.at_rest + np.outer(factors, trim.change))[
            :, self._entries
        ]
        steady = (trim.at_rest + np.outer(means, trim.change))[:, self._controls]
        effort = self._trims.response @ trim.change[self._entries]
        return Trajectory.of(
            states, steady + np.outer(np.diff(factors) / self._dt, effort), self._dt
        )


def _runs_of(path: Path, durations: Floats) -> list[_Run]:
    """A run of no motion, and then one for each twist that the path keeps, up to any goal."""
    runs = [_Run(path.states[0], path.states[0], np.zeros(3), [])]
    twist = np.zeros(3)
    for state, motion, duration, target in zip(
        path.states[1:], path.motions, durations, path.targets.tolist(), strict=True
    ):
        if duration > 0 and (
            runs[-1].targets or np.abs(motion / duration - twist).max() > 1e-9 * np.abs(twist).max()
        ):
            runs.append(_Run(runs[-1].last, state, np.zeros(3), []))
            twist = motion / duration
        runs[-1] = runs[-1]._replace(last=state, motion=runs[-1].motion + motion)
        if target != NONE:
            runs[-1].targets.append(target)
    return runs
