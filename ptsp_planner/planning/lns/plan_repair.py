"""Plan repair: a warm start from the rest of an earlier plan, replanned where goals changed.

Plan and mission are matched by geometry alone, so the indices of the goals may differ.
"""

import dataclasses

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.validity import first_violation, has_its_approaches
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.leg_costs import LegCosts
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lns.operators import Operators
from ptsp_planner.planning.lns.segments import segment_around
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser
from ptsp_planner.vehicles.vehicle import SPEED

_PROPOSALS_PER_TARGET = 2


def repair_plan(
    problem: PlanningProblem,
    cost_to_go: CostToGo,
    leg_costs: LegCosts,
    earlier: Plan,
    seed: int,
    budget: Budget,
) -> Trajectory | None:
    """A valid trajectory for the problem, or None if the earlier plan cannot be repaired."""
    environment = problem.environment
    if earlier.dt != environment.scales.dt or len(earlier.controls) == 0:
        return None
    weights = cost_weights_of(environment, problem.objective)
    now = nearest_state(problem, earlier)
    rest, dropped = _rest_of(problem, earlier, now)
    optimiser = TrajectoryOptimiser(environment, weights, problem.goals, budget)
    followed = optimiser.splice(rest, 0, 0, rest.part(0, 0))
    changes = _changes(problem, cost_to_go, rest, dropped)
    if followed is None:
        changes.setdefault(0, [])
    rest = followed or rest
    for first, last, added in reversed(_runs(changes)):
        operators = Operators(problem, leg_costs, rest, [], seed, budget)
        segment = segment_around(rest, first - 1, last)
        present = operators.targets_in(segment)
        before = np.count_nonzero(rest.visits[:first] > segment.first)
        replacement = operators.replanned(
            segment, present[:before] + added + present[before:], _PROPOSALS_PER_TARGET * len(added)
        )
        repaired = replacement.trajectory and optimiser.splice(
            rest, segment.first, segment.last, replacement.trajectory
        )
        if repaired is None:
            return None
        rest = repaired
    is_valid = first_violation(environment, problem.goals, rest) is None
    return rest if is_valid and has_its_approaches(problem.goals, rest) else None


def nearest_state(problem: PlanningProblem, earlier: Plan) -> int:
    """The first state that is about as near to the start as any: a tour may end as it began."""
    headings, errors = problem.environment.model.headings, earlier.states - problem.start
    scales = cost_weights_of(problem.environment, problem.objective).state_scales
    errors[:, headings] = np.angle(np.exp(1j * errors[:, headings]))
    distances = np.linalg.norm(errors[:, : SPEED + 1] / scales[: SPEED + 1], axis=1)
    return int(np.argmax(distances <= 1.01 * distances.min()))


def _rest_of(problem: PlanningProblem, earlier: Plan, now: int) -> tuple[Trajectory, list[int]]:
    """The plan from state `now` on, and the states at which it visits goals no longer wanted."""
    active, goals, states = problem.active, problem.goals, earlier.states[now:]
    met = goals.first_visits(active.tasks, active.all_tasks, states[1:])
    met = [(target, index + 1) for target, index in met]
    visits = [visit - now for visit in earlier.visits if visit > now]
    dropped = [v for v in visits if not any(goals.meets(target, states[v]) for target, _ in met)]
    if active.final is not None and len(states) > 1 and goals.meets(active.final, states[-1]):
        met.append((active.final, len(states) - 1))
    old = Trajectory.of(states, earlier.controls[now:], earlier.dt, met)
    return rest_from(problem, earlier, now, old), dropped


def rest_from(problem: PlanningProblem, earlier: Plan, now: int, old: Trajectory) -> Trajectory:
    """The `old` trajectory from a plan's state `now`, with the problem's start in that place."""
    is_driving = now > 0 and not problem.environment.model.is_at_rest(problem.start)
    previous = earlier.controls[now - 1] if is_driving else None
    start = dataclasses.replace(old.part(0, 0), states=problem.start[None], previous=previous)
    return start.then(old, problem.environment.model.headings)


def _changes(
    problem: PlanningProblem, cost_to_go: CostToGo, rest: Trajectory, dropped: list[int]
) -> dict[int, list[int]]:
    """The legs to plan again, and the targets to add to each. Leg k leads to visit k."""
    changes: dict[int, list[int]] = {
        int(np.searchsorted(rest.visits, state)): [] for state in dropped
    }
    if problem.active.final is not None and problem.active.final not in rest.targets:
        changes[len(rest.targets)] = []
    for target in _missing(problem, rest):
        leg, cheapest = _cheapest_leg(problem, cost_to_go, rest, target)
        changes.setdefault(leg, []).append(cheapest)
    return changes


def _missing(problem: PlanningProblem, rest: Trajectory) -> list[int]:
    """One target for each task that a trajectory leaves undone."""
    tasks = problem.active.tasks
    done = {tasks[target] for target in rest.targets.tolist() if target != problem.active.final}
    return list({task: target for target, task in enumerate(tasks) if task not in done}.values())


def _cheapest_leg(
    problem: PlanningProblem, cost_to_go: CostToGo, rest: Trajectory, target: int
) -> tuple[int, int]:
    """Cheapest insertion of a target's task: the leg, and the best target of that task."""
    active = problem.active
    cells = [cost_to_go.cell_at(x, y) for x, y in rest.states[[0, *rest.visits], :2].tolist()]
    members = [target, *active.alternatives(target)]
    from_stops = cost_to_go.lengths[np.ix_(members, cells)]
    onward = cost_to_go.between[rest.targets][:, members].T
    detours = from_stops[:, :-1] + onward - cost_to_go.lengths[rest.targets, cells[:-1]]
    if active.final not in rest.targets.tolist():
        detours = np.column_stack([detours, from_stops[:, -1]])
    member, leg = np.unravel_index(detours.argmin(), detours.shape)
    return int(leg), members[member]


def _runs(changes: dict[int, list[int]]) -> list[tuple[int, int, list[int]]]:
    """The changed legs in runs that can be planned apart: first, last, and targets to add."""
    runs: list[tuple[int, int, list[int]]] = []
    for leg in sorted(changes):
        first, _, added = runs.pop() if runs and leg - runs[-1][1] <= 2 else (leg, leg, [])
        runs.append((first, leg, added + changes[leg]))
    return runs
