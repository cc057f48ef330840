"""The motion validator of the search. It is far quicker than the verifier."""

from collections.abc import Iterator
from typing import Any

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.collision import step_clearance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.environment.rules import RuleArrays, breaks_a_rule, exceeds_jerk, new_probe
from ptsp_planner.environment.vehicle_arrays import VehicleArrays, new_scratch, within_limits
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.world.edge_index import EdgeIndex


def first_violation(
    environment: Environment, goals: GoalChecker, trajectory: Trajectory
) -> int | None:
    """The index of the first state that breaks a limit or a rule, collides or misses its goal.

    The trajectory may be a part of a longer one, so an approach may begin before it.
    """
    valid = valid_steps(environment, trajectory)
    invalid = None if valid == trajectory.steps else valid + 1
    return next(_missed_visits(environment, goals, trajectory, valid), invalid)


def violations(environment: Environment, goals: GoalChecker, trajectory: Trajectory) -> list[int]:
    """The indices, in order, of all states at which `first_violation` would find one.

    A body that has passed through the edge of an obstacle counts as free again.
    """
    found, first = list(_missed_visits(environment, goals, trajectory, trajectory.steps)), 0
    while (first := first + valid_steps(environment, trajectory.part(first))) < trajectory.steps:
        first += 1
        found.append(first)
    return sorted(found)


def _missed_visits(
    environment: Environment, goals: GoalChecker, trajectory: Trajectory, last: int
) -> Iterator[int]:
    """The visits, up to the state `last`, that do not meet their goals."""
    for target, visit in zip(trajectory.targets.tolist(), trajectory.visits.tolist(), strict=True):
        states = trajectory.states[: visit + 1]
        if visit <= last and not (
            goals.meets(target, states[-1])
            and goals.is_approached(target, states, from_start=False)
            and (not goals.waits[target] or environment.may_wait(trajectory, visit))
        ):
            yield visit


def has_its_approaches(goals: GoalChecker, trajectory: Trajectory) -> bool:
    """Whether a whole trajectory approaches each of its goals as it should."""
    visits = zip(trajectory.targets.tolist(), trajectory.visits.tolist(), strict=True)
    return all(goals.is_approached(target, trajectory.states[: k + 1]) for target, k in visits)


def valid_steps(
    environment: Environment, trajectory: Trajectory, limits: Floats | None = None
) -> int:
    """How many steps come before the first that breaks a limit or a rule, or collides.

    `limits` take the place of the vehicle's own limits on the state.
    """
    model, vehicle, walls = environment.model, environment.vehicle_arrays, environment.walls
    if limits is not None:
        vehicle = vehicle._replace(state_limits=limits)
    states, inputs, rules = trajectory.states, trajectory.inputs, environment.rules
    valid = _valid_steps(model.rates, model.place, vehicle, walls, states, inputs)
    if not rules.binds:
        return valid
    previous = environment.control_before(states[0], trajectory.previous)
    fixed = model.rates, model.place, model.parameters, rules
    return _steps_within_rules(*fixed, previous, states, inputs[:valid])


@kernel
def _valid_steps(
    rates: Any, place: Any, vehicle: VehicleArrays, walls: EdgeIndex, states: Floats, inputs: Floats
) -> int:
    scratch = new_scratch(vehicle, states.shape[1])
    for k in range(len(inputs)):
        if not within_limits(vehicle.state_limits, states[k + 1]):
            return k
        step = (states[k], inputs[k, :-1], states[k + 1])
        if step_clearance(rates, place, vehicle, walls, step, inputs[k, -1], 0.0, scratch) < 0:
            return k
    return len(inputs)


@kernel
def _steps_within_rules(
    rates: Any,
    place: Any,
    p: Floats,
    rules: RuleArrays,
    previous: Floats,
    states: Floats,
    inputs: Floats,
) -> int:
    probe = new_probe(rules, p, states.shape[1], len(previous))
    for k in range(len(inputs)):
        if exceeds_jerk(rules, inputs[k - 1] if k else previous, inputs[k], inputs[k, -1]):
            return k
        if breaks_a_rule(rates, place, rules, probe, states[k + 1]):
            return k
    return len(inputs)
