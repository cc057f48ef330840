"""Destinations: the configurations in a goal from which a tree grows backwards."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal
from ptsp_planner.planning.guide.reachability import Target
from ptsp_planner.planning.lattice.trees import MAX_ROOTS
from ptsp_planner.validation.exact_collision import collision_free
from ptsp_planner.vehicles.vehicle import HEADING
from ptsp_planner.world.region import shape_of

_HEADINGS = 16  # In the middle of a goal that takes any.
_SAMPLES, _ENOUGH = 200, 8
_BENDS = (0.0, 0.4, 0.8)  # The greatest hitch angle of the samples [rad], while too few are free.
_TOLERANCE_USED = 0.8  # Of a goal's size and heading tolerance.
_APPROACH_SPARE = 0.02  # An approach is longer than it must be by so many vehicle sizes.


class Destination(NamedTuple):
    """Where a leg ends.

    Attributes:
        target: The number of its goal, or None if it is only a configuration to pass.
        states: Configurations in it that are free. There may be none.
        x, y, radius, heading, tolerance: About where it is [m], and which way it faces [rad].
        approach: The straight before it [m]; negative in reverse.
        fixes_trailers: Whether the trailers' headings matter.
    """

    target: int | None
    states: Floats
    x: float
    y: float
    radius: float
    heading: float
    tolerance: float
    approach: float = 0.0
    fixes_trailers: bool = False


def destination_at(states: Floats) -> Destination:
    """A destination that consists of some configurations. The search heads for the first."""
    (x, y, heading), spread = states[0, :3].tolist(), np.ptp(states[:, :3], axis=0)
    return Destination(
        None,
        states,
        x,
        y,
        float(spread[:2].max()) / 2,
        heading,
        float(spread[HEADING]),
        fixes_trailers=len(states) == 1,
    )


def destination_in(
    environment: Environment,
    number: int,
    goal: Goal,
    target: Target,
    margin: float,
    rng: np.random.Generator,
) -> Destination:
    """The middle of a goal, and random configurations in it, that have `margin` [m] to spare."""
    has_heading = goal.heading is not None
    heading = goal.heading or 0.0
    tolerance = min(goal.heading_tolerance, math.pi) if has_heading else math.pi
    headings = (
        [heading] if has_heading else math.tau * (np.arange(_HEADINGS) + rng.random()) / _HEADINGS
    )
    middles = np.array([(target.x, target.y, h) for h in headings])
    states = _configurations(environment, goal, middles)
    states = states[are_free(environment, states, margin)]
    has_loose_trailers = len(goal.trailer_headings) < len(environment.model.headings) - 1
    for bend in _BENDS if has_loose_trailers else _BENDS[:1]:
        if len(states) < _ENOUGH:
            poses = _random_poses(goal, target, heading, tolerance, rng)
            others = _configurations(environment, goal, poses, rng.uniform(-bend, bend, len(poses)))
            others = others[are_free(environment, others, margin)]
            states = np.vstack([states, others])[: _ENOUGH if len(states) else MAX_ROOTS]
    approach = goal.approach or 0.0
    approach += float(np.sign(approach)) * _APPROACH_SPARE * environment.scales.size
    (x, y, radius), fixes_trailers = map(float, target), bool(goal.trailer_headings)
    return Destination(number, states, x, y, radius, heading, tolerance, approach, fixes_trailers)


def sampled_states(environment: Environment, goal: Goal, target: Target) -> Floats:
    """Configurations all over a goal, free or not."""
    tolerance = math.pi if goal.heading is None else goal.heading_tolerance
    poses = _random_poses(goal, target, goal.heading or 0.0, tolerance, np.random.default_rng(0))
    return _configurations(environment, goal, poses)


def are_free(environment: Environment, states: Floats, margin: float) -> Bools:
    """For each configuration, whether it has `margin` [m] more than the clearance."""
    poses, free = environment.model.body_poses(states), np.ones(len(states), bool)
    for link, body in enumerate(environment.model.bodies):
        free[free] = collision_free(
            environment.space, body, poses[free, link], environment.clearance + margin
        )
    return free


def _random_poses(
    goal: Goal, target: Target, heading: float, tolerance: float, rng: np.random.Generator
) -> Floats:
    """Poses in a goal: first close to its target and heading, and then further and further out."""
    shape = shape_of(goal)
    low, high = np.reshape(shape.bounds, (2, 2))
    middle = np.array([target.x, target.y, heading])
    reach = _TOLERANCE_USED * np.linspace(0.1, 1.2, _SAMPLES)
    poses = rng.uniform((*low, heading - tolerance), (*high, heading + tolerance), (_SAMPLES, 3))
    shares = np.column_stack([reach, reach, reach if tolerance < math.pi else np.ones(_SAMPLES)])
    poses = middle + shares * (poses - middle)
    return poses[shapely.contains_xy(shape.buffer(-0.02 * target.tolerance), poses[:, :2])]


def _configurations(
    environment: Environment, goal: Goal, poses: Floats, bends: Floats | float = 0.0
) -> Floats:
    """Poses with the goal's trailer headings. Other trailers have hitch angles of `bends` [rad]."""
    model = environment.model
    states = np.zeros((len(poses), model.dynamics.state_size))
    states[:, :3], before = poses, HEADING
    for link, entry in enumerate(model.headings[1:]):
        states[:, entry] = states[:, before]
        if link < len(goal.trailer_headings):
            states[:, entry] += np.angle(
                np.exp(1j * (goal.trailer_headings[link] - states[:, before]))
            )
        else:
            states[:, entry] += bends
        before = entry
    return states
