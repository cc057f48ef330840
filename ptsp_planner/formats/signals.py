"""A plan as named series over time, for tables and charts."""

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.plan import Plan
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import FIRST_TRAILER, TURN, PhysicsVehicle
from ptsp_planner.vehicles.vehicle import HEADING


def signals_of(model: CompiledVehicle, plan: Plan) -> dict[str, Floats]:
    """One value for each state, in [s], [m] and [rad]. Only cars have `steering` and trailers."""
    states = plan.states[:, : model.dynamics.state_size]
    controls = np.zeros((len(states), len(model.control_limits)))
    if plan.controls.shape == controls[:-1].shape and not isinstance(model.vehicle, PhysicsVehicle):
        controls[:-1] = plan.controls
    signals = {"time": plan.dt * np.arange(len(states), dtype=float)}
    signals |= dict(zip(("x", "y", "heading", "speed"), states.T, strict=False))
    signals["turn_rate"] = model.rates_of(states, controls)[:, HEADING]
    if model.dynamics.side_speed is not None:
        signals["side_speed"] = states[:, model.dynamics.side_speed]
    if isinstance(model.vehicle, Car):
        signals["steering"] = states[:, TURN]
        for trailer in range(model.vehicle.trailers):
            signals[f"trailer_{trailer + 1}"] = states[:, FIRST_TRAILER + trailer]
    return signals
