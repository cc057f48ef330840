"""The trajectory tracker: a time-varying linear-quadratic regulator (LQR).

The gains come from the dynamics linearised along the trajectory, so reversing and trailers need no
control laws of their own.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ptsp_planner.control.input_map import control_towards, input_map, turn_rate_entry
from ptsp_planner.control.linearisation import linearise
from ptsp_planner.control.plant import Command, Plant
from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

# The errors that cost as much as a control at its limit.
_POSITION_ERROR = 0.04  # In vehicle sizes.
_HEADING_ERROR = 0.12  # [rad]
_SPEED_ERROR, _TURN_ERROR = 0.3, 1.0  # As fractions of their limits.
# Position errors saturate at this multiple of _POSITION_ERROR, to avoid overreacting.
_ERROR_SATURATION = 2.0
_EPSILON = 1e-6
# Plans run at the speed limits, so a vehicle that lags needs this much more.
_SPEED_HEADROOM = 1.01
_GOAL_SPEED_FRACTION = 0.8  # The fraction of a goal's speed limit at which to pass it.
_MAX_HALT_TIME = 10.0  # [s]


class LqrTracker:
    """Tracks a `reference`, whose states and inputs are those of the vehicle's equations.

    Args:
        visits: For some states of the reference, the goal that is to be met there.
        gains: Its `riccati_gains`, if they have been computed already.
    """

    def __init__(
        self,
        environment: Environment,
        reference: Trajectory,
        visits: dict[int, Goal],
        gains: Floats | None = None,
    ) -> None:
        self._reference, self._model = reference, environment.model
        self._slow_goals = {k: goal for k, goal in visits.items() if goal.max_speed is not None}
        self._gains = riccati_gains(environment, reference) if gains is None else gains
        self._speed_limits = environment.speed_limits(reference.states).tolist()
        self._max_position_error = max_position_error(environment)
        self._inputs, self._turn_entry = input_map(self._model), turn_rate_entry(self._model)
        self._further_rates = [  # The controls that drive a turn rate or a side speed.
            control
            for control, entry in enumerate(self._inputs.driven)
            if entry != SPEED and entry in self._model.rate_entries
        ]

    def follow(self, plant: Plant) -> Iterator[tuple[int, Command]]:
        """Drive to the end and stop. Each step gives the reference's index and the command."""
        for step in range(self._reference.steps):
            yield from ((step + 1, command) for command in self.advance(plant, step))
            yield from ((step + 1, command) for command in self.settle(plant, step + 1))
        for command in halt(plant, self._model):
            yield self._reference.steps, command

    def advance(self, plant: Plant, step: int) -> Iterator[Command]:
        """Drive one step of the reference."""
        planned, forward = self._reference.states[step], self._reference.inputs[step, :-1]
        yield apply(plant, self._corrected(step, planned, forward, plant.predicted_state, plant.dt))

    def pass_standing(self, plant: Plant, step: int) -> Iterator[Command]:
        """Leave out a step in which the reference only stands. Nothing holds this tracker there."""
        return iter(())

    def brake(self, plant: Plant) -> Iterator[Command]:
        """Stop as soon as possible."""
        return halt(plant, self._model)

    def _corrected(
        self, step: int, planned: Floats, forward: Floats, state: Sequence[float], dt: float
    ) -> list[float]:
        """The feedforward control plus feedback, saturated to keep within the speed limits."""
        vehicle = self._model.vehicle
        error = state[: len(planned)] - planned
        distance = math.hypot(error[X], error[Y])
        if distance > self._max_position_error:
            error[:2] *= self._max_position_error / distance
        control = (forward - self._gains[step].dot(error)).tolist()
        low = -_SPEED_HEADROOM * min(vehicle.max_reverse_speed, self._speed_limits[step + 1])
        high = _SPEED_HEADROOM * min(vehicle.max_speed, self._speed_limits[step + 1])
        if goal := self._slow_goals.get(step + 1):
            limit = _GOAL_SPEED_FRACTION * (goal.max_speed or 0.0)
            low, high = max(low, -limit), min(high, limit)
        control[0] = _saturated(control[0], state[SPEED], low, high, dt)
        driven, gains, ranges = self._inputs
        for i in self._further_rates:
            low, high = (_SPEED_HEADROOM * ranges[i]).tolist()
            control[i] = _saturated(control[i], state[driven[i]], low, high, gains.item(i) * dt)
        return control

    def settle(self, plant: Plant, index: int) -> Iterator[Command]:
        """If a state has a goal with a speed limit, meet that, and if possible the heading."""
        if (goal := self._slow_goals.get(index)) is None:
            return
        yield from halt(plant, self._model, goal.max_speed or 0.0)
        if goal.heading is None or (entry := self._turn_entry) is None:
            return
        top_rate = _limit_of(self._model, entry)
        for _ in range(round(_MAX_HALT_TIME / plant.dt)):
            error = math.remainder(goal.heading - plant.state[HEADING], math.tau)
            if abs(error) <= goal.heading_tolerance:
                break
            wanted = math.copysign(min(0.2 * top_rate, 0.25 * abs(error) / plant.dt), error)
            yield apply(
                plant,
                control_towards(self._model, plant.predicted_state, {entry: wanted}, plant.dt),
            )
        yield from halt(plant, self._model, goal.max_speed or 0.0)


# Makes a tracker from a reference and the goals of its states.
TrackerFactory = Callable[[Trajectory, dict[int, Goal]], LqrTracker]


def apply(plant: Plant, control: list[float]) -> Command:
    """Step a plant by the command that comes nearest to a control."""
    command = plant.command_for(control)
    plant.step(command)
    return command


def _saturated(rate: float, value: float, low: float, high: float, dt: float) -> float:
    """The nearest rate that leaves a value within its range after `dt` [s]."""
    return (min(max(value + rate * dt, low), high) - value) / dt


def _limit_of(model: CompiledVehicle, entry: int) -> float:
    """The greatest size of an entry of the state, or 1 if it has no limit of its own."""
    own = (
        limit for limit in model.state_limits if limit.entry == entry and limit.relative_to is None
    )
    return next(
        (size for limit in own if 0 < (size := max(limit.high, -limit.low)) < math.inf), 1.0
    )


def halt(plant: Plant, model: CompiledVehicle, speed: float = 0.0) -> Iterator[Command]:
    """Brake down to `speed` [m/s], and if that is 0 until the vehicle is at rest."""
    for _ in range(round(_MAX_HALT_TIME / plant.dt)):
        if abs(plant.state[SPEED]) <= speed and (speed > 0 or model.is_at_rest(plant.state)):
            return
        yield hold(plant)


def hold(plant: Plant) -> Command:
    """Brake or stand for one step."""
    command = plant.hold()
    plant.step(command)
    return command


def max_position_error(environment: Environment) -> float:
    """The error [m] at which the feedback saturates."""
    return _ERROR_SATURATION * _POSITION_ERROR * environment.scales.size


def riccati_gains(environment: Environment, reference: Trajectory) -> Floats:
    """The feedback gain matrix of each step, by the backward Riccati recursion."""
    states, inputs = reference.states, reference.inputs
    size, controls = states.shape[1], inputs.shape[1] - 1
    jacobians = np.zeros((reference.steps, size, size + controls + 1))
    epsilons = np.append(np.full(size + controls, _EPSILON), 0)
    linearise(
        environment.model.rates, environment.vehicle_arrays, states, inputs, epsilons, jacobians
    )
    weights = np.diag(_unit_errors(environment) ** -2)
    gains, cost_to_go = np.zeros((reference.steps, controls, size)), weights[:size, :size]
    for step in reversed(range(reference.steps)):
        jacobian = jacobians[step, :, :-1]
        total = weights + jacobian.T.dot(cost_to_go).dot(jacobian)
        gains[step] = gain = np.linalg.solve(total[size:, size:], total[size:, :size])
        cost_to_go = total[:size, :size] - total[:size, size:].dot(gain)
        cost_to_go = (cost_to_go + cost_to_go.T) / 2
    return gains


def _unit_errors(environment: Environment) -> Floats:
    """For each entry of the state and the control, the error with unit cost (Bryson's rule)."""
    model, scales = environment.model, environment.scales
    entries = range(model.dynamics.state_size)
    sizes = np.array([_TURN_ERROR * _limit_of(model, entry) for entry in entries])
    sizes[model.headings] = _HEADING_ERROR
    sizes[:HEADING] = _POSITION_ERROR * scales.size
    sizes[[SPEED, model.dynamics.side_speed or SPEED]] = _SPEED_ERROR * scales.corner_speed
    return np.append(sizes, [max(limit.high, -limit.low) or 1.0 for limit in model.control_limits])
