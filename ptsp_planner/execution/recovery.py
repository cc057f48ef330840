"""The recovery behaviour: backing away from an obstacle."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.control.input_map import control_towards, turn_rate_entry
from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.control.plant import Plant
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import SPEED

_MIN_CLEARANCE = 0.08  # The clearance that a new plan needs at its start, in vehicle sizes.
_MAX_BACK_OFF_TIME = 5.0  # [s]


def has_clearance(environment: Environment, state: Sequence[float]) -> bool:
    return least_clearance_at(environment, [state]) >= _MIN_CLEARANCE * environment.scales.size


def back_off(plant: Plant, environment: Environment, direction: float) -> Iterator[object]:
    """Creep forwards (1) or backwards (-1), if the vehicle can, while its clearance grows."""
    model, scales, dt = environment.model, environment.scales, plant.dt
    if direction < 0 and scales.reverse_speed == 0 and model.bodies[0].round:
        yield from _turn_around(plant, model, 0.5 / scales.response_time)
        direction = 1
    speed = 0.3 * (scales.corner_speed if direction > 0 else -scales.reverse_speed)
    limit = environment.speed_limits(np.array([plant.state])).item()
    speed = math.copysign(min(abs(speed), limit), speed)
    best = least_clearance_at(environment, [plant.state])
    steps = round(_MAX_BACK_OFF_TIME / dt) if speed else 0
    for _ in range(steps):
        accel, *others = control_towards(model, plant.predicted_state, {SPEED: speed}, dt)
        plant.step(plant.command_for([np.clip(accel, -scales.braking, scales.braking), *others]))
        yield None
        clearance = least_clearance_at(environment, [plant.state])
        if clearance >= _MIN_CLEARANCE * scales.size or clearance < 0.9 * best:
            break
        best = max(best, clearance)
    yield from halt(plant, environment.model)


def _turn_around(plant: Plant, model: CompiledVehicle, rate: float) -> Iterator[object]:
    """Half a turn on the spot, at `rate` [rad/s], if the vehicle can do that."""
    if (entry := turn_rate_entry(model)) is None:
        return
    for _ in range(round(math.pi / rate / plant.dt)):
        plant.step(
            plant.command_for(
                control_towards(model, plant.predicted_state, {entry: rate}, plant.dt)
            )
        )
        yield None
