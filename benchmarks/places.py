"""Places in a mission's world that leave its vehicle room."""

import math

import numpy as np
import shapely

from ptsp_planner import Mission
from ptsp_planner.world.space import free_space


def sweep_of(mission: Mission) -> float:
    """The radius [m] of a disc about (x, y) that holds the leading body at any heading."""
    body = mission.vehicle.dynamics().bodies[0]
    return math.hypot(abs(body.ahead) + body.length / 2, body.width / 2)


def roomy_places(mission: Mission, margin: float = 0.0) -> shapely.Geometry:
    """The places that the vehicle can get to and where it can turn, by a `margin` [m]."""
    free, start = free_space(mission.world).shape, shapely.Point(mission.start.at)
    width = mission.vehicle.dynamics().bodies[0].width
    room = min(shapely.get_parts(free.buffer(-width / 2 - margin)), key=start.distance)
    return room & free.buffer(-1.05 * sweep_of(mission) - margin)  # Buffers cut their arcs short.


def random_place(area: shapely.Geometry, rng: np.random.Generator) -> list[float]:
    """A point [m] drawn uniformly from an area."""
    low, high = np.reshape(area.bounds, (2, 2))
    while True:
        place = rng.uniform(low, high).tolist()
        if shapely.contains_xy(area, *place):
            return place
