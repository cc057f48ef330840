"""Says where a search was stuck, and by how little."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.goal_regions import GOAL_TOLERANCE, heading_error, signed_distance
from ptsp_planner.planning.guide.pose_fit import least_overlap
from ptsp_planner.planning.lattice.destinations import sampled_states
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lattice.search import Frontier

_ONWARD = (0.25, 0.5, 0.75, 1.0)  # The places ahead that are tried, in vehicle lengths.
_ASIDE, _HEADINGS = np.linspace(-0.5, 0.5, 21), np.linspace(-math.pi, math.pi, 48, endpoint=False)


def shortfall(lattice: Lattice, frontier: Frontier) -> str:
    """A clause that says how near a search came to its target, and what room was lacking."""
    _, target, nearest, onward, _ = frontier
    assert target is not None
    problem, environment = lattice.problem, lattice.environment
    goals, goal = problem.goals.arrays, problem.active.goals[target]
    distance = max(signed_distance(goals, target, *nearest[:2].tolist())[0], 0.0)
    turn = heading_error(goals, target, nearest) - goals.rows[target, GOAL_TOLERANCE]
    apart = [f"{error:.2g} {unit}" for error, unit in ((distance, "m"), (turn, "rad")) if error > 0]
    message = f"it got as far as {place_label(*nearest[:2])}"
    message += f", {' and '.join(apart)} short" if apart else ", but not by the approach"
    in_goal = sampled_states(environment, goal, problem.active.targets[target])
    if lack := least_overlap(environment, in_goal, 1 + len(goal.trailer_headings)):
        return f"{message}, and lacks about {lack:.2g} m of room in the goal"
    if distance > 0 and (lack := _lack_ahead(lattice, nearest, onward, distance)):
        return f"{message}, and lacks about {lack:.2g} m of room to go on"
    return message


def _lack_ahead(lattice: Lattice, state: Floats, onward: Floats, distance: float) -> float:
    """The most room [m] that is lacking at any heading, at some places on the way to a point."""
    environment, here = lattice.environment, complex(*state[:2])
    lead, direction = environment.model.bodies[0], np.exp(1j * np.angle(complex(*onward) - here))
    lacks = []
    aside, headings = (grid.ravel() for grid in np.meshgrid(_ASIDE * lead.width, _HEADINGS))
    for share in _ONWARD:
        points = here + direction * (
            min(share * max(lead.length, lead.width), distance) + 1j * aside
        )
        states = np.tile(state, (len(points), 1))
        states[:, 0], states[:, 1] = points.real, points.imag
        states[:, environment.model.headings] += headings[:, None]
        lacks.append(least_overlap(environment, states, 1))
    return max(lacks)
