"""The optimal control problem of one window: its constraints and its quadratic model.

All costs are in metres. Soft constraints are quadratic penalties with a margin, so that a high
enough penalty weight satisfies the true constraint.
"""

from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.environment.environment import Environment
from ptsp_planner.vehicles.vehicle import SPEED


class HardLimits(NamedTuple):
    """Bounds that every step satisfies exactly.

    Attributes:
        inputs: [input, low or high]: the range of each control, and of a step's duration.
        driven: For each input, the limited entry of the state whose rate it sets, or -1.
        input_gain: For each input, that rate for one unit of it.
        entries: [state, input, low or high]: the range of that entry.
        max_changes: For each control, the most by which it may differ from that of the step before.
            It is empty for no such limit.
        extremes: With that limit, [input, low or high]: the widest of the `entries`.
        previous: With that limit, the control before the first step, or NaN.
    """

    inputs: Floats
    driven: Ints
    input_gain: Floats
    entries: Floats
    max_changes: Floats = np.zeros(0)
    extremes: Floats = np.zeros((0, 2))
    previous: Floats = np.zeros(0)


class Window(NamedTuple):
    """The soft constraints on one window of n steps.

    Attributes:
        targets, visits: Each target, and the index of the state that must meet it.
        approaches: For each visit, the state at which its approach begins, or the visit itself.
        approach_ends: For each visit, where its approach ends, measured along that [m].
        speed_limits: For each state, its speed limit [m/s], or inf.
        stop_indices: The states that must be at rest, other than the final stop.
        rate_mask: Marks the entries of a state, other than the speed, that are 0 at rest.
        reverses: Marks the steps that count as reversing.
        terminal_state: The state to end near.
        terminal_mask: Marks the entries of it that count.
        terminal_weight: The weight of the terminal cost.
        penalty_weight: The weight of all other penalties.
        collision_samples: At how many instants of each step the obstacle penalty is evaluated.
        rule_samples: The same for the rules and the cost model.
        rule_reserve: The share of each rule's limit that is left unused.
        next_control: The control that follows the window, for the limit on jerk.
        next_jerk_share: The share of that limit that may be used to change to it.
    """

    targets: Ints
    visits: Ints
    approaches: Ints
    approach_ends: Floats
    speed_limits: Floats
    stop_indices: Ints
    rate_mask: Bools
    reverses: Bools
    terminal_state: Floats
    terminal_mask: Bools
    terminal_weight: float
    penalty_weight: float
    collision_samples: int
    rule_samples: int
    rule_reserve: float
    next_control: Floats
    next_jerk_share: float


class QuadraticModel(NamedTuple):
    """A quadratic model of the cost: gradients and Gauss-Newton Hessians.

    Step terms are derivatives by the state and then the inputs. State terms are by the state alone.
    """

    step_gradients: Floats
    step_hessians: Floats
    state_gradients: Floats
    state_hessians: Floats


def new_quadratic_model(steps: int, states: int, inputs: int) -> QuadraticModel:
    variables = states + inputs
    shapes = (
        (steps, variables),
        (steps, variables, variables),
        (steps + 1, states),
        (steps + 1, states, states),
    )
    return QuadraticModel(*map(np.zeros, shapes))


def rate_mask_of(environment: Environment) -> Bools:
    """Marks the entries of the state, beside the speed, that turn or slide a standing vehicle."""
    model = environment.model
    entries = np.arange(model.dynamics.state_size)
    return np.isin(entries, model.rate_entries) & (entries != SPEED)
