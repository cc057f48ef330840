"""Improving a chain for its order: moving its poses together, and choosing its vias anew."""

import math
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.geometry import as_points
from ptsp_planner.dubins.flight.chains import VIA, LegChain, measured
from ptsp_planner.dubins.flight.legs import cheapest_choice, free_leg, leg_costs
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.paths import as_path

COARSE_STEPS = np.geomspace(0.5, 0.03, 10)  # [rad]
FINE_STEPS = np.geomspace(0.1, 3e-4, 24)
# Of the heading, and of the offset from a pivot: ahead + i abeam. The first changes nothing.
_TURNS = np.array([0, 0, 0, 1, 1, 1, -1, -1, -1, 0, 0])
_SHIFTS = np.array([0, 1j, -1j, 0, 1j, -1j, 0, 1j, -1j, 1, -1])
_WINDOW = 40  # Poses that move together.
_SHORTCUT_POSES = 24  # Are tried along the way from one visit to the next.
_VIA_PENALTY = 1e-4  # [turning radii]


def refined(
    problem: FlightProblem,
    chain: LegChain,
    steps: Floats,
    rng: np.random.Generator,
    budget: Budget,
) -> LegChain:
    """A chain that costs no more. For each step, dynamic programming picks among nearby poses."""
    if chain.cost == math.inf:
        return chain
    trial = chain
    for part in np.array_split(steps, 2):
        trial = _with_shortcuts(problem, trial, rng, budget)
        for step in part:
            if problem.runway is None and not budget.spent():
                trial = trial.rotated(int(rng.integers(len(trial.discs) - 1)))
            trial = _moved(problem, trial, step, rng, budget)
        trial = measured(problem, trial.discs, trial.poses)
        trial = chain = trial if trial.cost < chain.cost else chain
    return chain


def _moved(
    problem: FlightProblem, chain: LegChain, step: float, rng: np.random.Generator, budget: Budget
) -> LegChain:
    poses, last = chain.poses.copy(), len(chain.discs) - 1
    joints = range(int(rng.integers(1, _WINDOW)), last, _WINDOW) if last > _WINDOW else ()
    for low, high in pairwise([0, *joints, last]):
        if budget.spent():
            break
        window = slice(low, high + 1)
        layers = _nearby_poses(problem, chain.discs[window], poses[window], step, rng)
        chosen = np.empty(len(layers), np.int64)
        if cheapest_choice(problem.model, layers, chosen) < math.inf:
            poses[window] = layers[np.arange(len(layers)), chosen]
    return chain._replace(poses=poses)


def _nearby_poses(
    problem: FlightProblem, discs: Ints, poses: Floats, step: float, rng: np.random.Generator
) -> Floats:
    """[pose, trial, x, y and heading]. Visits turn about their discs' centres; vias in place."""
    points, is_visit = poses[:, :2] @ [1, 1j], discs != VIA
    pivots, radii, scales = points.copy(), np.full(len(discs), math.inf), np.ones(len(discs))
    pivots[is_visit], radii[is_visit] = problem.discs.take(discs[is_visit])
    scales[is_visit] = radii[is_visit]
    turns, shifts = step * 4 ** rng.uniform(-1, 0.5, (2, len(discs), 1))
    headings = poses[:, 2:] + turns * _TURNS
    offsets = (points - pivots)[:, None] * np.exp(-1j * poses[:, 2:])
    offsets = offsets + shifts * scales[:, None] * _SHIFTS
    outside = np.abs(offsets) > radii[:, None]
    offsets[outside] *= np.broadcast_to(radii[:, None], offsets.shape)[outside] / abs(
        offsets[outside]
    )
    layers = np.dstack([as_points(pivots[:, None] + offsets * np.exp(1j * headings)), headings])
    layers[:, 0] = poses
    return layers


def _with_shortcuts(
    problem: FlightProblem, chain: LegChain, rng: np.random.Generator, budget: Budget
) -> LegChain:
    """Between each two visits, the cheapest way through its vias and other poses along it."""
    stops = np.union1d(np.flatnonzero(chain.discs != VIA), [0, len(chain.discs) - 1])
    discs, poses = [chain.discs[0]], [chain.poses[0]]
    for low, high in pairwise(stops):
        vias = chain.poses[low + 1 : high]
        if len(vias) and not budget.spent():
            vias = _cheapest_vias(problem, _poses_along(problem, chain.poses[low : high + 1], rng))
        discs += [*[VIA] * len(vias), chain.discs[high]]
        poses += [*vias, chain.poses[high]]
    trial = measured(problem, np.array(discs), np.array(poses))
    return trial if trial.cost < chain.cost + _VIA_PENALTY * len(chain.discs) else chain


def _poses_along(problem: FlightProblem, poses: Floats, rng: np.random.Generator) -> Floats:
    """These poses, and random ones on the legs between them, in their order."""
    count, rows = max(_SHORTCUT_POSES // (len(poses) - 1), 2), [poses[:1]]
    for start, end in pairwise(poses):
        leg = as_path(free_leg(problem.model, start, end, math.inf)[1], complex(*start[:2]), 1.0)
        rows += [leg.at(np.sort(rng.beta(0.5, 0.5, count)) * leg.length), end[None]]
    return np.vstack(rows)


def _cheapest_vias(problem: FlightProblem, poses: Floats) -> Floats:
    """The poses on the cheapest way from the first to the last, which never goes back."""
    legs = leg_costs(problem.model, poses, poses) + _VIA_PENALTY
    costs, before = np.zeros(len(poses)), np.zeros(len(poses), int)
    for head in range(1, len(poses)):
        before[head] = (costs[:head] + legs[:head, head]).argmin()
        costs[head] = costs[before[head]] + legs[before[head], head]
    path = [before[-1]]
    while path[-1] > 0:
        path.append(before[path[-1]])
    return poses[path[-2::-1]] if len(path) > 1 else poses[:0]
