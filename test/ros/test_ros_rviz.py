"""What RViz would get with our layout, and what its tools do."""

import itertools
import math
import sys

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point, PointStamped, PoseWithCovarianceStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from boards import room
from builders import ROOT
from graph import PATIENCE, PLANNERS, refused, wait_for
from ptsp_planner import Goal
from ptsp_planner.ros import markers
from ptsp_planner.ros.convert import pose_to
from ptsp_planner.ros.labels import LabelLayout
from ptsp_planner.ros.node_runner import LATCHED
from ptsp_planner.ros.nodes.view import fit_view
from ptsp_planner.ship import Game
from ptsp_planner.world.occupancy import OccupancyMap

LAYOUT, SHIP_LAYOUT = (
    yaml.safe_load((ROOT / f"config/{name}.rviz").read_text())["Visualization Manager"]
    for name in ("ptsp", "ship")
)
KINDS = {"Map": OccupancyGrid, "Path": Path, "MarkerArray": MarkerArray}
TOOLS = {
    tool["Class"].split("/")[1]: tool.get("Topic", {}).get("Value") for tool in LAYOUT["Tools"]
}


def qos_of(topic):
    def policy(kind, name):
        return kind[topic[f"{name} Policy"].upper().replace(" ", "_")]

    return QoSProfile(
        depth=topic["Depth"],
        history=policy(HistoryPolicy, "History"),
        reliability=policy(ReliabilityPolicy, "Reliability"),
        durability=policy(DurabilityPolicy, "Durability"),
    )


def drawn(array):
    """The markers that RViz would show, after a check for each thing that it would refuse."""
    wipe, *rest = array.markers
    assert (wipe.action, wipe.ns) == (Marker.DELETEALL, "")
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in rest:
        assert marker.header.frame_id == LAYOUT["Global Options"]["Fixed Frame"]
        assert (marker.action, marker.color.a > 0, marker.colors) == (Marker.ADD, True, [])
        scale, turn = marker.scale, marker.pose.orientation
        assert math.hypot(turn.x, turn.y, turn.z, turn.w) == pytest.approx(1)
        assert np.isfinite([(p.x, p.y, p.z) for p in (marker.pose.position, *marker.points)]).all()
        if marker.type == Marker.LINE_LIST:
            assert (scale.x > 0, len(marker.points) % 2, len(marker.points) > 0) == (True, 0, True)
        elif marker.type == Marker.TEXT_VIEW_FACING:
            assert (scale.z > 0, bool(marker.text.strip())) == (True, True)
        else:
            assert marker.type in (Marker.CUBE, Marker.CYLINDER, Marker.ARROW)
            assert min(scale.x, scale.y, scale.z) > 0
    return rest


def labels(array):
    return [marker.text for marker in drawn(array) if marker.text]


def subscribed(observer, layout):
    """For each display, a list that fills with its messages, once each has one."""
    heard = {}
    for display in layout["Displays"]:
        kind, topic = KINDS[display["Class"].split("/")[1]], display["Topic"]
        heard[display["Name"]] = observer.listen(kind, topic["Value"], qos_of(topic))
    wait_for(lambda: all(heard.values()), "a message on every topic")
    return heard


def test_nothing_to_draw_makes_no_empty_marker():
    assert drawn(markers.mesh_markers("map", np.zeros((0, 3, 2)), 0.1)) == []
    assert drawn(markers.tree_markers("map", [np.zeros((1, 2))], 0.1)) == []
    speck = Goal(at=(1, 1), radius=1e-4, heading=1), "speck", markers.WAITING
    assert labels(markers.goal_markers("map", [speck], 0.1, LabelLayout())) == ["speck"]


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(0, 3), st.integers(1, 20)), max_size=12))
def test_labels_neither_spread_nor_overprint(places):
    goals = [(Goal(at=(x, y)), "a b" + "c" * size, markers.WAITING) for x, y, size in places]
    texts = [m for m in drawn(markers.goal_markers("map", goals, 0.02, LabelLayout())) if m.text]
    assert len(texts) >= min(len(goals), 4)
    assert all(0 < text.scale.x < text.scale.z for text in texts)
    for one, other in itertools.combinations(texts, 2):
        (a, b), height = (one.pose.position, other.pose.position), one.scale.z
        width = 0.55 * height * len(one.text + other.text) / 2
        assert abs(a.x - b.x) >= width or abs(a.y - b.y) >= height


@pytest.mark.parametrize(("side", "origin"), [(0.01, (0, 0, 0)), (5.0, (-9e4, 3e3, 1.0))])
def test_the_view_is_fitted_to_the_free_part_of_a_map(side, origin):
    layout, free = yaml.safe_load((ROOT / "config/ptsp.rviz").read_text()), np.zeros((99, 99), bool)
    free[10:30, 50:90] = True
    fit_view(layout, grid := OccupancyMap(free, side, origin))
    view, window = layout["Visualization Manager"]["Views"]["Current"], layout["Window Geometry"]
    corners = grid.to_world(np.array([(50, 10), (90, 10), (50, 30), (90, 30)]))
    shares = (
        abs(corners - (view["X"], view["Y"])) * view["Scale"] / (window["Width"], window["Height"])
    )
    assert 0.25 < shares.max() < 0.45


def test_a_large_tree_is_thinned():
    paths = list(np.random.default_rng(0).random((5000, 40, 2)))
    (lines,) = drawn(markers.tree_markers("map", paths, 0.1))
    assert 1000 < len(lines.points) < 10_000


@pytest.mark.slow
def test_a_late_subscriber_gets_all_of_the_layout(graph):
    settings = "-pwarm_up:=false", "-pmethod:=tree"
    graph.ptsp("--mission", ROOT / "worlds/yard.yaml", "--namespace", "robot7", *settings)
    graph.wait_for_log("ptsp", "planned")
    plan = graph.client(namespace="robot7").plan(first=True).plan
    heard = subscribed(graph.observer("robot7"), LAYOUT)
    wait_for(lambda: len(heard["Plan"][-1].poses) == len(plan.states) // plan.state_size)
    wait_for(lambda: drawn(heard["Tree"][-1]))

    grid = heard["Map"][-1]
    cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
    side = grid.info.resolution
    assert [cells[int(y / side), int(x / side)] for x, y in ((14, 6), (6, 14), (14, 16))] == [
        100,
        100,
        0,
    ]
    assert len(drawn(heard["Mesh"][-1])[0].points) > 500
    numbered = sorted(label for label in labels(heard["Goals"][-1]) if label[0].isdigit())
    assert [label[:2] for label in numbered] == [f"{place}." for place in range(1, 9)]
    assert labels(heard["Goals"][-1])[plan.order[0]].startswith("1. ")
    assert drawn(heard["Clicked goals"][-1]) == []
    hull = drawn(heard["Vehicle"][-1])[0]
    assert (hull.pose.position.y, hull.scale.x) == pytest.approx((2.4, 1.2))

    trees = len(heard["Tree"])
    graph.client(namespace="robot7").plan(first=True, seed=1)
    wait_for(
        lambda: (
            len(
                {len(drawn(tree)) and len(tree.markers[1].points) for tree in heard["Tree"][trees:]}
            )
            >= 2
        )
    )
    assert graph.interrupt("ptsp") == 0


@pytest.mark.slow
def test_clicked_points_are_goals_that_a_service_plans(graph):
    graph.start(*PLANNERS, map=ROOT / "worlds/maps/office.yaml", patience=PATIENCE)
    observer = graph.observer()
    clicked, goals = (
        observer.listen(MarkerArray, f"ptsp/{n}", LATCHED) for n in ("clicked", "goals")
    )
    paths = observer.listen(Path, "ptsp/plan", LATCHED)
    click = observer.speaker(PointStamped, TOOLS["PublishPoint"])
    place = observer.speaker(PoseWithCovarianceStamped, TOOLS["SetInitialPose"])
    wait_for(lambda: clicked)

    def plan():
        response = observer.call(Trigger, "ptsp/plan_clicked")
        return response.success, response.message

    assert plan() == (False, "there are no goals")
    for frame, x, y in [
        ("map", 17.8, 11.3),
        ("odom", 1.0, 1.0),
        ("map", math.nan, 1.0),
        ("map", 7.4, 1.4),
    ]:
        click(PointStamped(header=Header(frame_id=frame), point=Point(x=x, y=y)))
    wait_for(lambda: labels(clicked[-1]) == ["goal 0", "goal 1"])
    assert graph.log("motion").count("; ignored") == 2
    assert plan() == (False, "there is no start, no odometry and no initialpose")

    estimate = PoseWithCovarianceStamped(header=Header(frame_id="map"))
    estimate.pose.pose = pose_to(1.5, 6.1)
    place(estimate)
    assert wait_for(lambda: (answer := plan())[0] and answer)[1].endswith("in the order [1, 0]")
    assert wait_for(lambda: paths and paths[-1].poses)[0].pose.position.x == 1.5
    wait_for(lambda: goals and labels(goals[-1]) == ["2", "1"])

    assert observer.call(Trigger, "ptsp/clear_clicked").message == "goals cleared: 2"
    wait_for(lambda: drawn(clicked[-1]) == [])
    with refused("GOAL_OUTSIDE_MAP", "goal 1", (1,)):
        graph.client().plan([(7.4, 1.4), (99, 0)])
    wait_for(lambda: labels(goals[-1]) and drawn(goals[-1])[-1].color.g < 0.2)


@pytest.mark.slow
def test_the_ship_node_shows_a_map_upright_and_flies_a_route_on_it(graph):
    board = room((80, 110), [(80, 10), (80, 50)], ("@", (0, 0, 9, 9)), (":", (150, 0, 159, 9)))
    files = graph.folder / "a.map", graph.folder / "a.route"
    board.save(files[0])
    flight = Game(board, multi=True).replay([3] * 200)
    flight.save(files[1])
    command = ROOT / "scripts/ptsp", "ship", "ros", *files, "--multi", "--namespace", "game"
    graph.run("ptsp", sys.executable, *command)
    graph.wait_for_log("ptsp", f"won: 2/2 waypoints in {flight.final.ticks} ticks")
    heard = subscribed(graph.observer("game"), SHIP_LAYOUT)

    grid = heard["Map"][-1]
    cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
    assert cells[[-1, -1, 0, 0], [0, -1, 0, -1]].tolist() == [100, 30, 0, 0]
    points = [(at.pose.position.x, at.pose.position.y) for at in heard["Flight"][-1].poses]
    pixels = np.array(points) / grid.info.resolution * (1, -1) + (-0.5, 119.5)
    assert pixels == pytest.approx(flight.positions, abs=1e-4)
    wait_for(lambda: ["2", "1"] in map(labels, list(heard["Waypoints"])))
    wait_for(lambda: len({drawn(ship)[0].pose.position.y for ship in list(heard["Ship"])}) > 5)
    assert graph.interrupt("ptsp") == 0
