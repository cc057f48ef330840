"""Proofs that a fleet's mission is impossible."""

import itertools

import numpy as np
import shapely

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InfeasibleError
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import member_label, pair_label
from ptsp_planner.mission.mission import final_goal_of, goal_label
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.feasibility import require_no_conflict
from ptsp_planner.world.region import shape_of

_DROPPED = {"status": "dropped"}


def require_room_at_ends(problem: FleetProblem) -> None:
    """Raise `UnreachableError` if two ends are so near that both vehicles cannot be in them."""
    ends = {member: final_goal_of(problem.missions[member]) for member in problem.places}
    corners = {
        member: shapely.get_coordinates(shape_of(end).convex_hull) @ (1, 1j)
        for member, end in ends.items()
        if end is not None and problem.environments[member].inset > 0
    }
    for one, other in itertools.combinations(corners, 2):
        insets = problem.environments[one].inset + problem.environments[other].inset
        needed = 0.99 * (insets - problem.fleet.clearance)  # A disc's corners fall short of it.
        is_near = abs(corners[one][0] - corners[other][0]) < needed
        if is_near and np.abs(corners[one][:, None] - corners[other]).max() < needed:
            pair = pair_label(problem.fleet, one, other)
            raise UnreachableError(f"the ends of {pair} are too close together for both")


def require_each_goal_possible(problem: FleetProblem, budget: Budget) -> None:
    """Raise `InfeasibleError` if no vehicle could serve some goal even if it had no other."""
    fleet = problem.fleet
    for goal in problem.tasks.missed(()):
        able = [m for m, stops in problem.stops.items() if any(s.goal == goal for s in stops)]
        conflicts = (_conflict_of(problem, member, goal, budget) for member in able)
        if (
            able
            and fleet.goals[goal].group is None
            and (first := next(conflicts))
            and all(conflicts)
        ):
            lead = f"no vehicle can serve {goal_label(fleet, goal)}"
            raise InfeasibleError(f"{lead}. For {member_label(fleet, able[0])}, {first}", (goal,))


def _conflict_of(problem: FleetProblem, member: int, goal: int, budget: Budget) -> str | None:
    """Why a vehicle cannot serve one goal, with any pickup, if there is a proof."""
    kept = {goal, problem.tasks.pickups.get(goal)}
    goals = [
        own.model_copy(update={"after": (), "group": None} if index in kept else _DROPPED)
        for index, own in enumerate(problem.fleet.goals)
    ]
    mission = problem.missions[member].model_copy(update={"goals": tuple(goals)})
    budget.check()
    try:
        alone = PlanningProblem(mission, problem.environments[member], in_fleet=True)
        require_no_conflict(alone, budget)
    except InfeasibleError as error:
        return str(error)
    return None
