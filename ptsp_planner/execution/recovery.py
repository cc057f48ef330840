"""Recovery behaviours: backing away from an obstacle, and replanning."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ptsp_planner.control.input_map import control_towards, turn_rate_entry
from ptsp_planner.control.lqr_tracker import halt
from ptsp_planner.control.plant import Plant
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.errors import UnfinishedError, UnreachableError
from ptsp_planner.mission.mission import Mission, goals_label
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.physics.margins import tightened
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import SPEED

_MIN_CLEARANCE = 0.08  # The clearance that a new plan needs at its start, in vehicle sizes.
_MAX_BACK_OFF_TIME = 5.0  # [s]
_ITERATIONS = 400  # Of the search, unless the first plan takes more.
_TIME_LIMIT = 30.0  # [s]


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


def replanned(
    mission: Mission,
    environment: Environment,
    plant: Plant,
    pending: list[int],
    level: int,
    stop: Stop | None,
) -> Reference:
    """A verified plan through the `pending` goals, for a vehicle that stands.

    Each `level` from 0 tightens the constraints further. Raises `NoSolutionError`.
    """
    model = environment.model
    state = model.clipped(np.array(plant.state[: model.dynamics.state_size]))
    state[model.rate_entries] = 0.0
    rest = mission.resumed(state, dropped=set(range(len(mission.goals))) - set(pending))
    try:
        problem = PlanningProblem(rest, Environment(model, environment.space, rest.clearance))
    except UnreachableError as error:
        names = goals_label(mission, [pending[goal] for goal in error.goals])
        raise NoSolutionError(f"{names} cannot be reached" if names else "it is stuck") from None
    options = SearchOptions(time_limit=_TIME_LIMIT, enough=_ITERATIONS, seed=level, stop=stop)
    try:
        plan = solve(tightened(problem, level, plant.dt), options)
    except UnfinishedError:
        raise NoSolutionError(f"there was no new plan within {_TIME_LIMIT:g} s") from None
    visits = [(visit, pending[goal]) for visit, goal in zip(plan.visits, plan.order, strict=True)]
    return Reference(plan.states, plan.controls, plan.dt, model.headings, visits)
