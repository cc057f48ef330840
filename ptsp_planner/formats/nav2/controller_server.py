"""What a client of FollowPath needs from a Nav2 parameter file."""

from pathlib import Path
from typing import NamedTuple

from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.execution.stretches import ControllerTraits
from ptsp_planner.formats.nav2.nodes import Nav2Nodes, chosen_name, class_of
from ptsp_planner.formats.nav2.ros_params import Section

_STOCK = ControllerTraits()
_MAX_LOOK_AHEAD = 0.9  # The default of pure pursuit [m].


class ControllerServer(NamedTuple):
    """The plugins to ask for, how they behave, and the topic of speed limits.

    An empty id stands for the only plugin of its kind.
    """

    controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""
    traits: ControllerTraits = _STOCK
    speed_limit_topic: str = "speed_limit"


def read_controller_server(path: Path) -> ControllerServer:
    server = Nav2Nodes(read_yaml(path, repeats=True)).section("controller_server")
    checker = server.child(chosen_name(server, "goal_checker_plugins", "goal_checker"))
    return ControllerServer(
        _id_of(server, "controller_plugins", "FollowPath"),
        _id_of(server, "goal_checker_plugins", "goal_checker"),
        _id_of(server, "progress_checker_plugins", "progress_checker"),
        ControllerTraits(
            _positive(checker, "xy_goal_tolerance", _STOCK.tolerance),
            _positive(checker, "yaw_goal_tolerance", _STOCK.heading_tolerance),
            _look_ahead(server.child(chosen_name(server, "controller_plugins", "FollowPath"))),
        ),
        server.text("speed_limit_topic") or ControllerServer().speed_limit_topic,
    )


def _look_ahead(controller: Section) -> float:
    """The longest that it may have [m]. One that is not known is taken for a stock pure pursuit."""
    if class_of(controller.text("plugin")) == "mppicontroller":
        return 0.0
    if controller.flag("use_velocity_scaled_lookahead_dist", False):
        return _positive(controller, "max_lookahead_dist", _MAX_LOOK_AHEAD)
    return _positive(controller, "lookahead_dist", _STOCK.look_ahead)


def _id_of(server: Section, key: str, usual: str) -> str:
    return chosen_name(server, key, usual) if len(server.names(key)) > 1 else ""


def _positive(section: Section, key: str, default: float) -> float:
    if (value := section.number(key)) is not None and value <= 0:
        raise section.fault(key, "should be greater than 0")
    return value or default
