"""The verifier for one vehicle: dynamics, limits, collisions, rules, goals and totals."""

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.core.budget import Budget, batches
from ptsp_planner.core.spelling import place_label
from ptsp_planner.mission.goal import Goal, label_of
from ptsp_planner.mission.mission import (
    Mission,
    final_goal_of,
    goal_label,
    is_job,
    start_state,
    task_label,
)
from ptsp_planner.mission.plan import FINISHED, Plan, path_length
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.validation.clearance import first_too_near
from ptsp_planner.validation.exact_collision import TOLERANCE
from ptsp_planner.validation.goals import approached, reaches, reaches_last, wrapped_angles
from ptsp_planner.validation.moving_obstacles import first_encounter
from ptsp_planner.validation.rules import Overshoot, broken_rule, excess, jerks_of
from ptsp_planner.validation.tasks import task_faults
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.rest import REST_SPEED, at_rest
from ptsp_planner.vehicles.vehicle import SPEED, Limit
from ptsp_planner.world.space import FreeSpace

INSTANTS_PER_STEP = 4
TOTALS_TOLERANCE = 1e-3


class FaultError(Exception):
    """Ends a check at the first fault."""


def find_fault(
    mission: Mission,
    model: CompiledVehicle,
    space: FreeSpace,
    plan: Plan,
    budget: Budget | None = None,
) -> str | None:
    """The first thing wrong with a plan. A partial plan may skip the goals that it lists.

    Raises `BudgetExhaustedError` if a very long plan overruns a `budget`.
    """
    try:
        check_motion(mission, model, space, plan, budget)
        check_goals(mission, model, space, plan)
        check_ending(mission, model, plan)
        check_totals(plan)
    except FaultError as fault:
        return str(fault)
    return None


def check_motion(
    mission: Mission,
    model: CompiledVehicle,
    space: FreeSpace,
    plan: Plan,
    budget: Budget | None = None,
) -> Floats:
    """Check all but the goals, the ending and the totals. Returns the `swept_poses`."""
    check_form(mission, plan, model.dynamics.state_size, len(model.control_limits))
    _check_dynamics(mission, model, plan)
    check_limits("state", plan.states, model.state_limits)
    check_limits("control", plan.controls, model.control_limits)
    poses = swept_poses(model, plan.states, plan.controls, plan.dt, budget)
    check_clearance(model, space, poses, INSTANTS_PER_STEP, mission.clearance, budget)
    _check_moving_obstacles(mission, model, poses, plan.dt)
    check_rules(mission, model, space, plan.states, Overshoot())
    accels = plan.controls.reshape(-1, len(model.control_limits))[:, model.accel_controls]
    check_jerk(mission, model, accels, plan.dt)
    return poses


def require(holds: object, fault: str) -> None:
    if not holds:
        raise FaultError(fault)


def require_all(holds: Bools, fault: str) -> None:
    """`fault` has {} for the first index at which the condition fails."""
    if not holds.all():
        raise FaultError(fault.replace("{}", str(np.argmin(holds))))


def check_form(mission: Mission, plan: Plan, size: int, controls: int) -> None:
    """Check the plan's structure. A state has `size` numbers, and a control `controls`."""
    steps = len(plan.controls)
    require(plan.status in FINISHED, f"the status is {plan.status}, not solved")
    require(0 < plan.dt <= 0.1, f"dt is {plan.dt}, which is not in (0, 0.1]")
    require(
        plan.states.shape == (steps + 1, size),
        f"{steps} controls of this vehicle need {steps + 1} states of {size} numbers each",
    )
    require(plan.controls.size == steps * controls, f"a control needs {controls} numbers")
    require(len(plan.order) == len(plan.visits), "order and visits differ in length")
    for goal in plan.order + plan.missed:
        require(0 <= goal < len(mission.goals), f"the mission has no goal {goal}")
    require(np.all(np.diff([0, *plan.visits, steps]) >= 0), "visits are out of order or range")


def rk4_step(
    model: CompiledVehicle, states: Floats, controls: Floats, dt: float | Floats
) -> Floats:
    """Where each state is after `dt` [s], by one classical Runge-Kutta 4 step."""
    a = model.rates_of(states, controls)
    b = model.rates_of(states + dt / 2 * a, controls)
    c = model.rates_of(states + dt / 2 * b, controls)
    d = model.rates_of(states + dt * c, controls)
    return states + dt / 6 * (a + 2 * b + 2 * c + d)


def _check_dynamics(mission: Mission, model: CompiledVehicle, plan: Plan) -> None:
    start = start_state(model, mission.start)
    errors = plan.states - np.vstack(
        [start, rk4_step(model, plan.states[:-1], plan.controls, plan.dt)]
    )
    errors[:, model.headings] = wrapped_angles(errors[:, model.headings])
    rounding = np.spacing(np.abs(plan.states))  # Far from the origin it exceeds the tolerance.
    follows = (np.abs(errors) <= np.maximum(rounding, TOLERANCE)).all(axis=1)
    require(follows[0], "the first state is not the mission's start")
    require_all(follows, "state {} does not follow from the state and control before it")


def check_limits(kind: str, rows: Floats, limits: list[Limit]) -> None:
    if len(rows) == 0:
        return
    for name, entry, low, high, other in limits:
        values = (
            rows[:, entry] if other is None else wrapped_angles(rows[:, entry] - rows[:, other])
        )
        within = (values >= low - TOLERANCE) & (values <= high + TOLERANCE)
        require_all(within, f"{kind} {{}} exceeds {name}")


def swept_poses(
    model: CompiledVehicle,
    states: Floats,
    controls: Floats,
    dt: float,
    budget: Budget | None = None,
) -> Floats:
    """The poses of the bodies at every tested instant, in the form that `body_poses` gives."""
    times = dt * np.arange(1, INSTANTS_PER_STEP) / INSTANTS_PER_STEP
    poses = []
    for batch in batches(len(controls), budget):
        later = [rk4_step(model, states[batch], controls[batch], time) for time in times]
        instants = np.stack([states[batch], *later], 1)
        poses.append(model.body_poses(instants.reshape(-1, states.shape[1])))
    return np.concatenate([*poses, model.body_poses(states[-1:])])


def check_clearance(
    model: CompiledVehicle,
    space: FreeSpace,
    poses: Floats,
    instants: int,
    clearance: float,
    budget: Budget | None = None,
) -> None:
    """Check the bodies' `poses`, of which there are `instants` in each step, for collisions."""
    if too_near := first_too_near(space, model.bodies, poses, clearance, budget):
        instant, due = too_near
        what = f"less than the clearance of {clearance:g} m" if clearance else "collision"
        if due < clearance:
            what = f"less than half the gap at the start ({due:.3g} m)"
        x, y, _ = poses[instant, 0]
        raise FaultError(f"{what} in step {instant // instants}, near {place_label(x, y)}")


def _check_moving_obstacles(
    mission: Mission, model: CompiledVehicle, poses: Floats, dt: float
) -> None:
    """They count only until the plan ends."""
    times = mission.start.time + np.arange(len(poses)) * dt / INSTANTS_PER_STEP
    if met := first_encounter(mission.world, model.bodies, poses, times, mission.clearance):
        instant, index = met
        label = label_of(index, mission.world.moving_obstacles[index].name, "moving obstacle")
        what = "less than the clearance to" if mission.clearance else "collision with"
        where = place_label(*poses[instant, 0, :2])
        raise FaultError(f"{what} {label} at {times[instant]:.2f} s, near {where}")


def check_rules(
    mission: Mission, model: CompiledVehicle, space: FreeSpace, states: Floats, overshoot: Overshoot
) -> None:
    if broken := broken_rule(model, space, mission.slow_near_obstacles, states, overshoot):
        raise FaultError("state {} {}".format(*broken))


def check_jerk(mission: Mission, model: CompiledVehicle, accels: Floats, dt: float) -> None:
    """Check rows of accelerations [m/s²], each of which holds for `dt` [s]."""
    if model.max_jerk < np.inf:
        jerks = jerks_of(accels, dt, model.is_at_rest(start_state(model, mission.start)))
        if not (within := jerks <= model.max_jerk + TOLERANCE).all():
            words = excess(jerks[step := int(within.argmin())], model.max_jerk, "m/s³")
            raise FaultError(f"the change of control {step} exceeds max_jerk: {words}")


def check_goals(mission: Mission, model: CompiledVehicle, space: FreeSpace, plan: Plan) -> None:
    if not is_job(mission):
        _check_touches(mission, model, plan)
    elif fault := next(task_faults(mission, model, space, plan), None):
        raise FaultError(fault)


def check_visits(mission: Mission, model: CompiledVehicle, plan: Plan) -> None:
    """Each goal that the plan of a plain mission lists is reached where it says."""
    for index, visit in zip(plan.order, plan.visits, strict=True):
        goal, states = mission.goals[index], plan.states[: visit + 1]
        if not reaches_last(goal, model, states, mission.clearance):
            fault = f"{goal_label(mission, index)} is not reached at state {visit}, as stated"
            if goal.max_speed == 0 and (motion := _residual_motion(model, states[-1])):
                fault += f"; the vehicle must be at rest there{motion}"
            raise FaultError(fault + _crooked_approach(goal, states))


def _check_touches(mission: Mission, model: CompiledVehicle, plan: Plan) -> None:
    """The goals of a plain mission count wherever the plan touches them."""
    check_visits(mission, model, plan)
    tasks, clearance = Tasks(mission.goals), mission.clearance
    listed = plan.order + plan.missed if plan.status == "partial" else plan.order
    touched = tuple(
        index
        for index in tasks.missed(listed)
        if reaches(mission.goals[index], model, plan.states, clearance).any()
    )
    if missed := tasks.missed(listed + touched):
        raise FaultError(f"{task_label(mission, tasks.task_of[missed[0]])} is missed")


def check_ending(mission: Mission, model: CompiledVehicle, plan: Plan) -> None:
    if not model.is_at_rest(last := plan.states[-1]):
        raise FaultError(f"the vehicle does not end at rest{_residual_motion(model, last)}")
    if final_goal := final_goal_of(mission):
        place = "at the start" if mission.return_to_start else "in the mission's end"
        arrives = reaches_last(final_goal, model, plan.states, mission.clearance)
        cause = _crooked_approach(final_goal, plan.states)
        require(arrives, f"the vehicle does not end {place}{cause}")


def _crooked_approach(goal: Goal, states: Floats) -> str:
    """The end of a message, if the last state is not at the end of the goal's approach."""
    if not goal.approach or approached(goal, states)[-1]:
        return ""
    gear = "forwards" if goal.approach > 0 else "in reverse"
    return f"; the last {abs(goal.approach):g} m must be driven {gear} at its heading"


def _residual_motion(model: CompiledVehicle, state: Floats) -> str:
    """The end of a message that names motion which the state's own speed does not show."""
    speed, turn_rate = model.speeds_of(state[None])[0]
    if abs(state[SPEED]) > REST_SPEED or at_rest(speed, turn_rate):
        return ""
    if speed > REST_SPEED:
        return f": it is still sliding at {speed:.3g} m/s"
    return f": it is still turning on the spot, at {turn_rate:.3g} rad/s"


def check_totals(plan: Plan) -> None:
    for name, stated, true in (
        ("length", plan.length, path_length(plan.states)),
        ("duration", plan.duration, plan.dt * len(plan.controls)),
    ):
        require(abs(stated - true) <= TOTALS_TOLERANCE, f"the {name} is {true:.3f}, not as stated")
    require(
        plan.lower_bound <= plan.length + TOTALS_TOLERANCE, "the lower bound exceeds the length"
    )
    require(
        (plan.duration_bound or 0) <= plan.duration + TOTALS_TOLERANCE,
        "the duration bound exceeds the duration",
    )
