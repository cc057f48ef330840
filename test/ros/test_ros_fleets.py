"""Fleets through the nodes: in PyBullet with the tracker, and beside stand-ins for Nav2."""

import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

import ptsp_planner as ptsp
from builders import ROOT, code_blocks, discs, field
from fleet_drives import RADIUS, ROBOT, corridor, fleet_of
from graph import PATIENCE, refused, wait_for
from ptsp_planner.core.budget import Budget
from ptsp_planner.ros import plan_from
from ptsp_planner.ros.convert import fleet_plan_to, goal_from, goal_to, seconds_of
from ptsp_planner.ros.fleet_requests import robot_names
from ptsp_planner.ros.node_runner import LATCHED
from ptsp_planner.ros.scene import Scene, SceneSpec, scene_from, scene_to

SETTINGS = {"odom_timeout": 10, "transform_timeout": 10, "patience": PATIENCE}


def tracks_of(graph, names, topic="odom"):
    observer = graph.observer()
    return [observer.listen(Odometry, f"{name}/{topic}", 10_000) for name in names]


def place_in(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def least_gap(one, other):
    """Between two round robots of one simulation [m]."""
    places = {seconds_of(each.header.stamp): place_in(each) for each in one}
    pairs = ((places.get(seconds_of(each.header.stamp)), place_in(each)) for each in other)
    return min(math.dist(*pair) for pair in pairs if pair[0]) - 2 * RADIUS


def drive_meanwhile(client, *goals, **fields):
    """The future of a drive, and its feedback, once it is under way."""
    feedback, pool = [], ThreadPoolExecutor(1)
    fields |= {"drive": True, "iterations": 200, "on_feedback": feedback.append}
    drive = pool.submit(client.plan_fleet, *goals, **fields)
    pool.shutdown(wait=False)
    wait_for(
        lambda: (feedback and feedback[-1].stage == "driving") or (drive.done() and drive.result())
    )
    return drive, feedback


def test_a_fleet_and_its_plan_pass_through_messages_whole():
    fleet, goal = corridor(), ptsp.Goal(at=(1, 1), vehicles=["a"])
    assert goal_from(goal_to(goal), "map", "") == goal
    plan = ptsp.plan(fleet, first=True)
    received = plan_from(fleet_plan_to(Header(), plan))
    assert (received.duration, received.passing_order) == (plan.duration, plan.passing_order)
    assert ptsp.verify(fleet, received)
    spec = SceneSpec("map", field([], world=fleet.world), False, None, fleet=fleet)
    message = scene_to(Header(frame_id="map"), Scene("id", spec, spec.environment()), Budget())
    assert scene_from(message).spec.fleet == fleet


@pytest.mark.parametrize("name", ["a b", "1a", "a__b", "a/b"])
def test_a_name_that_is_no_namespace_is_refused(name):
    fleet = corridor()
    members = [dict(fleet.vehicles[0]) | {"name": name}, dict(fleet.vehicles[1]) | {"name": None}]
    with pytest.raises(ptsp.InputError, match="is a robot's namespace"):
        robot_names(ptsp.Fleet(**dict(fleet) | {"vehicles": members}))
    assert robot_names(ptsp.Fleet(**dict(fleet) | {"vehicles": members[1:]})) == ["robot_0"]


@pytest.mark.slow
def test_a_simulated_fleet_is_planned_held_given_a_job_and_loses_a_robot(graph, tmp_path):
    fleet, file = corridor(), tmp_path / "fleet.yaml"
    fleet.save(file)
    graph.start("map", "motion", "vehicle", mission=file, real_time_factor=2, **SETTINGS)
    client, (one, other) = graph.client(), tracks_of(graph, "ab")
    paths = graph.observer().listen(MarkerArray, "ptsp/fleet_plan", LATCHED)

    result = client.plan_fleet(first=True)
    assert (result.robots, len(result.paths)) == (["a", "b"], 2)
    assert ptsp.verify(fleet, plan_from(result.plan))
    wait_for(lambda: paths and [m.ns for m in paths[-1].markers[1:]] == ["paths"] * 2)
    with refused("INVALID_REQUEST", "is for a fleet; ask ptsp/plan_fleet"):
        client.plan()
    with refused("INVALID_REQUEST", "two robots are named a"):
        client.plan_fleet([(3, 0.6)], robots=["a", "a"])
    with refused("INVALID_REQUEST", "no drive of a fleet is under way"):
        client.change_robots(hold=["a"])

    drive, feedback = drive_meanwhile(client)
    client.change_robots(hold=["a"])
    with refused("INVALID_REQUEST", "no robot is named z"):
        client.change_robots(hold=["z"])
    wait_for(lambda: feedback[-1].waiting_for == ["", "a"] or drive.done())
    client.change_robots(release=["a"])
    assert drive.result().dropped_out == []
    assert math.dist(place_in(one[-1]), (13, 0.6)) < 0.3
    assert least_gap(one, other) > 0

    goals = discs((7, 8), (4, 0.6))
    drive, feedback = drive_meanwhile(client, goals, robots=["b", "a"])
    assert list(client.change_goals(add=[{"at": (7, 5), "radius": 0.4, "dwell": 1}]).added) == [2]
    client.change_robots(drop_out=["a"])
    result = drive.result()
    assert (sorted(result.reached), set(result.reached_by)) == ([0, 1, 2], {"b"})
    assert (result.dropped_out, result.replans >= 2) == (["a"], True)
    assert least_gap(one, other) > 0
    assert "touches" not in graph.log("vehicle")
    assert "Traceback" not in graph.log("motion")


@pytest.mark.slow
def test_the_demo_drives_its_fleet_as_the_manual_says(graph, capsys):
    settings = "-preal_time_factor:=3", "-podom_timeout:=10", "-pwarm_up:=false"
    graph.ptsp("--simulate", "--mission", ROOT / "worlds/lay-by.yaml", "--on-start=wait", *settings)
    graph.wait_for_log("ptsp", "cyd stands at")
    (example,) = (block for block in code_blocks("docs/ros.md", "python") if "plan_fleet" in block)
    exec(example, {"Client": graph.client})
    assert "cyd" in capsys.readouterr().out
    assert "the fleet drove for" in graph.log("ptsp")
    assert "touches" not in graph.log("ptsp")
    assert graph.interrupt("ptsp") == 0


@pytest.mark.slow
def test_nav2_drives_a_fleet_and_a_silent_robot_drops_out(graph, with_packages, tmp_path):
    with_packages("tf2_msgs", "nav2_msgs", "map_msgs")
    starts, file = [(1, 5, 0), (4, 2, math.pi / 2)], tmp_path / "fleet.yaml"
    vehicle = ROBOT | {"max_speed": 0.5}
    fleet_of(starts, [], ends=[(7, 5), (4, 8)], vehicle=vehicle, clearance=0.3).save(file)
    settings = SETTINGS | {"odom_timeout": 5}
    graph.start("map", "motion", mission=file, follower="nav2", **settings)
    for name, start in zip("ab", starts, strict=True):
        rules = "--ros-args", "-r", f"__ns:=/{name}", "-r", "/tf:=tf"
        graph.run(name, sys.executable, ROOT / "test/nav2_stand_in.py", *start, *rules)
    client, tracks = graph.client(), tracks_of(graph, "ab", "test/truth")

    plan = plan_from(client.plan_fleet(iterations=200).plan)
    first = "ab"[plan.passing_order[0].other]
    drive, feedback = drive_meanwhile(client)
    client.change_robots(hold=[first])
    waiting = tracks[first == "a"]
    wait_for(lambda: first in feedback[-1].waiting_for or drive.done())
    since = feedback[-1].elapsed
    wait_for(lambda: feedback[-1].elapsed > since + 8 or drive.done())
    assert math.dist(place_in(waiting[-1]), (4, 5)) > 2 * RADIUS
    client.change_robots(release=[first])
    assert drive.result().dropped_out == []
    assert np.allclose([place_in(track[-1]) for track in tracks], [(7, 5), (4, 8)], atol=0.3)

    drive, _ = drive_meanwhile(client, discs((9, 5), (7, 8)), robots=["a", "b"])
    graph.processes["b"].send_signal(signal.SIGSTOP)
    result = drive.result()
    assert (sorted(result.reached), result.dropped_out) == ([0, 1], ["b"])
    assert "the pose of b has stopped coming" in graph.log("motion")
    assert "navigates" not in graph.log("a")


@pytest.mark.slow
def test_moving_obstacles_reach_the_motion_node_and_nav2_refuses_them(graph, tmp_path):
    cart = {"radius": 1, "path": [(0, 6, 2), (30, 6, 2)]}
    world, file = {"bounds": (0, 0, 12, 8), "moving_obstacles": [cart]}, tmp_path / "cart.yaml"
    mission = field(discs((10, 2)), world=world, vehicle="amr", clearance=0.1)
    mission.save(file)
    graph.start("map", "paths", "tour", "motion", mission=file, patience=PATIENCE)
    client = graph.client()
    for goals in (None, mission.goals):
        assert ptsp.verify(mission, plan_from(client.plan(goals, first=True).plan))
    with refused(
        "INVALID_REQUEST", "nav2 ignores the times of a plan, so it cannot pass moving_obstacles"
    ):
        client.plan(follower="nav2")
