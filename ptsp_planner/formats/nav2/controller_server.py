"""What a client of FollowPath needs from a Nav2 parameter file."""

from pathlib import Path
from typing import NamedTuple

from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.execution.nav2_follower import GoalTolerance
from ptsp_planner.formats.nav2.nodes import Nav2Nodes, chosen_name
from ptsp_planner.formats.nav2.ros_params import Section

_STOCK = GoalTolerance()


class ControllerServer(NamedTuple):
    """The plugins to ask for, the goal checker's tolerance, and the topic of speed limits.

    An empty id stands for the only plugin of its kind.
    """

    controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""
    tolerance: GoalTolerance = _STOCK
    speed_limit_topic: str = "speed_limit"


def read_controller_server(path: Path) -> ControllerServer:
    server = Nav2Nodes(read_yaml(path, repeats=True)).section("controller_server")
    checker = server.child(chosen_name(server, "goal_checker_plugins", "goal_checker"))
    return ControllerServer(
        _id_of(server, "controller_plugins", "FollowPath"),
        _id_of(server, "goal_checker_plugins", "goal_checker"),
        _id_of(server, "progress_checker_plugins", "progress_checker"),
        GoalTolerance(
            _tolerance(checker, "xy_goal_tolerance", _STOCK.position),
            _tolerance(checker, "yaw_goal_tolerance", _STOCK.heading),
        ),
        server.text("speed_limit_topic") or ControllerServer().speed_limit_topic,
    )


def _id_of(server: Section, key: str, usual: str) -> str:
    return chosen_name(server, key, usual) if len(server.names(key)) > 1 else ""


def _tolerance(checker: Section, key: str, default: float) -> float:
    if (value := checker.number(key)) is not None and value <= 0:
        raise checker.fault(key, "should be greater than 0")
    return value or default
