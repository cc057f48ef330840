"""The places of a route, and the cells that count as a visit to each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Bools, Floats
from ptsp_planner.mission.goal import Goal, depth_of
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import PERIOD
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound
from ptsp_planner.validation.goals import wrapped_angles
from ptsp_planner.world.region import inradius, shape_of


class Place(NamedTuple):
    """Where a leg ends. It must be entered `depth` [m] deep, and is left after `dwell` periods."""

    name: str
    goal: Goal
    depth: float
    dwell: int

    @property
    def size(self) -> float:
        """The radius of the largest disc in which a visit counts [m]."""
        return (self.goal.radius or inradius(self.goal)) - self.depth


def places_of(mission: Mission, order: Sequence[int]) -> list[Place]:
    """The goals in this `order`, and then the end. The vehicle stops in the last of them."""
    goals = [(mission.goals[i].name or f"goal {i}", mission.goals[i]) for i in order]
    if (end := final_goal_of(mission)) is not None:
        goals.append((end.name or ("start" if mission.return_to_start else "end"), end))
    places = []
    for number, (name, goal) in enumerate(goals, 1):
        if number == len(goals) or goal.dwell is not None:
            goal = goal.model_copy(update={"max_speed": 0.0})
        dwell = math.ceil((goal.dwell or 0.0) / PERIOD - 1e-9)
        places.append(Place(name, goal, depth_of(goal, mission.clearance), dwell))
    return places


def squares_within(place: Place, grid: PoseGrid, error: PoseBound, centres: Floats) -> Bools:
    """Whether all that is within the `error` of each square is in the place. `centres` in [m]."""
    goal, half = place.goal, grid.cell_size / 2 + error.position
    if goal.at is not None and goal.radius is not None:
        within: Bools = np.hypot(*(np.abs(centres - goal.at) + half).T) <= place.size
        return within
    area, half = shape_of(goal), half + place.depth
    within = shapely.contains_xy(area, *centres.T)
    boxes = shapely.box(*(centres[within] - half).T, *(centres[within] + half).T)
    within[within] = shapely.covers(area, boxes)
    return within


def motions_within(place: Place, grid: PoseGrid, error: PoseBound) -> Bools:
    """[level, heading]: whether that is slow enough, and is sure to face the right way."""
    goal = place.goal
    is_slow = np.abs(grid.speeds) <= (math.inf if goal.max_speed is None else goal.max_speed)
    is_facing = np.ones(grid.headings, bool)
    if goal.heading is not None and goal.heading_tolerance < math.pi:
        turns = np.abs(wrapped_angles(grid.heading_centres() - goal.heading))
        is_facing = turns + grid.heading_size / 2 + error.heading <= goal.heading_tolerance
    return np.outer(is_slow, is_facing)
