import json
import math

import pytest
import yaml

from builders import ROOT, write_yaml
from ptsp_planner import Car, DiffDrive, InputError, Omni, load_nav2_vehicle, preset
from samples import PARAMS

BOX = "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"
CASES = ROOT / "test/cases/nav2-params"
MPPI = {"plugin": "nav2_mppi_controller::MPPIController"}
DWB = {"plugin": "dwb_core::DWBLocalPlanner"}
PURSUIT = {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}
GRACEFUL = {"plugin": "nav2_graceful_controller::GracefulController"}
TEB = {"plugin": "teb_local_planner::TebLocalPlannerROS"}
SHIM = {"plugin": "nav2_rotation_shim_controller::RotationShimController"}
HYBRID = {"plugin": "nav2_smac_planner/SmacPlannerHybrid"}
LATTICE = {"plugin": "nav2_smac_planner::SmacPlannerLattice"}
STEERED_PURSUIT = PURSUIT | {"use_rotate_to_heading": False, "allow_reversing": True}
WIDE_SMOOTHER = {
    "max_velocity": [9.0, 0.0, 9.0],
    "min_velocity": [-9.0, 0.0, -9.0],
    "max_accel": [9.0, 0.0, 9.0],
    "max_decel": [-9.0, 0.0, -9.0],
}


def limits_of(vehicle):
    names = ("speed", "reverse_speed", "accel", "turn_rate", "turn_accel")
    return tuple(getattr(vehicle, f"max_{name}") for name in names)


def radius_of(car):
    return pytest.approx(car.dynamics().turning_radius, 1e-4)


@pytest.fixture
def robot(tmp_path):
    """Reads a whole robot, whose smoother limits nothing. Keywords replace its nodes."""

    def vehicle(controller=MPPI, planner=None, costmap=None, base=None, **others):
        nodes = {
            "controller_server": {"FollowPath": controller},
            "planner_server": {"GridBased": planner or {}},
            "local_costmap/local_costmap": {"footprint": BOX} | (costmap or {}),
            "velocity_smoother": WIDE_SMOOTHER,
        } | others
        blocks = {name: {"ros__parameters": one} for name, one in nodes.items() if one is not None}
        return load_nav2_vehicle(write_yaml(tmp_path / "nav2.yaml", blocks), base)

    return vehicle


@pytest.fixture
def blocks(tmp_path):
    """Reads blocks in the given order, each as a node's name and its parameters."""

    def vehicle(*pairs):
        lines = [f"{name}:\n  ros__parameters: {json.dumps(one)}\n" for name, one in pairs]
        (tmp_path / "nav2.yaml").write_text("".join(lines))
        return load_nav2_vehicle(tmp_path / "nav2.yaml", preset("amr"))

    return vehicle


@pytest.fixture
def read(tmp_path):
    def vehicle(controller=None, base=None, **costmap):
        nodes = {
            "controller_server": {"ros__parameters": {"FollowPath": controller or {}}},
            "global_costmap": {"global_costmap": {"ros__parameters": costmap}},
        }
        return load_nav2_vehicle(write_yaml(tmp_path / "nav2.yaml", nodes), base)

    return vehicle


@pytest.mark.parametrize("namespace", [None, "robot1", "/**"])
def test_the_strictest_of_the_controller_and_the_smoother_counts(tmp_path, caplog, namespace):
    nodes = yaml.safe_load(PARAMS)
    path = write_yaml(tmp_path / "nav2.yaml", {namespace: nodes} if namespace else nodes)
    speeds = {"max_speed": 0.5, "max_reverse_speed": 0.35, "max_turn_rate": 1.5}
    expected = DiffDrive(length=0.62, width=0.42, max_accel=2, max_turn_accel=3.2, **speeds)
    assert (load_nav2_vehicle(path), caplog.messages) == (expected, [])


@pytest.mark.parametrize(
    ("controller", "limits"),
    [
        ({"max_vel_x": 0.3, "min_vel_x": 0.1, "acc_lim_x": 2, "decel_lim_x": -1}, (0.3, 0, 1)),
        ({"max_vel_x": 0.3, "max_vel_x_backwards": 0.2, "acc_lim_x": 2}, (0.3, 0.2, 2)),
        ({"desired_linear_vel": 0.4}, (0.4, 0, 0.8)),
    ],
    ids=["DWB", "TEB", "pure pursuit"],
)
def test_each_controller_has_its_own_names(read, controller, limits):
    vehicle = read(controller, robot_radius=0.2)
    assert (vehicle.max_speed, vehicle.max_reverse_speed, vehicle.max_accel) == limits


@pytest.mark.parametrize(
    ("costmap", "size"),
    [
        ({"robot_radius": 0.2, "footprint": "[]"}, (0.21, None, None)),
        ({"robot_radius": 0.9, "footprint": BOX, "footprint_padding": 0}, (None, 0.6, 0.4)),
        ({"footprint": [[0.5, 0.1], [0.5, -0.2], [-0.1, 0]]}, (None, 1.02, 0.42)),
    ],
)
def test_the_body_holds_the_padded_footprint(read, costmap, size):
    vehicle = read(**costmap)
    assert (vehicle.radius, vehicle.length, vehicle.width) == size


@pytest.mark.parametrize("node", ["/**", "local_costmap/local_costmap"])
def test_a_footprint_that_is_set_elsewhere_counts_too(tmp_path, node):
    small = {"global_costmap": {"ros__parameters": {"robot_radius": 0.2}}}
    path = write_yaml(
        tmp_path / "nav2.yaml", small | {node: {"ros__parameters": {"footprint": BOX}}}
    )
    assert load_nav2_vehicle(path).length == 0.62


def test_what_the_file_lacks_comes_from_the_base_or_is_warned_of(read, caplog):
    own = read({"vx_max": 0.1}, preset("turtlebot3"))
    assert (own, caplog.messages) == (preset("turtlebot3", max_speed=0.1), [])
    assert read({"vx_max": 0.1}, robot_radius=1).max_accel == preset("amr").max_accel
    assert "max_turn_rate or max_turn_accel; the preset amr is used instead" in caplog.text


def test_an_ackermann_controller_makes_a_car_with_its_turning_radius(read):
    controller = {"motion_model": "Ackermann", "AckermannConstraints.min_turning_r": 1.5}
    car = read(controller, footprint="[[0.9,0.3],[0.9,-0.3],[-0.2,-0.3],[-0.2,0.3]]")
    assert isinstance(car, Car)
    assert (car.length, car.width, car.rear_overhang) == (1.12, 0.62, 0.21)
    assert car.wheelbase / math.tan(car.max_steer) == pytest.approx(1.5, 1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vx_max: 0.5", "vx_max: $(var v)", r":5: .*FollowPath.vx_max: '\$\(var v\)' is not a"),
        ("vx_max: 0.5", "vx_max: {speed}", r":5: .*FollowPath.vx_max: '{...}' is not a"),
        (BOX, "[[0,3, 0,2], [0,3, -0,2], [-0,3, 0]]", r":11: .*footprint: should be"),
        (BOX, "[[0.3, 0.2], [0.3]]", r":11: .*footprint: should be \[\[x, y\], ...\]"),
        ("[0.8, 0.0, 1.5]", "0.8", r":15: .*max_velocity: should be \[x, y, theta\]"),
        ("[0.8, 0.0, 1.5]", "[0,8, 0,0, 1,5]", ":15: .*write decimals with a point"),
        (PARAMS, "a" + ".a" * 500 + ": {b: 1}", "over the limit of 50 levels"),
        ("global_costmap", "costmap", "no costmap's ros__parameters have a footprint"),
        (PARAMS, PARAMS + "b/velocity_smoother: {ros__parameters: {}}", ":18: .* set twice"),
    ],
    ids=range(9),
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, old, new, message):
    (tmp_path / "nav2.yaml").write_text(PARAMS.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_nav2_vehicle(tmp_path / "nav2.yaml")


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("dwb-speed-xy", (0.3, 0, 2.5, 1, 3.2)),
        ("graceful-default", (0.3, 0, 2.5, 1, 3.2)),
        ("shim-nested", (0.2, 0, 0.5, 0.6, 3.2)),
        ("trailing-comma", (0.5, 1, 2.5, 2, 3.2)),
    ],
)
def test_the_sample_robots_have_their_limits(caplog, name, limits):
    assert (limits_of(load_nav2_vehicle(CASES / f"{name}.yaml")), caplog.messages) == (limits, [])


@pytest.mark.parametrize(("name", "reverse"), [("car-mppi-lyrical", 0.3), ("car-smac-rpp", 0.8)])
def test_the_sample_cars_turn_no_tighter_than_their_radius(caplog, name, reverse):
    car = load_nav2_vehicle(CASES / f"{name}.yaml")
    assert 2 <= car.dynamics().turning_radius < 2.001
    assert (car.max_speed, car.max_reverse_speed, caplog.messages) == (0.8, reverse, [])


@pytest.mark.parametrize(
    ("controller", "limits"),
    [
        (MPPI, (0.5, 0.35, 3, 1.9, 3.5)),
        (MPPI | {"max_vel_x": 0.1, "allow_backward": False}, (0.5, 0.35, 3, 1.9, 3.5)),
        (DWB | {"max_vel_x": 1, "min_vel_x": -1, "max_speed_xy": 0.4}, (0.4, 0.4, 9, 9, 9)),
        (DWB | {"max_vel_x": 1, "max_speed_xy": -1}, (1, 0, 9, 9, 9)),
        (TEB, (0.4, 0.2, 0.5, 0.3, 0.5)),
        (GRACEFUL, (0.5, 0, 9, 1, 9)),
        (GRACEFUL | {"allow_backward": True}, (0.5, 0, 9, 1, 9)),
        (GRACEFUL | {"allow_backward": True, "initial_rotation": False}, (0.5, 0.5, 9, 1, 9)),
        (PURSUIT, (0.5, 0, 9, 1.8, 3.2)),
        (PURSUIT | {"max_linear_vel": 0.7, "max_linear_accel": 1}, (0.7, 0, 9, 1.8, 3.2)),
        (PURSUIT | {"max_linear_vel": 0.2, "desired_linear_vel": 0.7}, (0.7, 0, 9, 1.8, 3.2)),
        (PURSUIT | {"allow_reversing": True}, (0.5, 0, 9, 1.8, 3.2)),
        (PURSUIT | {"allow_reversing": "yes", "max_linear_vel": 1}, (1, 1, 9, 1.8, 3.2)),
        (STEERED_PURSUIT, (0.5, 0.5, 9, 9, 9)),
        (
            STEERED_PURSUIT | {"use_dynamic_window": True, "max_linear_vel": 1},
            (1, 0.5, 2.5, 2.5, 3.2),
        ),
        (SHIM | {"primary_controller": MPPI["plugin"], "vx_max": 1}, (1, 0.35, 3, 1.8, 3.2)),
        (SHIM | {"primary_controller": GRACEFUL, "max_angular_accel": 2}, (0.5, 0, 9, 1, 2)),
        (SHIM | {"primary_controller.plugin": TEB["plugin"]}, (0.4, 0.2, 0.5, 0.3, 0.5)),
        ({"plugin": "own::Controller", "max_vel_x": 2, "acc_lim_x": 1}, (2, 0, 1, 9, 9)),
    ],
)
def test_the_plugin_decides_the_keys_and_their_defaults(robot, controller, limits):
    assert limits_of(robot(controller)) == limits


def test_pure_pursuit_may_both_rotate_and_reverse_after_humble(robot):
    controller = PURSUIT | {"allow_reversing": True}
    server = {"progress_checker_plugins": ["checker"], "FollowPath": controller}
    assert robot(controller_server=server).max_reverse_speed == 0.5


@pytest.mark.parametrize(
    ("smoother", "limits"),
    [
        ({}, (0.5, 0.5, 2.5, 2.5, 3.2)),
        (WIDE_SMOOTHER | {"min_velocity": [-0.1, 0, 0, 0, 0, -0.7]}, (9, 0.1, 9, 0.7, 9)),
    ],
)
def test_the_smoother_has_defaults_and_limits_both_directions(robot, smoother, limits):
    assert limits_of(robot({}, velocity_smoother=smoother)) == limits


@pytest.mark.parametrize(
    ("names", "speed"), [(["Slow", "FollowPath"], 0.5), (["Slow", "Fast"], 0.1)]
)
def test_one_of_several_controllers_is_read(robot, caplog, names, speed):
    server = {"controller_plugins": names, "Slow": MPPI | {"vx_max": 0.1}, "FollowPath": MPPI}
    assert robot(controller_server=server).max_speed == speed
    assert "controller_plugins: only " in caplog.text


STEERING = {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 3}
SAMPLE_LATTICE = "$(find-pkg-share smac)/5cm_resolution/1m_turning_radius/ackermann/output.json"


@pytest.mark.parametrize(
    ("controller", "planner", "radius", "reverse"),
    [
        (MPPI | {"motion_model": "Ackermann"}, None, 0.2, 0.35),
        (MPPI | {"motion_model": "mine", "mine": STEERING}, None, 3, 0.35),
        (MPPI | {"motion_model": "mine", "mine": STEERING}, HYBRID, 3, 0),
        (MPPI | {"motion_model": "Ackermann"}, HYBRID | {"minimum_turning_radius": 2}, 2, 0),
        (TEB | {"min_turning_radius": 1.2}, None, 1.2, 0.2),
        (STEERED_PURSUIT, HYBRID | {"motion_model_for_search": "REEDS_SHEPP"}, 0.4, 0.5),
        (STEERED_PURSUIT, LATTICE, 0.5, 0),
        (STEERED_PURSUIT, LATTICE | {"lattice_filepath": SAMPLE_LATTICE}, 1, 0),
    ],
)
def test_a_car_has_the_largest_turning_radius(robot, controller, planner, radius, reverse):
    car = robot(controller, planner)
    assert (radius_of(car), car.max_reverse_speed) == (radius, reverse)


@pytest.mark.parametrize(("model", "radius"), [("ackermann", 1.7), ("diff", 0)])
def test_a_lattice_file_gives_the_model_and_the_radius(robot, tmp_path, model, radius):
    metadata = {"motion_model": model, "turning_radius": 1.7}
    (tmp_path / "own.json").write_text(json.dumps({"lattice_metadata": metadata}))
    planner = LATTICE | {"lattice_filepath": "own.json", "allow_reverse_expansion": True}
    vehicle = robot(STEERED_PURSUIT, planner)
    assert (radius_of(vehicle), vehicle.max_reverse_speed) == (radius, 0.5)


def test_unused_keys_make_no_car(robot, caplog):
    controller = MPPI | {"AckermannConstraints": {"min_turning_r": 2}}
    planner = {"plugin": "nav2_smac_planner::SmacPlanner2D", "minimum_turning_radius": 2}
    assert (type(robot(controller, planner)), caplog.messages) == (DiffDrive, [])


def test_a_given_car_takes_a_stated_radius_but_no_tighter_default(robot):
    car = preset("car")
    assert radius_of(robot(DWB, HYBRID | {"minimum_turning_radius": 3}, base=car)) == 3
    assert robot(DWB, HYBRID, base=car).max_steer == car.max_steer


@pytest.mark.parametrize(
    "text",
    [
        "[[0.3 0.2] [0.3 -0.2] [-0.3 -0.2] [-0.3 0.2]]",
        "[ ,[0.3, 0.2,],, [.3,\t-2e-1],\n[-0.3, -0.2], [-0.3, +0.2], ] ",
    ],
)
def test_a_footprint_may_have_any_separators(robot, text):
    assert robot(costmap={"footprint": text}) == robot()


KEEPOUT = {"plugin": "nav2_costmap_2d::KeepoutFilter"}
OMNI = {"motion_model": "any", "any": {"plugin": "mppi::OmniMotionModel"}}
ACKERMANN = MPPI | {"motion_model": "Ackermann", "AckermannConstraints.min_turning_r": 1}
LOPSIDED = "[[0.5, 0.2], [0.5, -0.2], [-0.1, -0.2], [-0.1, 0.2]]"


@pytest.mark.parametrize(
    ("parts", "warning"),
    [
        ({"controller": {"plugin": "own::Own"}}, "plugin: the controller own::Own is not known"),
        ({"controller": SHIM | {"primary_controller": "a::B"}}, "controller a::B is not known"),
        ({"controller": MPPI | {"motion_model": "Legs"}}, "the model Legs is not known"),
        ({"controller": MPPI | {"motion_model": "Omni"}}, "smoother's limit on y is 0"),
        ({"controller": MPPI | OMNI}, "motion_model: this is omnidirectional, but"),
        ({"controller": DWB | {"max_vel_y": 0.2}}, "max_vel_y: this is omnidirectional"),
        ({"controller": DWB | {"min_vel_x": 0.1}}, "min_vel_x: a minimum speed is not applied"),
        ({"controller": DWB | {"min_speed_xy": 0.1}}, "a minimum speed is not applied"),
        ({"controller": DWB | {"max_speed_xy": 0}}, "0 cannot be the vehicle's max_speed"),
        ({"controller": DWB | {"max_speed_xy": "$(var v)"}}, "not a finite number; it is ignored"),
        ({"controller": TEB | {"footprint_model.type": "line"}}, "the costmaps give the body"),
        ({"controller": GRACEFUL | {"allow_backward": True}}, "unless initial_rotation is false"),
        ({"controller": GRACEFUL | {"allow_backward": "maybe"}}, "'maybe' is not true or false"),
        ({"controller": PURSUIT | {"allow_reversing": True}}, "Humble ignores this"),
        ({"controller": ACKERMANN | {"wz_max": 0.1}}, "turn rate of 0.1 rad/s is not applied"),
        ({"controller": ACKERMANN | {"az_max": 1}}, "turn acceleration of 1 rad/s² is not"),
        ({"controller": ACKERMANN, "base": preset("amr")}, "radius of 1 m is not applied"),
        ({"controller": MPPI | {"vx_max": None}}, "vx_max: it has no value"),
        ({"planner": HYBRID}, "minimum_turning_radius: the turning radius of 0.4 m is not applied"),
        ({"planner": LATTICE | {"lattice_filepath": "no.json"}}, "this lattice cannot be read"),
        ({"costmap": {"filters": ["k"], "k": KEEPOUT}}, "filters: the costmap filter k is not"),
        ({"costmap": {"plugins": ["k"], "k": KEEPOUT}}, "may cross its keepout zones"),
        ({"costmap": {"filters": ["k"], "k.enabled": "ZONE_ENABLED"}}, "filter k is not applied"),
        (
            {"global_costmap/global_costmap": {"robot_radius": 0.5}},
            "to hold that of the other costmap",
        ),
        ({"collision_monitor": {"polygons": ["p"], "p.action_type": "limit"}}, "monitor's zone"),
        ({"velocity_smoother": {"deadband_velocity": [0.1, 0, 0]}}, "deadband_velocity: this is"),
        ({"controller": MPPI | {"vx_max": 1}, "velocity_smoother": None}, "no velocity_smoother"),
    ],
)
def test_what_is_not_applied_gets_one_warning(robot, caplog, parts, warning):
    robot(**parts)
    (message,) = caplog.messages
    assert warning in message
    assert "nav2.yaml" in message


@pytest.mark.parametrize(
    "parts",
    [
        {"costmap": {"filters": ["k"], "k": KEEPOUT | {"enabled": False}}},
        {"costmap": {"k": KEEPOUT}},
        {"costmap": {"footprint": LOPSIDED}},
        {"costmap": {"footprint": "[]", "robot_radius": 2}},
        {"costmap": {"footprint": LOPSIDED}, "controller": ACKERMANN},
        {"controller": MPPI | {"vy_max": 0.5}},
        {"collision_monitor": {"polygons": ["p"], "p.action_type": "approach"}},
    ],
)
def test_what_does_not_change_the_motion_gets_no_warning(robot, caplog, parts):
    robot(**parts)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("pattern", "speed"),
    [
        ("/**", 0.2),
        ("/r1/**", 0.2),
        ("/r1/*", 0.2),
        ("/*/*", 0.2),
        ("/**/controller_server", 0.2),
        ("/*/controller_server", 0.2),
        ("r1/controller_server", 0.2),
        ("/*", 0.5),
        ("/r2/**", 0.5),
        ("/*/*/controller_server", 0.5),
    ],
)
def test_a_wildcard_adds_to_the_plugins_of_the_nodes_that_it_matches(blocks, pattern, speed):
    shared, own = {"FollowPath": {"vx_max": 0.2}}, {"FollowPath": MPPI | {"wz_max": 1}}
    vehicle = blocks((pattern, shared), ("/r1/controller_server", own))
    assert (vehicle.max_speed, vehicle.max_turn_rate) == (speed, 1)


def test_the_last_value_counts_and_a_late_wildcard_is_warned_of(blocks, caplog):
    shared = ("/**", {"robot_radius": 0.3})
    both = [(f"{n}_costmap/{n}_costmap", {"robot_radius": 0.2}) for n in ("local", "global")]
    assert (blocks(shared, *both).radius, caplog.messages) == (0.21, [])
    assert blocks(*both, shared).radius == 0.31
    (message,) = caplog.messages
    assert "nav2.yaml:6: /**.ros__parameters.robot_radius: this replaces the node's own" in message


def test_a_single_star_does_not_reach_a_costmap(blocks):
    own = ("local_costmap/local_costmap", {"robot_radius": 0.2})
    assert blocks(own, ("/*", {"robot_radius": 0.9})).radius == 0.21


def test_repeated_blocks_are_merged(blocks):
    vehicle = blocks(("/**", {"robot_radius": 0.2}), ("/**", {"FollowPath.vx_max": 0.1}))
    assert (vehicle.radius, vehicle.max_speed) == (0.21, 0.1)


@pytest.mark.parametrize("name", ["local_costmap", "/other/**"])
def test_a_footprint_in_the_wrong_namespace_is_read_with_a_warning(blocks, caplog, name):
    assert blocks(("controller_server", {}), (name, {"robot_radius": 0.2})).radius == 0.21
    assert "ROS does not apply this to" in caplog.text


def test_wildcards_for_two_robots_are_refused(blocks):
    with pytest.raises(InputError, match=r":4: /r2/\*\*.* set twice"):
        blocks(("/r1/**", {"robot_radius": 0.2}), ("/r2/**", {"robot_radius": 0.3}))


@pytest.mark.parametrize("controller", [MPPI, ACKERMANN])
def test_a_footprint_keeps_its_true_outline(robot, controller):
    corners = [[0.6, 0.0], [-0.2, 0.3], [0.0, 0.0], [-0.2, -0.4]]
    vehicle = robot(controller, costmap={"footprint": str(corners), "footprint_padding": 0})
    assert sorted(map(list, vehicle.footprint)) == sorted(corners)
    assert robot(controller).footprint is None


@pytest.mark.parametrize(
    ("controller", "side_speed"),
    [(MPPI | OMNI, 0.4), (MPPI | OMNI | {"vy_max": 0.3}, 0.3), (DWB | {"max_vel_y": 0.2}, 0.2)],
)
def test_an_omnidirectional_controller_makes_an_omni_robot(robot, controller, side_speed):
    smoother = {"max_velocity": [9.0, 0.4, 9.0], "min_velocity": [-9.0, -0.5, -9.0]}
    vehicle = robot(controller, velocity_smoother=smoother)
    assert (type(vehicle), vehicle.max_side_speed) == (Omni, side_speed)
