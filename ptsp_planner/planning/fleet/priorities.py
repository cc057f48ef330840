"""The order in which the vehicles first plan."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

from ptsp_planner.environment.reservations import Reservations
from ptsp_planner.planning.fleet.agent import AgentPlanner, TimedMotion
from ptsp_planner.planning.fleet.problem import FleetProblem


class Priorities(NamedTuple):
    """The agents in `order`, and the steps for which each is first held back."""

    order: list[int]
    holds: dict[int, float]


def first_priorities(
    problem: FleetProblem,
    agents: Mapping[int, AgentPlanner],
    stopping: Sequence[TimedMotion],
    noise: float,
    rng: Random,
) -> Priorities:
    """Each agent must have a motion alone.

    1. Vehicles with nothing to do come first, if the others can drive round them.
    2. A vehicle comes after those that would pass its end, or whose goals it must wait for.
    3. Those that block it at their starts come next, so that a queue makes way from the back.
    4. Otherwise the longest motion is first. Each counts less by a random share of up to `noise`.
    """
    alone = {member: agent.alone for member, agent in agents.items() if agent.alone}
    ends, starts = problem.reservations(), problem.reservations()
    for member, motion in alone.items():
        ends.reserve(member, motion.parked)
        starts.reserve(member, stopping[member].parked)
    passed = {m: set(ends.first_conflicts(m, motion.boxes)) for m, motion in alone.items()}
    order = _avoidable_idle_vehicles(agents, alone, ends, passed)
    costs = {m: own.cost * rng.uniform(1 - noise, 1) for m, own in alone.items() if m not in order}
    server = {goal: member for member, motion in alone.items() for goal in motion.visits}
    for goal, member in server.items():
        for earlier in problem.tasks.after[goal]:
            passed[server[earlier]] |= {member} - {server[earlier]}
    passing = Counter(other for member in costs for other in passed[member])
    overrun, holds = dict.fromkeys(alone, math.inf), dict.fromkeys(alone, 0.0)
    while costs:
        order.append(first := min(costs, key=lambda m: (passing[m], overrun[m], -costs[m])))
        del costs[first]
        passing.subtract(passed.pop(first, ()))
        meetings = starts.first_conflicts(first, alone[first].boxes)
        queue = sorted(meetings.keys() & costs, key=meetings.__getitem__)
        is_queued = overrun[first] < math.inf  # Then it makes way first, wherever it is bound.
        if queue and not (is_queued or agents[first].has_path(starts.arrays(alone.keys() - queue))):
            for other in queue:
                overrun[other] = min(overrun[other], meetings[other])
                passing.subtract(passed.pop(other, ()))  # Within a queue, only its order counts.
            for behind, hold in _staggered(problem, [first, *queue], meetings).items():
                holds[behind] = max(holds[behind], hold)
    return Priorities(order, holds)


def _staggered(
    problem: FleetProblem, queue: list[int], meetings: Mapping[int, float]
) -> dict[int, float]:
    """For a queue from its back, when each may set out so that the next has time to get clear.

    `meetings` has the steps at which the one at the back would get to each other's start.
    """
    holds, headway = {queue[-1]: 0.0}, round(problem.fleet.headway / problem.dt)
    for ahead, behind in pairwise(reversed(queue)):
        way = meetings[ahead] - meetings.get(behind, 0.0)
        holds[behind] = max(holds[ahead] + problem.clearing_steps(ahead) + headway - way, 0.0)
    return holds


def _avoidable_idle_vehicles(
    agents: Mapping[int, AgentPlanner],
    alone: Mapping[int, TimedMotion],
    ends: Reservations,
    passed: Mapping[int, set[int]],
) -> list[int]:
    """The idle vehicles that block nobody. `passed` has the `ends` that each would drive over."""
    idle = [member for member, motion in alone.items() if motion.trajectory.steps == 0]
    parked = ends.arrays(alone.keys() - idle)
    for member, others in passed.items():
        if others.intersection(idle) and not agents[member].has_path(parked):
            idle = [other for other in idle if other not in others]
    return idle
