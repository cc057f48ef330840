"""Messages and back."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion, TransformStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

import ptsp_planner as ptsp
from builders import CART, ROOT, discs, field, scattered, solved
from globe import plot, write_features
from graph import refused
from ptsp_planner import InputError, msg
from ptsp_planner.core.budget import Budget
from ptsp_planner.ros import convert, convert_grids
from ptsp_planner.ros.parameters import PoseParameters
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.scene import Scene, SceneSpec, scene_from, scene_to
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.world.occupancy import OccupancyMap, read_map
from ptsp_planner.world.raster import rasterised
from ptsp_planner.world.space import free_space

MAP = Header(frame_id="map")


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def source_of(mission):
    grid = mission.world.map and read_map(mission.world.map)
    return SceneSpec("map", mission, True, grid)


@given(st.floats(-3.14, 3.14), st.floats(1e-3, 1e3), st.sampled_from([-1, 1]))
def test_a_quaternion_of_any_length_gives_its_heading(heading, length, sign):
    turn = convert.quaternion_to(heading)
    scaled = Quaternion(z=sign * length * turn.z, w=sign * length * turn.w)
    assert convert.heading_from(scaled, "") == pytest.approx(heading, abs=1e-9)


@given(st.floats(0, 2e9))
def test_times_keep_their_microseconds(seconds):
    assert convert.seconds_of(sent(convert.time_to(seconds))) == pytest.approx(seconds, abs=1e-6)


def test_every_kind_of_goal_arrives_whole():
    ring = [(0, 0), (9, 0), (9, 9), (0, 9)]
    holed = ptsp.Goal(polygon=ring, holes=[[(1, 1), (2, 1), (2, 2)]], name="cour é")
    bay = ptsp.Goal(at=(1, 1), heading=1, heading_tolerance=0.1, trailer_headings=[2], approach=-1)
    for goal in (*scattered(0, "car")[0].goals, holed, bay):
        back = convert.goal_from(sent(convert.goal_to(goal)), "map", "")
        assert back.model_dump(exclude={"heading"}) == goal.model_dump(exclude={"heading"})
        assert (back.heading is None) == (goal.heading is None)
        assert math.cos((back.heading or 0) - (goal.heading or 0)) == pytest.approx(1)


@pytest.mark.parametrize("goals", [[], discs((9, 9))])
def test_a_plan_arrives_whole(goals):
    plan = solved(field(goals, vehicle="snake", start={"at": (9, 2)}))
    back = convert.plan_from(sent(convert.plan_to(MAP, plan)))
    assert back.summary() == plan.summary()
    assert np.array_equal(back.states, plan.states)
    assert np.array_equal(back.controls, plan.controls)


def test_a_result_with_no_plan_says_so():
    with pytest.raises(InputError, match="holds no plan"):
        convert.plan_from(msg.Plan())


def test_a_grid_is_read_row_by_row_from_the_bottom():
    message = convert_grids.grid_to(MAP, OccupancyMap(np.ones((2, 3), bool), 0.05, (1, 2, 0.5)))
    message.data = [0, 100, -1, 25, 26, 0]
    grid = convert_grids.grid_from(sent(message), 0.25)
    assert grid.free.tolist() == [[True, False, False], [True, False, True]]
    assert (grid.resolution, grid.origin) == (0.05, pytest.approx((1, 2, 0.5)))
    assert list(convert_grids.grid_to(MAP, grid).data) == [0, 100, 100, 0, 100, 0]
    message.info.resolution = math.nan
    with pytest.raises(InputError, match="a resolution of nan"):
        convert_grids.grid_from(message, 0.25)


def test_the_published_grid_has_the_keep_out_zones():
    space = free_space(ptsp.load_mission(ROOT / "worlds/office.yaml").world)
    taken = np.argwhere(space.grid.free & ~rasterised(space).free)[:, ::-1] + 0.5
    corners = space.grid.to_world(np.array([taken.min(axis=0), taken.max(axis=0)]))
    assert corners.ravel() == pytest.approx([14.6, 5.2, 17.2, 6.2], abs=space.grid.resolution)


@pytest.mark.parametrize("example", ["office", "yard", "terrain-10", "cart", "walled up"])
def test_a_scene_arrives_whole(example):
    if example == "cart":
        source = source_of(field([], vehicle={"preset": "car", "urdf": CART}))
    elif example == "walled up":
        source = SceneSpec(
            "map", field([]), False, OccupancyMap(np.zeros((3, 5), bool), 1.0, (0.0, 0.0, 0.0))
        )
    else:
        source = source_of(ptsp.load_mission(ROOT / f"worlds/{example}.yaml"))
    scene = Scene(source.digest(), source, source.environment())
    back = scene_from(sent(scene_to(MAP, scene, Budget())))
    assert back.spec.digest() == scene.map_id
    assert back.spec.mission.vehicle == source.mission.vehicle
    assert back.environment.space.shape.equals(scene.environment.space.shape)
    assert list(back.environment.cspace.components) == list(scene.environment.cspace.components)
    for room in range(len(scene.environment.cspace.components)):
        assert np.array_equal(
            back.environment.cspace._cells[room], scene.environment.cspace.cells(room, Budget())
        )


def test_a_field_keeps_its_own_datum_on_a_followed_map(tmp_path):
    world = ptsp.World(geojson=write_features(tmp_path / "f.geojson", plot(0, 0, 2, 1)))
    grid = OccupancyMap(np.ones((30, 30), bool), 0.1, (0, 0, 0))
    spec = SceneSpec("map", field([], world=world), True, grid)
    back = scene_from(sent(scene_to(MAP, Scene("id", spec, spec.environment()), Budget())))
    assert back.spec.mission.world.datum == world.datum
    assert back.environment.space.shape.area == pytest.approx(2)
    before = spec.digest()
    write_features(tmp_path / "f.geojson", plot(0, 0, 2, 2))
    assert spec.digest() != before


def test_the_id_follows_all_that_a_scene_depends_on():
    grids = [None, *(OccupancyMap(np.eye(2, dtype=bool), side, (0, 0, 0)) for side in (1, 2))]
    grids.append(OccupancyMap(np.ones((2, 2), bool), 1, (0, 0, 0)))
    missions = [field([]), field([], clearance=0.1), field([], vehicle="amr")]
    sources = [SceneSpec(f, m, True, g) for f in ("map", "world") for m in missions for g in grids]
    assert len({source.digest() for source in sources}) == len(sources)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"goals": (1, 2)}, r"goal 0 should be \(x, y\)"),
        ({"goals": [(1, 2, 3)]}, r"goal 0 should be \(x, y\)"),
        ({"start": "here"}, r"start should be \(x, y, heading\)"),
        ({"time_limt": 1}, "did you mean time_limit"),
        ({"seed": -1}, "seed should be of the type uint32"),
        ({"iterations": 1.5}, "iterations should be of the type uint32"),
        ({"drive": "false"}, "drive should be of the type boolean"),
        ({"timeout": math.nan}, "timeout must be a number above 0"),
        ({"return_to_start": False}, "the mission has its own"),
        ({"solver": 3}, "solver should be of the type string"),
    ],
)
def test_the_client_refuses_what_rclpy_would_crash_on(graph, arguments, words):
    with pytest.raises(InputError, match=words):
        graph.client(patience=0.1).plan(**arguments)


@pytest.mark.parametrize("costs", [np.ones((2, 8)), [[1, 2], [3]], "far", 3])
def test_the_client_refuses_a_matrix_that_is_not_square(graph, costs):
    with pytest.raises(InputError, match="a square matrix"):
        graph.client(patience=0.1).order(costs=costs)


def link(parent, child, x, heading, stamp=1.0):
    transform = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
    transform.header.stamp, transform.transform.translation.x = convert.time_to(stamp), x
    transform.transform.rotation = convert.quaternion_to(heading)
    return transform


def test_frames_are_placed_only_by_transforms_that_are_valid_and_fresh(graph):
    listener = Listener(graph.observer().runner, 100.0)
    listener.note([link("map", "/odom", 5.0, math.pi / 2, 7), link("odom", "base", 1.0, 0, 9)])
    listener.note([link("map", "dock", 2.0, 0)], is_static=True)
    matrix, stamp = listener.latest("dock", "base")
    assert (*convert.planar_of(matrix), stamp) == pytest.approx((3, 1, math.pi / 2, 7))
    assert listener.latest("map", "dock")[1] is None
    for frame in ("", "wheels"):
        with refused("TF_ERROR", f"leads from 'map' to '{frame}'"):
            listener.latest("map", frame)
    with refused("TF_ERROR", "the transform of 'odom' has stopped"):
        listener.latest("map", "base", timeout=1e-9)
    listener.note([link("map", "odom", math.nan, 0, 8)])
    with pytest.raises(InputError, match=r"the transform of 'odom'.*NaN"):
        listener.latest("map", "odom")


def test_a_robot_is_placed_by_transforms_and_its_twist_follows_from_them(graph):
    runner = graph.observer().runner
    listener = Listener(runner, 100.0)
    robot = runner.call(lambda: Robot(runner, listener, PoseParameters(odom_timeout=100)))
    assert not robot.exists("map")
    listener.note([link("map", "odom", 5.0, math.pi / 2)])  # A localiser may be slow.
    for stamp in (3.0, 3.1, 3.2):
        listener.note([link("odom", "base_link", stamp / 2, 0, stamp)])
        *place, twist = robot.measurement("map", lambda: False)
    assert (*place, *twist) == pytest.approx((3.2, 5, 1.6, math.pi / 2, 0.5, 0, 0))
    assert robot.exists("map")
