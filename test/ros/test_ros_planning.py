"""The four nodes at their ordinary work."""

import math
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from ptsp_planner.msg import Triangulation
from std_msgs.msg import Header

import ptsp_planner as ptsp
from builders import ROOT, code_blocks
from graph import PLANNERS, refused, wait_for
from ptsp_planner.ros import plan_from
from ptsp_planner.ros.convert import heading_from, pose_to, seconds_of
from ptsp_planner.ros.convert_grids import grid_to
from ptsp_planner.ros.node_runner import LATCHED
from ptsp_planner.world.occupancy import OccupancyMap
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import free_space

pytestmark = pytest.mark.slow

OFFICE, YARD = ROOT / "worlds/office.yaml", ROOT / "worlds/yard.yaml"

# A file of models runs in each node, so it can keep a tally of what the node does.
TALLY = """
import sys
from ptsp_planner.environment import navmesh

def counted(work, word):
    def call(*arguments):
        with open({file!r}, "a") as file:
            print(sys.argv[1], word, file=file)
        return work(*arguments)
    return call

navmesh.triangles_in = counted(navmesh.triangles_in, "triangulates")
navmesh.NavMesh.shortest_paths_to = counted(navmesh.NavMesh.shortest_paths_to, "routes")
"""


def xy(pose):
    return pose.pose.position.x, pose.pose.position.y


def test_a_mission_goes_through_all_four_nodes_and_is_verified(graph):
    graph.start(*PLANNERS, mission=YARD)
    client, mission, feedback = graph.client(), ptsp.load_mission(YARD), []
    result = client.plan(iterations=400, seed=3, on_feedback=feedback.append)
    plan = plan_from(result.plan)
    assert ptsp.verify(mission, plan).fault is None
    assert [step.stage for step in (feedback[0], feedback[-1])] == ["preparing", "improving"]
    assert (feedback[-1].done, feedback[-1].total, feedback[-1].length) == (8, 8, plan.length)

    assert result.path.header.frame_id == "map"
    assert [xy(pose) for pose in result.path.poses] == list(map(tuple, plan.states[:, :2]))
    assert {seconds_of(pose.header.stamp) for pose in result.path.poses} == {0}

    *stops, home = result.waypoints
    assert xy(home) == mission.start.at
    for stop, goal in zip(stops, (mission.goals[i] for i in plan.order), strict=True):
        assert shape_of(goal).buffer(-0.2).contains(shapely.Point(xy(stop)))
        assert stop.header.frame_id == "map"
        if goal.heading is not None:
            assert heading_from(stop.pose.orientation, "") == pytest.approx(goal.heading)

    # The same as goals, and then from a moving start to an end, against the clock.
    start = (*mission.start.at, mission.start.heading)
    again = client.plan(mission.goals, start=start, start_radius=0.5, return_to_start=True, first=1)
    assert ptsp.verify(mission, plan_from(again.plan)).fault is None
    rest = mission.resumed(plan.states[40], done=plan.order[:5])
    rest = rest.model_copy(update={"objective": "time"})
    answer = client.plan(
        rest.goals,
        start=plan.states[40, :3],
        start_speed=plan.states[40, 3],
        start_further=plan.states[40, 4:],
        end=rest.end,
        objective="time",
        first=True,
    )
    assert ptsp.verify(rest, plan_from(answer.plan)).fault is None

    dock = ptsp.Goal(at=(2.5, 3), heading=1.5, approach=-1)
    docking = ptsp.Mission(**dict(mission) | {"goals": [], "return_to_start": False, "end": dock})
    answer = client.plan([(2, 6)], end=dock, reverse_cost=2, first=True)
    assert answer.plan.states[-7] < 0  # The speed in the last state but one.
    assert ptsp.verify(docking, replace(plan_from(answer.plan), order=(), visits=())).fault is None
    with refused("INVALID_REQUEST", "reverse_cost: should be greater than or equal to 1"):
        client.plan([(2, 6)], reverse_cost=0.5)

    partial = client.plan([(14, 6), (9, 2.5)], skip_unreachable=True, first=True).plan
    assert (partial.status, list(partial.order), list(partial.missed)) == ("partial", [1], [0])
    standing = client.plan([mission.start.at])
    assert (list(standing.plan.order), len(standing.path.poses)) == ([0], 1)

    client.load(ROOT / "worlds/terrain-10.yaml")
    in_bullet = plan_from(client.plan(first=True).plan)
    assert ptsp.verify(ptsp.load_mission(ROOT / "worlds/terrain-10.yaml"), in_bullet).fault is None


def test_the_map_is_triangulated_once_and_paths_are_found_once_until_it_changes(graph):
    record, models = graph.folder / "tally.txt", graph.folder / "models.py"
    models.write_text(TALLY.format(file=str(record)))
    graph.start(*PLANNERS, models=models, warm_up=True)
    client, observer = graph.client(), graph.observer()
    meshes = observer.listen(Triangulation, "ptsp/triangulation", LATCHED)
    send_map = observer.speaker(OccupancyGrid, "map", LATCHED)
    graph.wait_for_log("motion", "ready")

    def work_of(*requests):
        record.write_text("")
        results = [request() for request in requests]
        return Counter(record.read_text().splitlines()), results

    def publish(free):
        count = len(meshes)
        send_map(grid_to(Header(frame_id="world"), OccupancyMap(free, 0.05, (-1, -1, 0))))
        wait_for(lambda: len(meshes) > count)

    free, goals = np.ones((120, 200), bool), [(0, 0), (8, 0), (8, 4)]
    requests = (
        lambda: client.paths(goals),
        lambda: client.order(goals),
        lambda: client.plan(goals, start=(0, 4, 0), first=True),
        lambda: client.paths(goals),
    )
    tally, (_, open_environment, _, plan, cached) = work_of(lambda: publish(free), *requests)
    assert tally == {"map triangulates": 1, "paths routes": 3}
    assert (open_environment.computed, cached.computed, cached.map_id) == (3, 0, meshes[-1].map_id)
    assert plan.path.header.frame_id == meshes[-1].header.frame_id == "world"
    assert open_environment.costs[1] == pytest.approx(8, rel=0.05)

    send_map(grid_to(Header(frame_id="world"), OccupancyMap(free, 0.05, (-1, -1, 0))))
    assert work_of(*requests)[0] == {}

    free[:100, 100] = False
    tally, (_, walled, _, detour, _) = work_of(lambda: publish(free), *requests)
    assert tally == {"map triangulates": 1, "paths routes": 3}
    assert walled.map_id != cached.map_id
    assert walled.costs[1] == pytest.approx(2 * math.hypot(4, 4.2), rel=0.1)
    wall = shapely.box(4, -1, 4.05, 4)
    assert wall.distance(shapely.LineString([xy(pose) for pose in detour.path.poses])) > 0.2

    client.load(YARD)  # Its goals, on the map that is being followed.
    with refused("GOAL_OUTSIDE_MAP", "goal 0 is off the map", (0,)):
        client.paths([(34, 5)])


def test_paths_and_tours_need_no_motion_node(graph):
    graph.start("map", "paths", "tour", mission=OFFICE)
    client, mission = graph.client(), ptsp.load_mission(OFFICE)
    goals = [goal.at for goal in mission.goals]
    paths = client.paths(goals, legs=[(0, 4), (4, 0), (2, 2)])
    costs = np.reshape(paths.costs, (8, 8))
    assert (costs == costs.T).all()
    there = shapely.LineString([xy(pose) for pose in paths.paths[0].poses])
    assert (there.coords[0], there.coords[-1]) == (goals[0], goals[4])
    assert free_space(mission.world).shape.covers(there)
    assert there.length == pytest.approx(costs[0, 4], rel=0.06)
    assert xy(paths.paths[1].poses[0]) == goals[4]
    with refused("INVALID_REQUEST", "legs should list pairs of goals, from 0 to 7"):
        client.paths(goals, legs=[(0, 8)])

    best = ptsp.solve_tour(costs)
    for solver in ("auto", "local_search", "held_karp", "branch_and_bound"):
        tour = client.order(goals, solver=solver)
        assert (tour.cost, tour.optimal) == (pytest.approx(best.cost), solver != "local_search")
        assert [xy(pose) for pose in tour.waypoints] == [goals[i] for i in tour.order]
    stamped = [PoseStamped(pose=pose_to(*at)) for at in goals[:2]]
    either = [{"at": at, "group": "either"} for at in goals[2:6]]
    tour = client.order([*stamped, *either], closed=False, start=1, end=0)
    assert list(tour.order) == [1, 2, 0]

    points, feedback = np.random.default_rng(0).random((300, 2)), []
    matrix = np.linalg.norm(points[:, None] - points, axis=2)
    tour = client.order(costs=matrix, kicks=3000, on_feedback=feedback.append)
    assert sorted(tour.order) == list(range(300))
    assert feedback[0].cost > feedback[-1].cost >= tour.cost
    with refused("CANCELED", "cancelled") as caught:
        feedback.clear()
        client.order(
            costs=matrix, time_limit=999, on_feedback=feedback.append, stop=lambda: feedback
        )
    assert caught.value.result.error_code == caught.value.code

    with refused("INVALID_PLANNER", "did you mean held_karp"):
        client.order(goals, solver="held_carp")
    with refused("INVALID_REQUEST", "no square matrix"):
        client.order(costs=[1, 2, 3])
    with refused("NO_VALID_PATH", "infinite costs"):
        client.order(costs=np.full((3, 3), np.inf))
    with refused("NO_VIAPOINTS_GIVEN", "no goals"):
        client.order([])
    with refused("GOAL_OCCUPIED", "goal 1 is in a keep-out zone", (1,)):
        client.order([goals[0], (16, 5.7)])


def test_two_clients_take_turns_at_motion_and_share_tour(graph):
    graph.start(*PLANNERS, mission=YARD)
    first, second, events = graph.client(), graph.client(), []
    searching, released = threading.Event(), threading.Event()

    def hold_the_server():
        with refused("CANCELED", "cancelled"):
            first.plan(time_limit=999, on_feedback=lambda _: searching.set(), stop=released.is_set)

    with ThreadPoolExecutor() as pool:
        holder = pool.submit(hold_the_server)
        wait_for(searching.is_set)
        with refused("TIMEOUT", "the motion node did not answer within 1 s"):
            second.plan([(9, 2.5)], timeout=1, on_feedback=events.append)
        queued = [
            pool.submit(client.plan, [goal], first=True, on_feedback=events.append)
            for client, goal in ((first, (9, 2.5)), (second, (2, 15)))
        ]
        assert len(second.order([(2, 2), (9, 2.5), (2, 15)]).order) == 3
        assert events == []
        released.set()
        holder.result()
        assert [xy(result.result().waypoints[0]) for result in queued] == [(9, 2.5), (2, 15)]

        done = threading.Event()
        searching.clear()
        slow = {"costs": np.ones((50, 50)), "solver": "local_search", "time_limit": 999}
        endless = pool.submit(
            first.order, **slow, on_feedback=lambda _: searching.set(), stop=done.is_set
        )
        wait_for(searching.is_set)
        assert second.plan(first=True).plan.status == "solved"
        assert not endless.done()
        done.set()


def test_the_manuals_examples_run(graph, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    graph.ptsp("--mission", "worlds/office.yaml")
    graph.wait_for_log("ptsp", "planned")
    examples, names = code_blocks("docs/ros.md", "python"), {}
    assert len([line for line in examples[0].splitlines() if line]) <= 5
    exec("".join(examples[:2]), names)  # The third drives a job, and is run with those tests.
    assert names["result"].plan.status == "solved"
    assert graph.interrupt("ptsp") == 0
