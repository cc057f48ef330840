"""What a Nav2 parameter file says of the site: its inflation, and the scale of its speed mask."""

from typing import Any

from ptsp_planner.formats.nav2.nodes import COSTMAPS, Nav2Nodes, class_of
from ptsp_planner.formats.nav2.zones import is_enabled

_USUAL_INFLATION = 0.55  # Nav2's default [m].
KEEPOUT_FILTER, PERCENT_FILTER, ABSOLUTE_FILTER = 0, 1, 2  # The types of a costmap filter.
_INFO_KEYS = ("mask_topic", "filter_info_topic", "base", "multiplier")


def inflation_radius(nodes: Nav2Nodes) -> float | None:
    """The inflation radius [m] of the global costmap, or else of the local one, if any."""
    for costmap in map(nodes.section, COSTMAPS):
        for name in costmap.names("plugins") or ["inflation_layer"]:
            layer = costmap.child(name).lenient()
            is_inflation = class_of(layer.text("plugin")) == "inflationlayer"
            radius = layer.number("inflation_radius")
            if is_enabled(layer) and (is_inflation or radius is not None):
                return _USUAL_INFLATION if radius is None else radius
    return None


def speed_mask_scale(nodes: Nav2Nodes) -> dict[str, Any]:
    """The fields of a `SpeedMask` that the speed filter's info server gives, if there is one."""
    for server in nodes.others():
        is_info_server = any(map(server.text, _INFO_KEYS))
        if is_info_server and server.text("type") in (str(PERCENT_FILTER), str(ABSOLUTE_FILTER)):
            base, multiplier = server.number("base"), server.number("multiplier")
            return {
                "base": base or 0.0,
                "multiplier": 1.0 if multiplier is None else multiplier,
                "percent": server.text("type") == str(PERCENT_FILTER),
            }
    return {}
