"""What the Nav2 follower reads from Nav2's parameters."""

import pytest

from builders import write_yaml
from ptsp_planner import InputError
from ptsp_planner.formats.nav2.controller_server import ControllerServer, read_controller_server
from ptsp_planner.formats.nav2.params import read_nav2_params


def read(folder, **parameters):
    content = {"controller_server": {"ros__parameters": parameters}}
    return read_controller_server(write_yaml(folder / "nav2.yaml", content))


def test_plugins_are_named_only_where_there_are_several(tmp_path):
    assert read(tmp_path, controller_plugins=["Mine"]) == ControllerServer()
    server = read(
        tmp_path,
        controller_plugins=["Dock", "FollowPath"],
        goal_checker_plugins=["precise", "loose"],
        precise={"xy_goal_tolerance": 0.05},
        loose={"xy_goal_tolerance": 0.5},
        speed_limit_topic="limits",
    )
    assert server == ("FollowPath", "precise", "", (0.05, 0.25, 0.6), "limits")
    assert read(tmp_path, FollowPath={"plugin": "a::MPPIController"}).traits.look_ahead == 0
    assert read(tmp_path, FollowPath={"lookahead_dist": 1.5}).traits.look_ahead == 1.5


@pytest.mark.parametrize("value", [0, -1, "wide"])
def test_a_wrong_tolerance_is_named(tmp_path, value):
    with pytest.raises(InputError, match=r"nav2.yaml:\d+: .*goal_checker.yaw_goal_tolerance: "):
        read(tmp_path, goal_checker={"yaw_goal_tolerance": value})


def test_the_topics_of_the_enabled_filters_are_found(tmp_path):
    costmap = {"robot_radius": 0.2, "filters": ["on", "off"], "on": {"filter_info_topic": "/a"}}
    costmap["off"] = {"filter_info_topic": "/b", "enabled": False}
    content = {"global_costmap": {"global_costmap": {"ros__parameters": costmap}}}
    file = write_yaml(tmp_path / "nav2.yaml", content)
    assert read_nav2_params(file, None).filter_info_topics == ["/a"]
