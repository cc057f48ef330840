"""The rest of an earlier plan of a job, as a warm start. It is matched by geometry alone."""

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.validity import first_violation
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lns.plan_repair import nearest_state, rest_from
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser


def rest_of(
    problem: PlanningProblem, earlier: Plan, budget: Budget
) -> tuple[list[int], Trajectory | None]:
    """The stops that an earlier plan has yet to make, and its trajectory if that is still valid.

    The trajectory has no waits.
    """
    environment, final = problem.environment, problem.active.final
    if earlier.dt != environment.scales.dt or len(earlier.controls) == 0:
        return [], None
    now = nearest_state(problem, earlier)
    stops, visits = _stops_from(problem, earlier, now)
    is_kept = np.append(True, np.diff(earlier.states[now:], axis=0).any(axis=1))
    is_kept[1:] |= is_kept[:-1].copy()  # One step of each wait stays.
    moved = np.cumsum(is_kept) - 1
    met = [(target, moved.item(visit - now)) for target, visit in visits]
    met = [
        visit
        for visit, before in zip(met, [None, *met], strict=False)
        if visit != before and visit[1]
    ]
    if final is not None and problem.goals.meets(final, earlier.states[-1]):
        met.append((final, moved.item(-1)))
    states, controls = earlier.states[now:][is_kept], earlier.controls[now:][is_kept[1:]]
    rest = rest_from(problem, earlier, now, Trajectory.of(states, controls, earlier.dt, met))
    weights = cost_weights_of(environment, problem.objective)
    optimiser = TrajectoryOptimiser(environment, weights, problem.goals, budget)
    followed = optimiser.splice(rest, 0, 0, rest.part(0, 0)) if rest.steps else None
    is_valid = followed and first_violation(environment, problem.goals, followed) is None
    return stops, followed if is_valid else None


def _stops_from(
    problem: PlanningProblem, earlier: Plan, now: int
) -> tuple[list[int], list[tuple[int, int]]]:
    """The stops that are met where a plan serves or charges, and the target and state of each."""
    states, stops = earlier.states, problem.active.stops
    waits = (
        np.flatnonzero(np.diff((~np.diff(states, axis=0).any(axis=1)).astype(int), prepend=0) > 0)
        + 1
    )
    occasions = [(visit, False) for visit in earlier.visits] + [
        (wait, True) for wait in waits.tolist()
    ]
    served, made, visits = set[int | None](), [], []
    for visit, is_charge in sorted(occasion for occasion in occasions if occasion[0] >= now):
        for index, stop in enumerate(stops):
            is_due = stop.goal is None if is_charge else stop.goal not in {*served, None}
            if is_due and problem.goals.meets(stop.target, states[visit]):
                is_waiting = problem.goals.meets(stop.waiting_target, states[visit])
                at = visit + 1 if visit + 1 in waits else visit
                served.add(stop.goal)
                made.append(index)
                visits.append((stop.waiting_target if is_waiting else stop.target, at))
                break
    return made, visits
