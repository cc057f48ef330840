"""The clearance of a trajectory, or of measured states."""

import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.collision import body_clearance, step_clearance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.vehicle_arrays import VehicleArrays, new_scratch, vehicle_arrays_of
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.validation.exact_collision import inner_points
from ptsp_planner.world.edge_index import EdgeIndex


def least_clearance(environment: Environment, trajectory: Trajectory) -> float:
    """The least distance from a body to a wall [m], at the instants that the verifier tests."""
    model, states = environment.model, trajectory.states
    vehicle, least = vehicle_arrays_of(model, 0.0), least_clearance_at(environment, states[:1])
    walls, inputs = environment.walls, trajectory.inputs
    return max(
        _least_in_steps(model.rates, model.place, vehicle, walls, states, inputs, least), 0.0
    )


def least_clearance_at(environment: Environment, states: ArrayLike) -> float:
    """The least of the `clearances_at` some states [m]."""
    return float(clearances_at(environment, states).min())


def clearances_at(environment: Environment, states: ArrayLike) -> Floats:
    """For each state, the distance from the bodies to the walls [m]; 0 in an obstacle.

    The states may be measured ones: they need not follow each other, or keep to any limit.
    """
    model, space = environment.model, environment.space
    own = np.array(np.asarray(states)[:, : model.dynamics.state_size], float, order="C")
    poses = model.body_poses(own)
    inside = [inner_points(body, poses[:, link]) for link, body in enumerate(model.bodies)]
    is_free = np.all([shapely.contains_xy(space.shape, points) for points in inside], axis=0)
    clearances, vehicle = np.zeros(len(own)), vehicle_arrays_of(model, 0.0)
    clearances[is_free] = _clearances(model.place, vehicle, environment.walls, own[is_free])
    return clearances.clip(0)


def nearest_link(environment: Environment, state: Floats) -> tuple[float, float, float]:
    """The pose [m, rad] of the link that touches a wall in a state, or else of the first."""
    (poses,), reach = environment.model.link_poses(state[None]), 0.05 * environment.scales.size
    links = zip(environment.vehicle_arrays.bodies, poses, strict=True)
    gaps = [body_clearance(environment.walls, body, pose, reach) for body, pose in links]
    x, y, heading = poses[np.argmin(gaps)].tolist()
    return x, y, heading


@kernel
def _clearances(place: Any, vehicle: VehicleArrays, walls: EdgeIndex, states: Floats) -> Floats:
    """The clearance [m] of states within the walls; negative after a collision.

    Each search begins a little beyond the clearance before, and widens until it meets a wall.
    """
    poses, clearances, least = np.zeros((len(vehicle.bodies), 3)), np.empty(len(states)), 0.0
    for k in range(len(states)):
        place(states[k], vehicle.parameters, poses)
        reach = least = max(least, 0.0)
        while least == reach and reach < math.inf:
            reach = least = 1.2 * reach + walls.grid.side
            for link in range(len(poses)):
                least = body_clearance(walls, vehicle.bodies[link], poses[link], least)
        clearances[k] = least
    return clearances


@kernel
def _least_in_steps(
    rates: Any,
    place: Any,
    vehicle: VehicleArrays,
    walls: EdgeIndex,
    states: Floats,
    inputs: Floats,
    least: float,
) -> float:
    """The least clearance [m] after the first state, up to `least`; negative after a collision."""
    scratch = new_scratch(vehicle, states.shape[1])
    for k in range(len(inputs)):
        if least < 0:
            break
        step = (states[k], inputs[k, :-1], states[k + 1])
        least = step_clearance(rates, place, vehicle, walls, step, inputs[k, -1], least, scratch)
    return least
