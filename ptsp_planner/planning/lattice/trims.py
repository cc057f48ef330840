"""Trims: the steady states and controls in which a vehicle keeps a given twist.

A twist is the speed ahead, the speed to the left and the turn rate. Trims are found from the
model's own equations, so hybrid A* needs to know nothing else about a model.
"""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.vehicle_arrays import ENTRY, HIGH, LOW, OTHER
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.vehicles.vehicle import SPEED

_MAX_ITERATIONS, _MAX_STEP = 30, 0.5  # Of Gauss-Newton. The step is in each entry's scale.
_EPSILON, _DAMPING, _CONVERGED = 1e-6, 1e-9, 1e-9
_STEADINESS = 0.03  # The weight of being steady, against that of having the twist.
_TWIST_TOLERANCE = 0.05  # As a share of the twist.
_USED = 0.99  # The share of each limit that a trim may use.


class Trim(NamedTuple):
    """Rows of inner entries and then controls: at rest, and their change up to the full twist.

    In between, the twist and the row are taken to be proportional. So a car at rest has steered.
    """

    at_rest: Floats
    change: Floats


class TrimSolver:
    """Finds the trims of one vehicle.

    Attributes:
        inner: The entries of a state that are neither its place nor a heading, such as the speed.
        low, high: The limits of each entry of a trim.
        response: [control, inner entry]: the control that changes that entry at a rate of 1.
    """

    def __init__(self, environment: Environment, weights: CostWeights) -> None:
        self._model, self._scales = model, scales = environment.model, environment.scales
        size, vehicle = model.dynamics.state_size, environment.vehicle_arrays
        self.inner = [entry for entry in range(SPEED, size) if entry not in model.headings]
        self._units = np.append(weights.state_scales[self.inner], weights.control_scales)
        ranges = np.tile([-np.inf, np.inf], (size, 1))
        ranges[SPEED] = -scales.top_speed, scales.top_speed
        for entry, low, high in vehicle.state_limits[vehicle.state_limits[:, OTHER] < 0][
            :, [ENTRY, LOW, HIGH]
        ]:
            ranges[int(entry)] = ranges[int(entry)].clip(low, high)
        self.low, self.high = (
            _USED * np.vstack([ranges[self.inner], vehicle.control_limits[:, [LOW, HIGH]]]).T
        )
        self._moves = np.flatnonzero(np.isin(self.inner, model.rate_entries))
        pushes = np.eye(len(self._units))[len(self.inner) - 1 :]
        pushes[0] = 0
        rates = model.rates_of(*self.split(pushes))[:, self.inner]
        self.response = np.linalg.pinv((rates[1:] - rates[0]).T)

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """The states, at the origin, and the controls that rows of a trim stand for."""
        states = np.zeros((len(rows), self._model.dynamics.state_size))
        states[:, self.inner] = rows[:, : len(self.inner)]
        return states, rows[:, len(self.inner) :]

    def durations(self, motions: Floats) -> Floats:
        """How long [s] each motion takes at a moderate speed."""
        return np.linalg.norm(motions * (1, 1, self._scales.size), axis=1) / (
            0.5 * self._scales.corner_speed
        )

    def solve(self, motions: Floats) -> tuple[Trim, Bools]:
        """The trims that drive some motions in their `durations`, and whether each is feasible.

        A feasible trim has the twist that is asked for, and keeps to the limits when it is slow.
        """
        twists = motions / self.durations(motions)[:, None]
        rows, errors = self._steady(np.vstack([twists, twists / 2]))
        full, half = np.split(rows, 2)
        at_rest = 2 * half - full
        at_rest[:, self._moves] = 0.0
        trim = Trim(at_rest, full - at_rest)
        in_range = ((at_rest >= self.low) & (at_rest <= self.high)).all(axis=1)
        return trim, in_range & (errors[: len(twists)] < _TWIST_TOLERANCE) & (
            self.top_factors(trim) > 0
        )

    def present(self, state: Floats) -> tuple[Trim, Floats]:
        """The trim that a state is in, and its twist."""
        row = np.append(state[self.inner], np.zeros(len(self.response)))
        at_rest = row.copy()
        at_rest[self._moves] = 0.0
        return Trim(at_rest, row - at_rest), self._model.twists_of(*self.split(row[None]))[0]

    def top_factors(self, trim: Trim) -> Floats:
        """For each trim, the greatest multiple of its twist that keeps within the limits."""
        room = np.where(trim.change > 0, self.high - trim.at_rest, trim.at_rest - self.low)
        matters = np.abs(trim.change) > _EPSILON * self._units
        return np.divide(room, np.abs(trim.change), np.full_like(room, np.inf), where=matters).min(
            axis=-1
        )

    def _steady(self, twists: Floats) -> tuple[Floats, Floats]:
        """By Gauss-Newton: the rows that come nearest to the twists, and their relative errors."""
        count, size = len(twists), len(self._units)
        rows = np.zeros((count, size))
        rows[:, 0] = twists[:, 0]
        probes = np.vstack([np.zeros(size), _EPSILON * np.diag(self._units)])
        for _ in range(_MAX_ITERATIONS):
            residuals = self._residuals(
                (rows[:, None] + probes).reshape(-1, size), twists.repeat(size + 1, axis=0)
            )
            residuals = residuals.reshape(count, size + 1, -1)
            slopes = (residuals[:, 1:] - residuals[:, :1]) / _EPSILON
            normal = slopes @ slopes.transpose(0, 2, 1) + _DAMPING * np.eye(size)
            steps = np.linalg.solve(normal, slopes @ residuals[:, 0, :, None])[..., 0]
            longest = np.abs(steps).max(axis=1, keepdims=True)
            rows -= self._units * steps * _MAX_STEP / np.maximum(longest, _MAX_STEP)
            if longest.max() < _CONVERGED:
                break
        return rows, np.linalg.norm(residuals[:, 0, :3], axis=1)

    def _residuals(self, rows: Floats, twists: Floats) -> Floats:
        """The relative errors of the twists, and how fast the inner entries change."""
        (states, controls), units = self.split(rows), (1, 1, self._scales.size)
        errors = (self._model.twists_of(states, controls) - twists) * units
        errors /= np.linalg.norm(twists * units, axis=1, keepdims=True)
        drifts = (
            self._model.rates_of(states, controls)[:, self.inner] / self._units[: len(self.inner)]
        )
        return np.hstack([errors, _STEADINESS * self._scales.response_time * drifts])
