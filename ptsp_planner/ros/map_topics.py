"""The topics that the map node follows: a map or a costmap, and Nav2's filter masks."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import QoSProfile

from ptsp_planner.core.errors import InputError
from ptsp_planner.formats.nav2.site import ABSOLUTE_FILTER, KEEPOUT_FILTER, PERCENT_FILTER
from ptsp_planner.ros.convert import packed
from ptsp_planner.ros.convert_grids import mask_from
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.servers import log_and_ignore
from ptsp_planner.world.rules import SiteRules, SpeedMask

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None
try:
    from nav2_msgs.msg import CostmapFilterInfo
except ImportError:
    CostmapFilterInfo = None

_UPDATES = QoSProfile(depth=100)

_log = logging.getLogger(__name__)


class GridTopic:
    """Follows an occupancy grid, latched or not, and the updates of its parts.

    Attributes:
        latest: The grid as it is now, once one has come. `on_change` is called after each change.
    """

    def __init__(self, runner: NodeRunner, topic: str, on_change: Callable[[], object]) -> None:
        self._on_change, subscribe = on_change, runner.node.create_subscription
        self.latest: OccupancyGrid | None = None
        self._last_whole: OccupancyGrid | None = None
        # A latched subscription hears no other publisher, and another misses a latched message.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscribe(OccupancyGrid, topic, self._on_grid, LATCHED, event_callbacks=quiet)
        self.name: str = subscribe(OccupancyGrid, topic, self._on_grid, 1).topic_name
        if OccupancyGridUpdate is not None:
            on_update = log_and_ignore(self._on_update)
            subscribe(OccupancyGridUpdate, f"{self.name}_updates", on_update, _UPDATES)

    def _on_grid(self, grid: OccupancyGrid) -> None:
        if grid != self._last_whole:  # Both subscriptions may have got it.
            self.latest = self._last_whole = grid
            self._on_change()

    def _on_update(self, update: Any) -> None:
        if (grid := self.latest) is None or len(grid.data) != grid.info.width * grid.info.height:
            return
        cells = np.frombuffer(grid.data, np.int8).reshape(grid.info.height, grid.info.width).copy()
        part = cells[update.y : update.y + update.height, update.x : update.x + update.width]
        fits = min(update.x, update.y) >= 0 and part.shape == (update.height, update.width)
        if not fits or part.size != len(update.data):
            raise InputError(f"an update of {self.name} does not fit that grid")
        part[:] = np.frombuffer(update.data, np.int8).reshape(part.shape)
        self.latest = OccupancyGrid(header=grid.header, info=grid.info, data=packed("b", cells))
        self._on_change()


class FilterTopics:
    """Follows the keep-out and speed masks that are announced on some `info_topics`.

    Attributes:
        rules: The masks that have come. `on_change` is called after each change.
    """

    is_available = CostmapFilterInfo is not None

    def __init__(
        self, runner: NodeRunner, info_topics: Iterable[str], on_change: Callable[[], object]
    ) -> None:
        self._node, self._on_change, self.rules = runner.node, on_change, SiteRules()
        self._subscriptions: dict[bool, Any] = {}  # By whether they are for the keep-out mask.
        on_info = log_and_ignore(self._on_info)
        for topic in set(map(self._node.resolve_topic_name, info_topics)):
            if self.is_available:
                self._node.create_subscription(CostmapFilterInfo, topic, on_info, LATCHED)

    def _on_info(self, info: Any) -> None:
        if info.type not in (KEEPOUT_FILTER, PERCENT_FILTER, ABSOLUTE_FILTER):
            return
        if not math.isfinite(info.base + info.multiplier):
            raise InputError(f"the filter of {info.filter_mask_topic} has NaN or infinity")
        is_keepout = info.type == KEEPOUT_FILTER
        if earlier := self._subscriptions.pop(is_keepout, None):
            self._node.destroy_subscription(earlier)
        on_mask = log_and_ignore(lambda grid: self._on_mask(info, grid))
        self._subscriptions[is_keepout] = self._node.create_subscription(
            OccupancyGrid, info.filter_mask_topic, on_mask, LATCHED
        )

    def _on_mask(self, info: Any, grid: OccupancyGrid) -> None:
        mask = mask_from(grid, f"the mask on {info.filter_mask_topic}")
        if info.type == KEEPOUT_FILTER:
            self.rules = replace(self.rules, keepout=mask)
        else:
            scale = SpeedMask.of_scale(info.base, info.multiplier, info.type == PERCENT_FILTER)
            self.rules = replace(self.rules, speed=mask, speed_scale=scale)
        _log.info("following the mask on %s", info.filter_mask_topic)
        self._on_change()
