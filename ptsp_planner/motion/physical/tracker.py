"""Feedback that keeps a vehicle on a trajectory: a time-varying linear-quadratic regulator.

The gains come from the vehicle's equations along that very trajectory, so reversing and trailers
need no laws of their own.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.bullet.drivetrain import TURN
from ptsp_planner.bullet.physics import Physics
from ptsp_planner.core.arrays import Floats
from ptsp_planner.motion.mission import Goal
from ptsp_planner.motion.optimise.ilqr import linearise
from ptsp_planner.motion.site import Ground
from ptsp_planner.motion.trajectory import Trajectory
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

# Errors that weigh as much as a control at its limit:
_POSITION = 0.04  # in sizes of the vehicle,
_HEADING = 0.12  # in [rad],
_SPEED, _TURN = 0.3, 1.0  # and as shares of their limits.
_MOST_ERROR = 2.0  # Larger errors of position count as this many of the above, lest it overreact.
_NUDGE = 1e-6
_UNDER_LIMIT = 0.8  # The share of a goal's speed limit at which to pass it.
_LONGEST_HALT = 10.0  # [s]
_TURNING = 0.005  # [rad/s]

Command = tuple[float, ...]


class Tracker:
    """Follows a `reference`, whose states and inputs are those of the equations of `ground`.

    Args:
        visits: For some states of the reference, the goal that is to be met there.
    """

    def __init__(self, ground: Ground, reference: Trajectory, visits: dict[int, Goal]) -> None:
        self.reference, self._size = reference, ground.model.dynamics.state_size
        self._caps = {k: goal.max_speed for k, goal in visits.items() if goal.max_speed is not None}
        self._gains = _gains_along(ground, reference)
        self._reach = _MOST_ERROR * _POSITION * ground.handling.size
        self._turns = ground.model.dynamics.turning_radius == 0

    def follow(self, physics: Physics) -> Iterator[tuple[int, Command]]:
        """Drive to the end and stop. Each step gives the reference's index and the command."""
        for step in range(self.reference.steps):
            command = physics.command_for(self._control(step, physics.state, physics.dt))
            physics.step(command)
            yield step + 1, command
            if step + 1 in self._caps:
                yield from ((step + 1, c) for c in halt(physics, self._caps[step + 1]))
        for command in halt(physics, 0.0, self._turns):
            yield self.reference.steps, command

    def _control(self, step: int, state: Sequence[float], dt: float) -> list[float]:
        error = state[: self._size] - self.reference.states[step]
        distance = math.hypot(error[X], error[Y])
        if distance > self._reach:
            error[:2] *= self._reach / distance
        control = (self.reference.inputs[step, :-1] - self._gains[step].dot(error)).tolist()
        if step + 1 in self._caps:
            most = _UNDER_LIMIT * self._caps[step + 1]
            wanted = min(max(state[SPEED] + control[0] * dt, -most), most)
            control[0] = (wanted - state[SPEED]) / dt
        return control


def halt(physics: Physics, speed: float = 0.0, turns: bool = False) -> Iterator[Command]:
    """Brake down to `speed` [m/s], and until still if the vehicle `turns` on the spot."""
    for _ in range(round(_LONGEST_HALT / physics.dt)):
        state = physics.state
        if abs(state[SPEED]) <= speed and not (turns and abs(state[TURN]) > _TURNING):
            return
        command = physics.drivetrain.hold(state)
        physics.step(command)
        yield command


def _gains_along(ground: Ground, reference: Trajectory) -> Floats:
    """For each step, the change of the controls for each unit of error in the state."""
    states, inputs = reference.states, reference.inputs
    size, controls = states.shape[1], inputs.shape[1] - 1
    jacobians = np.zeros((reference.steps, size, size + controls + 1))
    nudges = np.append(np.full(size + controls, _NUDGE), 0)
    linearise(ground.model.rates, ground.chassis, states, inputs, nudges, jacobians)
    weights = np.diag(_scales(ground) ** -2)
    gains, cost = np.zeros((reference.steps, controls, size)), weights[:size, :size]
    for step in reversed(range(reference.steps)):
        jacobian = jacobians[step, :, :-1]
        total = weights + jacobian.T.dot(cost).dot(jacobian)
        (a, b), (c, d) = total[size:, size:].tolist()
        gains[step] = gain = np.dot([[d, -b], [-c, a]], total[size:, :size]) / (a * d - b * c)
        cost = total[:size, :size] - total[:size, size:].dot(gain)
        cost = (cost + cost.T) / 2
    return gains


def _scales(ground: Ground) -> Floats:
    """For each entry of the state and then of the control, the size that has a weight of 1."""
    model, handling = ground.model, ground.handling
    scales = np.full(model.dynamics.state_size, _HEADING)
    scales[:HEADING] = _POSITION * handling.size
    scales[SPEED] = _SPEED * handling.corner_speed
    scales[TURN] = _TURN * next(limit.high for limit in model.state_limits if limit.entry == TURN)
    return np.append(scales, [limit.high for limit in model.control_limits])
