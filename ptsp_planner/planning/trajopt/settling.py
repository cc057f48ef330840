"""Turns the stops of a first trajectory into standstills, at which a wait can be put in."""

import dataclasses

import numpy as np

from ptsp_planner.control.input_map import control_towards
from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.validity import first_violation, has_its_approaches
from ptsp_planner.environment.vehicle_arrays import HIGH, LOW
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser
from ptsp_planner.validation.single import rk4_step

_MAX_SETTLING_STEPS = 200


def settled(
    problem: PlanningProblem, optimiser: TrajectoryOptimiser, first: Trajectory
) -> Trajectory | None:
    """A first trajectory that stands exactly still wherever it may have to wait, or None.

    The first stages count a vehicle as at rest while it still creeps or turns a little.
    """
    environment, goals, guess = problem.environment, problem.goals, first
    for place in range(len(first.visits) - 1, -1, -1):
        visit, waits = guess.visits.item(place), goals.waits[guess.targets[place]]
        if visit == 0 or (waits and not environment.may_wait(guess, visit)):
            guess = _with_pause(environment, guess, visit)
    if guess is first:
        return first
    driven = optimiser.track(guess, stops=True)
    if first_violation(environment, goals, driven) is not None or not environment.may_end(driven):
        driven, violation = optimiser.optimise(guess, stops=True)
        if violation is not None:
            return None
    return driven if has_its_approaches(goals, driven) else None


def _with_pause(environment: Environment, guess: Trajectory, index: int) -> Trajectory:
    """The guess with steps after a state that bring it to a standstill. Its visits follow."""
    model, dt = environment.model, environment.scales.dt
    low, high = environment.vehicle_arrays.control_limits[:, [LOW, HIGH]].T
    states, inputs = [guess.states[index]], list[Floats]()
    while len(inputs) < _MAX_SETTLING_STEPS:
        stood = environment.stands_still(states[-1])
        control = np.clip(control_towards(model, states[-1].tolist(), {}, dt), low, high)
        states.append(rk4_step(model, states[-1][None], control[None], dt)[0])
        inputs.append(np.append(control, dt))
        if stood:
            break
    return dataclasses.replace(
        guess,
        states=np.insert(guess.states, index + 1, states[1:], axis=0),
        inputs=np.insert(guess.inputs, index, inputs, axis=0),
        visits=np.where(guess.visits >= index, guess.visits + len(inputs), guess.visits),
    )
