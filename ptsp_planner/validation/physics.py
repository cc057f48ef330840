"""The verifier for `model: bullet`: replays a plan's commands in a new simulation."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ptsp_planner.bullet.physics import SHORTEST_STEP, Physics
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.mission import Mission, start_state
from ptsp_planner.mission.plan import Plan
from ptsp_planner.validation import single
from ptsp_planner.validation.rules import Overshoot
from ptsp_planner.validation.single import FaultError, require, require_all
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import ATTITUDE, as_builtin, command_size
from ptsp_planner.vehicles.vehicle import SPEED, Limit
from ptsp_planner.world.space import FreeSpace

# The tolerance between each entry of a stored state and of the replayed one.
_STATE_TOLERANCE = 0.01
_OVERSHOOT = 0.02  # The share of a limit by which a bump may push a state beyond it.
_MIN_SPEED_OVERSHOOT = 0.02  # The least overshoot that is allowed for the speed [m/s].
_WINDOW = 0.5  # Accelerations are averaged over this time [s], to smooth out bumps.
_ACCEL_OVERSHOOT = 1.1  # The multiple of its limit that an average acceleration may reach.


def find_physical_fault(
    mission: Mission, model: CompiledVehicle, space: FreeSpace, plan: Plan
) -> str | None:
    """The first thing wrong with a plan. All is judged by the states of the replay."""
    try:
        for _ in replay(mission, model, space, plan):
            pass
    except FaultError as fault:
        return str(fault)
    return None


def replay(
    mission: Mission, model: CompiledVehicle, space: FreeSpace, plan: Plan
) -> Iterator[None]:
    """Replay and check a plan, yielding after each step. Raises `FaultError`."""
    vehicle, size = as_builtin(mission.vehicle), model.dynamics.state_size
    single.check_form(mission, plan, size + ATTITUDE, command_size(vehicle))
    require(plan.dt >= SHORTEST_STEP, f"dt is {plan.dt}, which is too short to simulate")
    with closing(Physics(vehicle, space, start_state(model, mission.start), plan.dt)) as physics:
        single.check_limits("control", plan.controls, physics.drivetrain.limits)
        require(physics.fault is None, f"the vehicle {physics.fault} at the start")
        rows = [physics.state]
        for step, command in enumerate(plan.controls.tolist()):
            physics.step(command)
            rows.append(physics.state)
            if physics.fault:
                x, y = physics.state[:2]
                raise FaultError(
                    f"the vehicle {physics.fault} in step {step}, near {place_label(x, y)}"
                )
            yield
    _check_states(mission, model, space, plan, np.array(rows))


def loosened_limits(model: CompiledVehicle, share: float = 1.0) -> list[Limit]:
    """The limits on the state, with `share` of the overshoot that a replay is allowed."""
    loosened, speed_slack = [], _speed_overshoot(model)
    for limit in model.state_limits:
        slack = share * (speed_slack if limit.entry == SPEED else _OVERSHOOT * limit.high)
        loosened.append(limit._replace(low=limit.low - slack, high=limit.high + slack))
    return loosened


def _speed_overshoot(model: CompiledVehicle) -> float:
    return max(_OVERSHOOT * model.vehicle.max_speed, _MIN_SPEED_OVERSHOOT)


def _check_states(
    mission: Mission, model: CompiledVehicle, space: FreeSpace, plan: Plan, states: Floats
) -> None:
    agrees = np.abs(states - plan.states).max(axis=1) <= _STATE_TOLERANCE
    require(agrees[0], "the first state is not the mission's start")
    require_all(agrees, "state {} is not where the replay in PyBullet leads")
    single.check_limits("state", states, loosened_limits(model))
    _check_accelerations(mission, model, states, plan.dt)
    overshoot = Overshoot(_speed_overshoot(model), (_ACCEL_OVERSHOOT - 1) * model.max_lateral_accel)
    single.check_rules(mission, model, space, states, overshoot)
    poses = model.body_poses(states[:, : model.dynamics.state_size])
    single.check_clearance(model, space, poses, 1, mission.clearance)
    replayed = dataclasses.replace(plan, states=states)
    single.check_goals(mission, model, space, replayed)
    single.check_ending(mission, model, replayed)
    single.check_totals(plan)


def _check_accelerations(
    mission: Mission, model: CompiledVehicle, states: Floats, dt: float
) -> None:
    """Check the controls of the vehicle's equations and their jerk, averaged over a window."""
    steps = math.ceil(_WINDOW / dt)
    driven = states[:, SPEED : SPEED + len(model.control_limits)]
    rates = (driven[steps:] - driven[:-steps]) / (steps * dt)
    single.check_limits("the motion from state", rates / _ACCEL_OVERSHOOT, model.control_limits)
    speeds = np.vstack([driven[:-1:steps], driven[-1]])[:, model.accel_controls]
    accels = np.diff(speeds, axis=0) / (steps * dt)
    single.check_jerk(mission, model, accels / _ACCEL_OVERSHOOT, steps * dt)
