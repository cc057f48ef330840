"""Estimates of the time and the length of each leg, corrected by the legs that are planned."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.path_cost import UNIFORM, CostDensity
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.paths.dijkstra import NO_NODE
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.vehicles.vehicle import HEADING, SPEED

START = -1  # The number of the start, which comes after the targets.

_BEARING_REACH, _BEARING_HOPS = 3.0, 5  # A path's first bearing is that to so many sizes along it.
_USUAL_TURN = 0.8  # At a stop without a heading [rad].
_PATH_SHARE = 0.97  # A trajectory is about this share of the path on the mesh.
_PRIOR_LEGS = 3.0  # The first weights count for as much as this many planned legs.


class _LinearModel:
    """A value for each leg, as a weighted sum of `features`. A measured value takes its place."""

    def __init__(self, features: Sequence[Floats], weights: Sequence[float]) -> None:
        self._features, self._prior = np.stack(features, axis=-1), np.array(weights)
        self.measured: dict[tuple[int, int], float] = {}

    def learn(self, measured: dict[tuple[int, int], float]) -> None:
        self.measured |= measured
        vars(self).pop("values", None)

    @lazy
    def values(self) -> Floats:
        """With the weights that fit the measured legs best, by ridge regression."""
        if not self.measured:
            return (self._features @ self._prior).clip(0)
        legs, values = tuple(np.transpose(list(self.measured))), np.array([*self.measured.values()])
        rows = self._features[legs]
        ridge = np.diag(_PRIOR_LEGS * np.square(rows).mean(axis=0) + 1e-9)
        change = np.linalg.solve(rows.T @ rows + ridge, rows.T @ (values - rows @ self._prior))
        estimates = (self._features @ (self._prior + change)).clip(0)
        estimates[legs] = values
        return estimates


class LegEstimates:
    """For the legs between a problem's targets and its `START`, as [from, to].

    Args:
        cost_to_go: Complete paths to the targets, and last to the start.

    Attributes:
        surcharges: What the cost model adds to each leg [m].
    """

    def __init__(self, problem: PlanningProblem, cost_to_go: CostToGo) -> None:
        scales, cost_model = problem.scales, problem.environment.cost_model
        costs = cost_to_go.leg_costs(np.arange(len(cost_to_go.targets)))
        lengths = _remeasured(cost_to_go, costs, UNIFORM)
        paced = _remeasured(cost_to_go, costs, cost_model.pace_density)
        self.surcharges = (costs - (paced if problem.objective.timed else lengths)).clip(0)
        rests = [goal.max_speed == 0 for goal in problem.active.goals] + [problem.start[SPEED] == 0]
        if problem.active.final is not None:
            rests[problem.active.final] = True
        turns, moves = _turns(problem, cost_to_go, rests), (lengths > 0).astype(float)
        stops = np.add.outer(rests, rests, dtype=float) * _stopping_times(problem, paced)
        per_radian = (scales.turning_radius / scales.top_speed + scales.response_time) / 2
        self._times = _LinearModel(
            (paced / scales.top_speed, stops, turns, moves), (_PATH_SHARE, 1, per_radian, 0)
        )
        self._lengths = _LinearModel(
            (lengths, turns, moves), (_PATH_SHARE, scales.turning_radius, 0)
        )
        self._usual = {stop.waiting_target: stop.target for stop in problem.active.stops}

    def times(self) -> Floats:
        """[s]"""
        return self._times.values

    def lengths(self) -> Floats:
        """[m]"""
        return self._lengths.values

    def learn(self, trajectory: Trajectory) -> None:
        """Take the legs of a whole, optimised trajectory that has no waits."""
        targets = [self._usual.get(target, target) for target in trajectory.targets.tolist()]
        ends = np.append(0, trajectory.visits)
        driven = np.append(0, trajectory.step_lengths.cumsum())
        self.learn_legs([START, *targets], np.diff(trajectory.times[ends]), np.diff(driven[ends]))

    def learn_legs(self, targets: Sequence[int], times: Floats, lengths: Floats) -> None:
        """Take the times [s] and the lengths [m] of the legs along some targets."""
        for model, values in ((self._times, times), (self._lengths, lengths)):
            model.learn(dict(zip(pairwise(targets), values.tolist(), strict=True)))

    def along(self, targets: Sequence[int]) -> Floats:
        """A row of the time [s] and the length [m] for each leg along some targets."""
        legs = np.array(targets[:-1], int), np.array(targets[1:], int)
        return np.column_stack([self.times()[legs], self.lengths()[legs]])


def _remeasured(cost_to_go: CostToGo, costs: Floats, density: CostDensity) -> Floats:
    """The `costs` of the cheapest paths between the targets, by another density [m]."""
    navmesh, cells = cost_to_go.navmesh, cost_to_go.cells
    if navmesh.density.is_uniform and density.is_uniform:
        return costs
    others = np.column_stack(
        [
            navmesh.path_costs(next_cell, complex(*point), density)[cells]
            for next_cell, point in zip(cost_to_go.next_cell, cost_to_go.points, strict=True)
        ]
    )
    shares = others / np.maximum(cost_to_go.lengths[:, cells].T, 1e-9)
    return np.minimum(costs * shares, others + 2 * navmesh.cell_size * shares.clip(1))


def _stopping_times(problem: PlanningProblem, lengths: Floats) -> Floats:
    """What each end at rest adds [s] to legs of these lengths [m]. A short one is never fast."""
    scales, accel = problem.scales, problem.environment.model.vehicle.max_accel
    peak = np.minimum(scales.top_speed, np.sqrt(accel * lengths))
    lag = np.where(lengths > 0, scales.braking_lag, 0.0)
    return peak / accel * (1 - peak / scales.top_speed / 2) + lag / 2


def _turns(problem: PlanningProblem, cost_to_go: CostToGo, rests: list[bool]) -> Floats:
    """How far the vehicle turns [rad] to leave each target for each other, and to arrive."""
    goals, points = problem.active.goals, cost_to_go.points @ (1, 1j)
    headings = np.array([goal.heading for goal in goals] + [problem.start[HEADING]], float)
    tolerances = np.array([goal.heading_tolerance for goal in goals] + [0.0])
    bearings = _first_bearings(cost_to_go, _BEARING_REACH * problem.scales.size)

    def turns_to(directions: Floats) -> Floats:
        """From the heading of each row's target."""
        errors = np.abs(np.angle(np.exp(1j * (directions - headings[:, None]))))
        return (errors - tolerances[:, None]).clip(0)

    leaving = np.where(np.isnan(headings[:, None]), _USUAL_TURN * np.c_[rests], turns_to(bearings))
    arriving = np.nan_to_num(turns_to(bearings + math.pi).T)
    on_the_spot = np.nan_to_num(turns_to(headings[None]))
    return np.where(points[:, None] == points, on_the_spot, leaving + arriving)


def _first_bearings(cost_to_go: CostToGo, reach: float) -> Floats:
    """The direction [rad] in which each path sets out, judged at about `reach` [m] along it."""
    points, centres = cost_to_go.points @ (1, 1j), cost_to_go.centres @ (1, 1j)
    destinations = np.arange(len(points))
    cells = np.repeat(np.c_[cost_to_go.cells], len(points), axis=1)
    for _ in range(_BEARING_HOPS):
        is_near = (cells != NO_NODE) & (np.abs(centres[cells] - points[:, None]) < reach)
        cells = np.where(is_near, cost_to_go.next_cell[destinations, cells], cells)
    is_last = (cells == NO_NODE) | (cost_to_go.next_cell[destinations, cells] == NO_NODE)
    return np.angle(np.where(is_last, points, centres[cells]) - points[:, None])
