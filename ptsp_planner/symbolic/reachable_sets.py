"""Boxes that over-approximate the reachable set of a cell within one period."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.symbolic.dynamics import System, evaluate, runge_kutta
from ptsp_planner.symbolic.grid import EPSILON, Box, Grid

STEPS = 10
_TRIALS, _TRIAL_STEPS = 1000, 20
_TOLERANCE = 1e-6  # [cells] For the error in integrating a trial.


class ReachableBoxes(NamedTuple):
    """Boxes as [state, case] at the end of the period, and as [step, state, case] during it."""

    end: Box
    tube: Box


def reachable_boxes(
    dynamics: System, grid: Grid, period: float, centres: Floats, controls: Floats
) -> ReachableBoxes:
    """Propagate all states that can be measured in the cells around `centres`, under `controls`.

    The centre follows the equations and the half-widths follow the growth bound. Each box is then
    widened by its difference from a run with half as many steps, which is many times the error.
    """
    drift, uncertainty = (part[:, None] for part in grid.disturbance)
    epsilon = EPSILON * grid.cell_size[:, None]

    def derivative(box: Floats) -> Floats:
        moving = evaluate(dynamics.rates, box[0], controls) + drift
        return np.array([moving, evaluate(dynamics.growth, box[0], box[1], controls) + uncertainty])

    def integrate(steps: int) -> Floats:
        boxes = [np.array(np.broadcast_arrays(centres, grid.true_radius[:, None] + epsilon))]
        for _ in range(steps):
            boxes.append(runge_kutta(derivative, boxes[-1], period / steps))
        return np.array(boxes)

    with np.errstate(all="ignore"):  # A box that is not finite is never used.
        boxes = integrate(STEPS)
        error = np.abs(boxes[::2] - integrate(STEPS // 2)).sum(axis=1).max(axis=0) + epsilon
        end = Box(boxes[-1, 0], np.maximum(boxes[-1, 1], 0.0) + error)
        return ReachableBoxes(end, _tube(boxes, error))


def _tube(boxes: Floats, error: Floats) -> Box:
    """A box for each step, about the boxes at its ends and the bulge of the curve between them.

    A curve leaves its chord by an eighth of its second difference. Half of it is allowed for.
    """
    low, high = boxes[:, 0] - np.abs(boxes[:, 1]), boxes[:, 0] + np.abs(boxes[:, 1])
    second_differences = np.abs(np.diff(boxes, 2, axis=0)).sum(axis=1)
    second_differences = np.concatenate(
        [second_differences[:1], second_differences, second_differences[-1:]]
    )
    bulge = np.maximum(second_differences[1:], second_differences[:-1]) / 2
    low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
    return Box((low + high) / 2, (high - low) / 2 + bulge + error)


def check_dynamics(dynamics: System, grid: Grid, period: float) -> None:
    """Test a model's growth bound and symmetries on random cells. This is no proof.

    Raises:
        InputError: A true motion leaves its box, or the equations lack a symmetry that is claimed.
    """
    rng = np.random.default_rng(0)
    shape = (len(grid.shape), _TRIALS)
    cell_size = grid.cell_size[:, None]
    centres = grid.states_at(rng.integers(np.array(grid.shape)[:, None], size=shape))
    controls = grid.controls[:, rng.integers(grid.controls.shape[1], size=_TRIALS)]
    with np.errstate(all="ignore"):
        _check_invariance(dynamics, grid, centres, controls)
        _check_periodicity(
            dynamics, grid, centres + cell_size * rng.uniform(-0.5, 0.5, shape), controls
        )
        signs = rng.choice([-1.0, 1.0], shape)
        disturbance = grid.disturbance.centre[:, None] + grid.disturbance.radius[:, None] * signs
        states = centres + grid.true_radius[:, None] * signs
        for _ in range(_TRIAL_STEPS):
            states = runge_kutta(
                lambda now: evaluate(dynamics.rates, now, controls) + disturbance,
                states,
                period / _TRIAL_STEPS,
            )
        end = reachable_boxes(dynamics, grid, period, centres, controls).end
        escapes = np.abs(states - end.centre) > end.radius * 1.001 + _TOLERANCE * cell_size
    if not np.isfinite(end.radius).all(axis=0).any():
        raise InputError(f"the rates or the growth bound of {dynamics.name} are not finite")
    for axis, trial in np.argwhere(escapes)[:1]:
        raise InputError(
            f"the growth bound of {dynamics.name} is too small for {grid.names[axis]}: from the "
            f"cell at {centres[:, trial].round(4).tolist()} with input "
            f"{controls[:, trial].round(4).tolist()}, a motion ends "
            f"{abs(states - end.centre)[axis, trial]:.4g} from the centre's, but the bound allows "
            f"{end.radius[axis, trial]:.4g}"
        )


def _check_invariance(dynamics: System, grid: Grid, centres: Floats, controls: Floats) -> None:
    radius = np.broadcast_to(grid.cell_size[:, None] / 2, centres.shape)

    def rates_and_growth(states: Floats) -> Floats:
        rates = evaluate(dynamics.rates, states, controls)
        return np.array([rates, evaluate(dynamics.growth, states, radius, controls)])

    for name in dynamics.invariant:
        moved = centres.copy()
        moved[grid.names.index(name)] = 0.0
        if not np.allclose(
            rates_and_growth(centres), rates_and_growth(moved), rtol=1e-9, atol=0.0, equal_nan=True
        ):
            raise InputError(f"{dynamics.name} calls {name} invariant, but depends on it")


def _check_periodicity(dynamics: System, grid: Grid, states: Floats, controls: Floats) -> None:
    rates = evaluate(dynamics.rates, states, controls)
    rounding = _TOLERANCE * grid.cell_size[:, None]
    for axis, turn in itertools.product(np.flatnonzero(grid.angles), (-math.tau, math.tau)):
        turned = states.copy()
        turned[axis] += turn
        again = evaluate(dynamics.rates, turned, controls)
        if not np.allclose(rates, again, atol=rounding, equal_nan=True):
            raise InputError(
                f"the rates of {dynamics.name} change with a whole turn of {grid.names[axis]}; "
                "give that state a range in place of `angle: true`"
            )
