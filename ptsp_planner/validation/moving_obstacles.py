"""The verifier's test of moving obstacles."""

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.validation.exact_collision import too_close
from ptsp_planner.vehicles.bodies import AnyBody, Body
from ptsp_planner.world.space import World


def first_encounter(
    world: World, bodies: list[AnyBody], poses: Floats, times: Floats, clearance: float
) -> tuple[int, int] | None:
    """The first of the `poses` within the `clearance` [m] of a moving obstacle, and that obstacle.

    Both are indices. The `times` [s] of the poses are on the mission's clock.
    """
    encounters = []
    for index, obstacle in enumerate(world.moving_obstacles):
        when, xs, ys = np.array(obstacle.path).T
        present = np.flatnonzero((when[0] <= times) & (times <= when[-1]))
        centres = np.dstack([np.interp(times[present], when, row)[:, None] for row in (xs, ys)])
        disc = Body(2 * obstacle.radius, 2 * obstacle.radius, round=True)
        close = too_close(bodies, poses[present], [disc], centres, clearance)
        encounters += [(instant, index) for instant in present[close][:1].tolist()]
    return min(encounters, default=None)
