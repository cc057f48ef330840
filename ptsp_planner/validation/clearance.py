"""The verifier's rule for clearance, which lets a vehicle drive clear of a wall at its start."""

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.budget import Budget, batches
from ptsp_planner.validation.exact_collision import (
    TOLERANCE,
    colliding_poses,
    collision_free,
    gaps_of,
    tunnelling_poses,
)
from ptsp_planner.vehicles.bodies import AnyBody
from ptsp_planner.world.space import FreeSpace


def start_gap(
    space: FreeSpace, bodies: list[AnyBody], poses: Floats, clearance: float
) -> float | None:
    """The distance to the walls [m] in the first of the `poses`, if it is below the clearance."""
    links = [(body, poses[:1, link]) for link, body in enumerate(bodies)]
    if clearance == 0 or all(collision_free(space, *link, clearance)[0] for link in links):
        return None
    return max(min(float(gaps_of(space, *link)[0]) for link in links), 0.0)


def first_too_near(
    space: FreeSpace,
    bodies: list[AnyBody],
    poses: Floats,
    clearance: float,
    budget: Budget | None = None,
) -> tuple[int, float] | None:
    """The first instant at which a body is too near a wall, and the clearance [m] due then.

    A vehicle that starts nearer keeps half of that gap until it first has the clearance.
    """
    near = _too_near(space, bodies, poses, clearance, budget)
    if len(near) and (gap := start_gap(space, bodies, poses, clearance)) is not None:
        clear_from = np.count_nonzero(near == np.arange(len(near)))
        early = _too_near(space, bodies, poses[: clear_from + 1], max(gap / 2 - TOLERANCE, 0.0))
        if len(early):
            return int(early[0]), gap / 2
        near = near[clear_from:]
    return (int(near[0]), clearance) if len(near) else None


def _too_near(
    space: FreeSpace,
    bodies: list[AnyBody],
    poses: Floats,
    clearance: float,
    budget: Budget | None = None,
) -> Ints:
    """The instants, in order, at which a body lacks the `clearance` [m] or jumps across a wall."""
    links = [(body, poses[:, link]) for link, body in enumerate(bodies)]
    hits = [
        batch.start + colliding_poses(space, body, own[batch], clearance)
        for body, own in links
        for batch in batches(len(own), budget)
    ]
    return np.unique(np.concatenate(hits + [tunnelling_poses(space, *link) for link in links]))
