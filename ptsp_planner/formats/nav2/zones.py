"""Warnings about zones in which Nav2 blocks or slows the robot, which a vehicle cannot describe."""

from collections.abc import Collection

from ptsp_planner.formats.nav2.nodes import COSTMAPS, Nav2Nodes, class_of
from ptsp_planner.formats.nav2.ros_params import Section

_EFFECTS = {
    "keepoutfilter": "a plan may cross its keepout zones unless it is given the keep-out mask",
    "speedfilter": "a plan may be too fast in its speed zones unless it is given the speed mask",
}
_SLOWING_ACTIONS = ("stop", "slowdown", "limit")  # `approach` acts only before a collision.


def warn_of_zones(nodes: Nav2Nodes, masks: Collection[str]) -> None:
    """Warn once of each zone of the collision monitor, and of each costmap filter.

    `masks` has `keepout` and `speed` if the user has given those, which need no warning.
    """
    seen: set[str] = set()
    for costmap in map(nodes.section, COSTMAPS):
        for key, name in _filters(costmap):
            kind = class_of(costmap.child(name).text("plugin"))
            if name not in seen and kind.removesuffix("filter") not in masks:
                seen.add(name)
                effect = _EFFECTS.get(kind, "a plan does not take its mask into account")
                costmap.warn(key, f"the costmap filter {name[:60]} is not applied; {effect}")
    monitor = nodes.section("collision_monitor")
    for name in monitor.names("polygons"):
        zone = monitor.child(name)
        if zone.text("action_type").lower() in _SLOWING_ACTIONS and is_enabled(zone):
            effect = "Nav2 may slow or stop the robot near obstacles"
            zone.warn("action_type", f"the collision monitor's zone is not applied; {effect}")


def filter_info_topics(nodes: Nav2Nodes) -> list[str]:
    """The topics on which the enabled filters expect to hear of their masks."""
    costmaps = map(nodes.section, COSTMAPS)
    filters = (costmap.child(name) for costmap in costmaps for _, name in _filters(costmap))
    return sorted({topic for one in filters if (topic := one.text("filter_info_topic"))})


def _filters(costmap: Section) -> list[tuple[str, str]]:
    """The enabled filters, each after the key that lists it. A filter may be among the layers."""
    listed = [("filters", name) for name in costmap.names("filters")]
    for name in costmap.names("plugins"):
        if class_of(costmap.child(name).text("plugin")).endswith("filter"):
            listed.append(("plugins", name))
    return [(key, name) for key, name in listed if name and is_enabled(costmap.child(name))]


def is_enabled(section: Section) -> bool:
    """A placeholder that a launch file fills in counts as true, without a warning of its own."""
    return Section(section.where, [], section.parameters).flag("enabled", True)
