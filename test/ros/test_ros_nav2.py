"""The nodes beside a stand-in for Nav2, which has its interfaces, pruning and goal checker."""

import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Header, String

from builders import ROOT, code_blocks, write_yaml
from graph import PATIENCE, PLANNERS, refused, wait_for
from ptsp_planner.ros import plan_from
from ptsp_planner.ros.convert import pose_to
from ptsp_planner.ros.convert_grids import cells_to
from ptsp_planner.ros.node_runner import LATCHED

pytestmark = pytest.mark.slow

NAV2_PARAMS = {
    "global_costmap": {"global_costmap": {"ros__parameters": {"robot_radius": 0.22}}},
    "controller_server": {
        "ros__parameters": {
            "FollowPath": {"plugin": "nav2_regulated_pure_pursuit::RegulatedPurePursuitController"}
        }
    },
}
ZIGZAG = [(2.0, 3.0), (3.0, 1.0), (4.0, 3.0), (5.0, 1.0)]


def grid(*patches):
    """A room of 10 by 4 m, with values in some boxes [m]."""
    values = np.zeros((40, 100), np.int8)
    for value, (left, bottom, right, top) in patches:
        values[round(10 * bottom) : round(10 * top), round(10 * left) : round(10 * right)] = value
    return cells_to(Header(frame_id="map"), values, 0.1, (0, 0, 0))


class Site:
    """The planner's nodes and the stand-in, whose robot stands at (1, 1)."""

    def __init__(self, graph, **parameters):
        file = write_yaml(graph.folder / "nav2.yaml", NAV2_PARAMS)
        settings = {
            "follower": "nav2",
            "nav2_params": file,
            "odom_timeout": 10,
            "patience": PATIENCE,
        }
        graph.start(*PLANNERS, transform_timeout=10, **settings, **parameters)
        graph.run("nav2", sys.executable, ROOT / "test/nav2_stand_in.py", 1, 1, 0)
        self.client, self.observer = graph.client(), graph.observer()
        self.truth = self.observer.listen(Odometry, "test/truth", 10_000)
        self._command = self.observer.speaker(String, "test/command")
        self.observer.speaker(OccupancyGrid, "map", LATCHED)(grid())
        graph.wait_for_log("map", "is ready")

    def command(self, **command):
        self._command(String(data=json.dumps(command)))

    def put_back(self):
        wait_for(lambda: self.truth and self.track[-1, 2] == 0)
        self.command(place=(1.0, 1.0, 0.0))
        wait_for(lambda: (self.track[-10:, :2] == 1).all())
        del self.truth[:-1]

    def update(self, value, x, y, width, height):
        """Set some cells of the costmap."""
        part = {"x": x, "y": y, "width": width, "height": height}
        self.command(update=part | {"data": [value] * width * height})

    @property
    def track(self):
        """Rows of x, y and speed."""
        parts = ((o.pose.pose.position, o.twist.twist.linear.x) for o in list(self.truth))
        return np.array([(at.x, at.y, speed) for at, speed in parts])

    def visited(self, goals):
        return sum(np.hypot(*(self.track[:, :2] - goal).T).min() <= 0.25 for goal in goals)

    def drive_meanwhile(self, goals, **fields):
        """The future of a drive, and its feedback, once the robot moves."""
        feedback, pool = [], ThreadPoolExecutor(1)
        fields |= {"drive": True, "iterations": 200, "on_feedback": feedback.append}
        drive = pool.submit(self.client.plan, goals, **fields)
        pool.shutdown(wait=False)
        wait_for(lambda: self.track[-1, 2] > 0 or (drive.done() and drive.result()))
        return drive, feedback


@pytest.fixture
def nav2_graph(graph, with_packages):
    with_packages("tf2_msgs", "map_msgs", "nav2_msgs")
    return graph


def test_a_whole_path_misses_goals_and_the_follower_visits_them_all(nav2_graph):
    graph, site = nav2_graph, Site(nav2_graph)
    client, observer = site.client, site.observer
    result = client.plan(ZIGZAG, iterations=300)
    assert list(result.plan.states[:2]) == [1, 1]
    assert [stretch.goal for stretch in result.stretches] == list(result.plan.order)
    assert [stretch.stop for stretch in result.stretches] == [False, False, False, True]
    observer.speaker(Path, "test/path")(result.path)
    graph.wait_for_log("nav2", "whole path succeeded: True")
    assert site.visited(ZIGZAG) <= 2

    site.put_back()
    result = client.plan(ZIGZAG, drive=True, iterations=300)
    assert (sorted(result.reached), site.visited(ZIGZAG), result.replans) == ([0, 1, 2, 3], 4, 0)
    assert observer.node.count_publishers("/cmd_vel") == 0

    site.put_back()
    ahead = PoseStamped(header=Header(frame_id="base_link"), pose=pose_to(2, 0))
    behind = PoseStamped(header=Header(frame_id="odom"), pose=pose_to(-2, 5))
    tour = client.order([behind, ahead, (5, 1)], from_robot=True, closed=False)
    places = [(round(w.pose.position.x), round(w.pose.position.y)) for w in tour.waypoints]
    assert (list(tour.order), places, tour.cost > 7) == ([1, 2, 0], [(3, 1), (5, 1), (8, 2)], True)
    assert math.dist(plan_from(client.plan([behind], first=True).plan).states[-1, :2], (8, 2)) < 0.4
    with refused("INVALID_REQUEST", "from_robot goes with goals"):
        client.order(ZIGZAG, from_robot=True, start=0)

    site.command(refuse=(2, 2.5))
    result = client.plan([{"at": (4, 1), "dwell": 1}], drive=True, first=True)
    assert (list(result.reached), result.replans, graph.log("nav2").count("navigates")) == (
        [0],
        1,
        1,
    )
    assert "was stopped by Nav2 (follow_path: NO_VALID_CONTROL)" in graph.log("motion")


def test_a_drive_follows_masks_a_costmap_and_changes_of_its_goals(nav2_graph):
    graph, site = (
        nav2_graph,
        Site(nav2_graph, costmap="costmap", client_timeout=2, blocked_timeout=2),
    )
    client, observer = site.client, site.observer
    masks = {"no_go": (100, (3, 0, 3.5, 1.5)), "slow": (50, (7, 0, 8, 4))}
    for kind, (topic, patch) in zip((0, 2), masks.items(), strict=True):
        site.command(filter={"type": kind, "filter_mask_topic": topic, "multiplier": 0.005})
        observer.speaker(OccupancyGrid, topic, LATCHED)(grid(patch))
    graph.wait_for_log("map", "is ready", times=2)
    graph.wait_for_log("map", "following the mask", times=2)
    inflated = grid((99, (0, 0, 10, 4)), (100, (0, 3.9, 10, 4)))
    shown = observer.listen(OccupancyGrid, "ptsp/map", LATCHED)
    observer.speaker(OccupancyGrid, "costmap")(inflated)  # It is not latched.
    wait_for(lambda: shown and shown[-1].data[-1] == 100)

    drive, _ = site.drive_meanwhile([(9, 1)])
    site.update(100, x=60, y=0, width=3, height=25)
    result, (x, y, speed) = drive.result(), site.track.T
    assert (list(result.reached), result.replans, result.driven_clearance > 0) == ([0], 1, True)
    assert (y[(x > 3) & (x < 3.5)].min() > 1.7, y[(x > 6) & (x < 6.3)].min() > 2.7) == (True, True)
    assert np.median(speed[(x > 7) & (x < 8)]) == pytest.approx(0.25)
    wait_for(lambda: graph.log("nav2").endswith("limit 0.0\n"))

    site.put_back()
    drive, _ = site.drive_meanwhile([{"at": (9, 1), "name": "dock"}])
    site.update(100, x=60, y=25, width=3, height=15)
    with refused("FAILED_TO_MAKE_PROGRESS", r"goal 0 \(dock\) cannot be reached", (0,)):
        drive.result()
    assert (site.track[-1, 2], site.track[-1, 0] < 5.7) == (0, True)

    site.put_back()
    assert not client.pause().success
    drive, feedback = site.drive_meanwhile([(5, 3), (5, 1)])
    assert client.pause().success
    wait_for(lambda: feedback[-1].stage == "paused" and site.track[-1, 2] == 0)
    with refused("NO_VALID_PATH", "goal 2 is sealed off"):
        client.change_goals(add=[(9, 1)])
    exec(code_blocks("docs/nav2.md", "python")[-1], {"planner": client})
    assert client.resume().success
    assert list(drive.result().reached) == [2, 0]

    program = "from ptsp_planner.ros import Client; Client(patience=200).plan([(1, 1)], drive=True)"
    user = graph.run("user", sys.executable, "-c", program)
    wait_for(lambda: site.track[-1, 2] > 0)
    assert client.pause().success
    user.kill()
    graph.wait_for_log("motion", "the client of the drive has died")
