"""The propagator for vehicles given by ordinary differential equations."""

import math
from typing import Any

import numpy as np

from ptsp_planner.control.path_command import PathCommand, Rollout
from ptsp_planner.control.pure_pursuit import (
    MAX_STEPS,
    PROGRESS_SIZE,
    max_steps,
    next_control,
    speed_profile,
)
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.collision import step_clearance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.rules import RuleArrays, breaks_a_rule, new_probe
from ptsp_planner.environment.scales import VehicleScales
from ptsp_planner.environment.vehicle_arrays import (
    VehicleArrays,
    integrate,
    new_scratch,
    within_limits,
)
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex


class OdePropagator:
    """Follows path commands in Runge-Kutta 4 steps, checking limits, rules and collisions in each.

    Unless it `is_checked`, it ignores walls and the limits on the state, and only aims to keep
    to the rules.
    """

    def __init__(self, environment: Environment, is_checked: bool = True) -> None:
        model, walls = environment.model, environment.walls
        if not is_checked:
            walls = walls._replace(starts=np.zeros(len(walls.starts), np.int32))
        self._environment = environment
        self._fixed = (
            *(model.rates, model.steer, model.place, environment.vehicle_arrays),
            *(environment.scales, environment.rules, walls, is_checked),
        )
        self._states = np.zeros((MAX_STEPS + 1, model.dynamics.state_size))
        self._controls = np.zeros((MAX_STEPS, len(model.control_limits)))

    def root(self, start: Floats) -> Rollout:
        return Rollout(start[None], self._controls[:0].copy(), False)

    def propagate(
        self,
        state: Floats,
        command: PathCommand,
        snapshot: None = None,
        previous: Floats | None = None,
    ) -> Rollout:
        self._states[0], previous = state, self._environment.control_before(state, previous)
        steps, blocked = _propagate(*self._fixed, command, previous, self._states, self._controls)
        return Rollout(self._states[: steps + 1].copy(), self._controls[:steps].copy(), blocked)


@kernel
def _propagate(
    rates: Any,
    steer: Any,
    place: Any,
    vehicle: VehicleArrays,
    scales: VehicleScales,
    rules: RuleArrays,
    walls: EdgeIndex,
    is_checked: bool,
    command: PathCommand,
    previous: Floats,
    states: Floats,
    controls: Floats,
) -> tuple[int, bool]:
    """Fill `states` and `controls` from `states[0]`. Returns the steps, and whether blocked."""
    line, progress = speed_profile(command, scales, walls, rules), np.zeros(PROGRESS_SIZE)
    scratch, dt = new_scratch(vehicle, states.shape[1]), scales.dt
    probe = new_probe(rules, vehicle.parameters, states.shape[1], controls.shape[1])
    steps = max_steps(line, command, scales)
    for step in range(steps):
        state, control, next_state = states[step], controls[step], states[step + 1]
        if not next_control(
            rates,
            steer,
            place,
            vehicle,
            scales,
            rules,
            command,
            line,
            progress,
            state,
            previous,
            control,
        ):
            return step, False
        integrate(rates, vehicle.parameters, state, control, dt, scratch, next_state)
        transition, previous = (state, control, next_state), control
        if not is_checked:
            if math.isfinite(next_state[X] + next_state[Y] + next_state[HEADING]):
                continue
            return step, True
        if rules.binds and breaks_a_rule(rates, place, rules, probe, next_state):
            return step, True
        if not within_limits(vehicle.state_limits, next_state):
            return step, True
        if step_clearance(rates, place, vehicle, walls, transition, dt, 0.0, scratch) < 0:
            return step, True
    return steps, False
