"""The order in which the vehicles first plan."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

from ptsp_planner.environment.reservations import Reservations
from ptsp_planner.planning.fleet.agent import AgentPlanner, TimedMotion
from ptsp_planner.planning.fleet.problem import FleetProblem

_SOON = 4  # A start is overrun soon if that is within so many times that it takes to clear it.


class Priorities(NamedTuple):
    """The agents in `order`, and for each how many `leave_first`: itself and those ahead of it."""

    order: list[int]
    leave_first: dict[int, int]


def first_priorities(
    problem: FleetProblem,
    agents: Mapping[int, AgentPlanner],
    stopping: Sequence[TimedMotion],
    noise: float,
    rng: Random,
) -> Priorities:
    """Each agent must have a motion alone.

    1. Vehicles with nothing to do come first, if the others can drive round them.
    2. A vehicle comes after those that would pass its end.
    3. One whose start would soon be overrun comes next, so that a queue makes way from the back.
    4. Otherwise the longest motion is first. Each counts less by a random share of up to `noise`.
    """
    alone = {member: agent.alone for member, agent in agents.items() if agent.alone}
    ends, starts = problem.reservations(), problem.reservations()
    for member, motion in alone.items():
        ends.reserve(member, motion.parked)
        starts.reserve(member, stopping[member].parked)
    passed = {m: set(ends.first_conflicts(m, motion.boxes)) for m, motion in alone.items()}
    order = _driven_round(agents, alone, ends, passed)
    costs = {m: own.cost * rng.uniform(1 - noise, 1) for m, own in alone.items() if m not in order}
    passing = Counter(other for member in costs for other in passed[member])
    overrun, leave_first = dict.fromkeys(alone, math.inf), dict.fromkeys(alone, 1)
    while costs:
        order.append(first := min(costs, key=lambda m: (passing[m], overrun[m], -costs[m])))
        del costs[first]
        passing.subtract(passed[first])
        queue = [
            (step, other)
            for other, step in starts.first_conflicts(first, alone[first].boxes).items()
            if other in costs
            and (step < _SOON * problem.clearing_steps(other) or alone[other].trajectory.steps == 0)
        ]
        for count, (step, other) in enumerate(sorted(queue, reverse=True), 1):
            overrun[other], leave_first[other] = (
                min(overrun[other], step),
                max(leave_first[other], count),
            )
    return Priorities(order, leave_first)


def _driven_round(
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
