"""Proofs that a job is impossible, from lower bounds on its legs."""

import math

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InfeasibleError
from ptsp_planner.mission.goal import place_of
from ptsp_planner.mission.mission import final_goal_of, goal_label
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.sequencing import node_of, resources_of
from ptsp_planner.tours.routing.problem import ENERGY, TIME, RoutingProblem
from ptsp_planner.tours.routing.proofs import find_conflict
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.physics_vehicle import PhysicsVehicle
from ptsp_planner.vehicles.rest import REST_SPEED
from ptsp_planner.vehicles.wheeled import Wheeled

_OVERSHOOT = 1.02  # A vehicle in PyBullet may exceed its speed limit by this factor.


def require_no_conflict(problem: PlanningProblem, budget: Budget) -> None:
    """Raise `InfeasibleError` if there is a simple proof that no plan keeps the job's rules."""
    mission, tasks = problem.mission, Tasks(problem.mission.goals)
    kinds = ((s.goal, s.charger if s.goal is None else None) for s in problem.active.stops)
    stops = list(dict.fromkeys(kinds))
    places = [
        mission.chargers[charger or 0] if g is None else mission.goals[g] for g, charger in stops
    ]
    final = final_goal_of(mission)
    regions = [place_of(place) for place in (*places, *([final] if final else []))]
    gaps = np.pad(problem.length_bound.gaps(mission.start.at, regions, budget), (0, final is None))
    order = [*range(1, len(stops) + 1), 0, -1]
    legs = np.zeros((1, len(order), len(order), ENERGY + 1))
    legs[0, ..., TIME] = gaps[np.ix_(order, order)] / _highest_speed(problem.environment.model)
    legs[0, ..., ENERGY] = gaps[np.ix_(order, order)] * (
        mission.battery.per_metre if mission.battery else 0
    )
    nodes = [node_of(mission, tasks, *stop) for stop in stops]
    bounds = RoutingProblem(legs, nodes, [resources_of(mission)], keep_order=mission.keep_order)
    if conflict := find_conflict(bounds, lambda goal: goal_label(mission, goal), budget):
        raise InfeasibleError(f"the job is impossible: {conflict.message}", conflict.goals)


def _highest_speed(model: CompiledVehicle) -> float:
    """Of the vehicle's (x, y) [m/s]. A user's own model gives no such bound."""
    vehicle = model.vehicle
    if not isinstance(vehicle, Wheeled):
        return math.inf
    ahead = max(vehicle.max_speed, vehicle.max_reverse_speed)
    speed = math.hypot(ahead, getattr(vehicle, "max_side_speed", 0.0))
    return _OVERSHOOT * speed + 2 * REST_SPEED if isinstance(vehicle, PhysicsVehicle) else speed
