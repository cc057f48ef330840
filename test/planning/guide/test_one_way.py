"""Goals that one-way lanes cut off."""

import math

import numpy as np
import pytest
import shapely

from builders import discs, field, solved, zoned
from ptsp_planner import Fleet, UnreachableError, Zone, plan
from ptsp_planner.planning.guide.lane_graph import LaneGraph

EAST, WEST = ({"box": (9, 0, 11, 12), "direction": way} for way in (0, math.pi))
ELSEWHERE = {"box": (1, 8, 5, 10), "direction": math.pi}
TWO_BAYS = {
    "bounds": (0, 0, 20, 12),
    "obstacles": [{"box": (11, 5.8, 20, 6.2)}],
    "zones": [{"box": (12, y, 14, y + 6), "direction": 0} for y in (0, 6)],
}


def refusal(mission):
    with pytest.raises(UnreachableError) as error:
        plan(mission, iterations=10)
    return str(error.value), error.value.goals


def test_a_goal_behind_a_lane_is_named_with_that_lane_alone():
    mission = zoned(
        [{"at": (5, 5)}, {"at": (14, 2), "name": "lab"}], ELSEWHERE, WEST | {"name": "gate"}
    )
    message = "goal 1 (lab) is cut off from the start by the one-way zone 1 (gate)"
    assert refusal(mission) == (message, (1,))
    partial = plan(mission, first=True, skip_unreachable=True)
    assert (partial.status, partial.order, partial.missed) == ("partial", (0,), (1,))


def test_each_of_two_lanes_that_close_the_way_is_named():
    halves = ({"box": (9, y, 11, y + 6), "direction": math.pi} for y in (0, 6))
    assert refusal(zoned(discs((14, 2)), *halves))[0].endswith("the one-way zone 0 and zone 1")


def test_a_goal_with_no_way_back_is_reached_only_if_the_tour_may_end_there():
    assert solved(zoned(discs((14, 2), (3, 9)), EAST)).order == (1, 0)
    message = "goal 0 has no way back to the start, because of the one-way zone 0"
    assert refusal(zoned(discs((14, 2)), EAST, return_to_start=True)) == (message, (0,))
    assert "no way on to the end" in refusal(zoned(discs((14, 2)), EAST, end={"at": (3, 9)}))[0]


def test_an_end_behind_a_lane_is_named():
    assert refusal(zoned(discs((5, 5)), WEST, end={"at": (14, 2)}))[0].startswith(
        "the end is cut off"
    )


def test_two_dead_ends_need_two_vehicles():
    goals = discs((18, 2), (18, 10))
    message = (
        "goal 1 cannot be visited before or after goal 0, because of the one-way zone 0 and zone 1"
    )
    assert refusal(field(goals, world=TWO_BAYS)) == (message, (1,))
    vehicles = [{"vehicle": "amr", "start": {"at": (2, y)}} for y in (2, 10)]
    result = solved(Fleet(world=TWO_BAYS, vehicles=vehicles, goals=goals))
    assert [part.order for part in result.plans] == [(0,), (1,)]


def test_a_pose_or_an_approach_against_a_lane_is_named():
    lane = {"box": (0, 0, 8, 4), "direction": math.pi}
    assert (
        "the start faces the wrong way in zone 0"
        in refusal(zoned(discs((15, 9)), lane, vehicle="tugger"))[0]
    )
    assert solved(zoned(discs((15, 9)), lane, vehicle="turtlebot3")).order == (0,)
    against = zoned([{"at": (10, 6), "heading": 3}], EAST, vehicle="tugger")
    assert "goal 0 faces the wrong way in zone 0" in refusal(against)[0]
    dock = {"at": (10, 6), "heading": 0, "approach": -0.5}
    assert "has an approach that goes the wrong way in zone 0" in refusal(zoned([dock], EAST))[0]


def test_a_u_turn_within_one_lane_is_no_way():
    area = shapely.box(0, 0, 10, 5).difference(shapely.box(0, 2, 8, 3))
    graph = LaneGraph(area, {0: Zone(box=(2, -1, 11, 6), direction=0)})
    reached = graph.search(shapely.Point(1, 1))
    assert [graph.touches(reached, shapely.Point(x, 4)) for x in (9, 7, 1)] == [True, False, False]


@pytest.mark.parametrize("seed", range(20))
def test_no_place_that_a_permitted_walk_gets_to_is_ruled_out(seed):
    rng = np.random.default_rng(seed)
    area = shapely.box(0, 0, 10, 10).difference(shapely.box(4, 2, 5, 10))
    corners = rng.uniform(-2, 8, (4, 2))
    lanes = [
        Zone(box=(*low, *(low + rng.uniform(2, 8, 2))), direction=rng.uniform(-4, 4))
        for low in corners
    ]
    graph, walk = LaneGraph(area, dict(enumerate(lanes))), [np.array([1.0, 1.0])]
    for step in rng.normal(0, 1.5, (300, 2)):
        start = walk[rng.integers(len(walk))]
        line = shapely.LineString([start, start + step])
        against = [z for z in lanes if step @ (math.cos(z.direction), math.sin(z.direction)) < 0]
        if area.covers(line) and not any(line.intersects(shapely.box(*z.box)) for z in against):
            walk.append(start + step)
    origin, *points = shapely.points(walk)
    reached = graph.search(origin)
    assert all(graph.touches(reached, point) for point in points)
    assert graph.touches(graph.search(shapely.Point(walk[-1]), backwards=True), origin)
