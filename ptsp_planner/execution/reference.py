"""The reference trajectory: a plan in the form that the tracker follows."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ptsp_planner.bullet.physics import LONGEST_STEP, SHORTEST_STEP
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.single import find_fault, rk4_step
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import ATTITUDE
from ptsp_planner.vehicles.vehicle import SPEED

LONGEST_DT = 1.0  # [s]

_log = logging.getLogger(__name__)


class Reference(NamedTuple):
    """States and controls of the vehicle's equations, in steps of `dt` [s].

    Attributes:
        headings: The entries of a state that are headings.
        visits: In order, the index of each state that meets a goal, and the goal's index.
        mission: What it was planned for. Its goals have the indices of the first mission.
        given_up: The required goals of a job for which it has no time or charge.
        gains: The tracker's, if they have been computed in advance.
    """

    states: Floats
    controls: Floats
    dt: float
    headings: list[int]
    visits: list[tuple[int, int]]
    mission: Mission
    given_up: tuple[int, ...] = ()
    gains: Floats | None = None

    def trajectory_for(self, state: Sequence[float]) -> Trajectory:
        """The trajectory, with its headings shifted by whole turns to be near `state`."""
        states, headings = self.states.copy(), self.headings
        turns = ((np.take(state, headings) - states[0, headings]) / math.tau).round()
        states[:, headings] = np.unwrap(states[:, headings], axis=0) + math.tau * turns
        return Trajectory.of(states, self.controls, self.dt)

    def rest_from(self, first: int, time: float, charge: float | None) -> "Reference":
        """From a state on, for a vehicle that is to be there at a `time` [s] with a `charge`."""
        mission = self.mission
        start = mission.start.model_copy(update={"time": time})
        battery = mission.battery and mission.battery.model_copy(update={"charge": charge})
        return self._replace(
            states=self.states[first:],
            controls=self.controls[first:],
            visits=[(max(state - first, 0), goal) for state, goal in self.visits],
            mission=mission.model_copy(update={"start": start, "battery": battery}),
            gains=None if self.gains is None else self.gains[first:],
        )


def reference_of(mission: Mission, environment: Environment, plan: Plan) -> Reference:
    """The reference for a plan of either kind of vehicle, in steps that PyBullet can take."""
    model, steps = environment.model, len(plan.controls)
    size, count = model.dynamics.state_size, len(model.control_limits)
    if not SHORTEST_STEP <= plan.dt <= LONGEST_DT:
        raise InputError(f"the plan's dt is {plan.dt:g} s, which cannot be simulated")
    if plan.states.shape == (steps + 1, size + ATTITUDE):
        states = np.ascontiguousarray(plan.states[:, :size])
        controls = np.ascontiguousarray(np.diff(states[:, SPEED : SPEED + count], axis=0) / plan.dt)
    elif plan.states.shape == (steps + 1, size) and plan.controls.size == count * steps:
        states, controls = plan.states, plan.controls.reshape(-1, count)
        if fault := find_fault(mission, model, environment.space, plan):
            _log.warning("the plan is not valid for this mission: %s", fault)
    else:
        raise InputError("the plan's states and controls do not fit the mission's vehicle")
    return subdivided(mission, model, replace(plan, states=states, controls=controls))


def parts_of(dt: float) -> int:
    """Into how many steps of a reference each step of `dt` [s] of a plan is divided."""
    return math.ceil(dt / LONGEST_STEP - 1e-9)


def subdivided(mission: Mission, model: CompiledVehicle, plan: Plan) -> Reference:
    """The reference for a plan whose states and controls are known to fit the equations."""
    states, parts = plan.states, parts_of(plan.dt)
    controls = plan.controls.reshape(-1, len(model.control_limits))
    steps, size = len(controls), model.dynamics.state_size
    dt = plan.dt / parts
    between = np.stack(
        [rk4_step(model, states[:-1], controls, k * dt) for k in range(parts)], axis=1
    )
    visits = zip(np.clip(plan.visits, 0, steps).tolist(), plan.order, strict=False)
    known = range(len(mission.goals))
    return Reference(
        np.vstack([between.reshape(-1, size), states[-1]]),
        controls.repeat(parts, axis=0),
        dt,
        model.headings,
        sorted(((parts * k, goal) for k, goal in visits if goal in known), key=itemgetter(0)),
        mission,
    )
