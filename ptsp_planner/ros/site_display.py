"""The map node's visualisation topics for the rules of the site, all of which are latched."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from ptsp_planner.drawing.site_marks import zone_marks
from ptsp_planner.ros import markers
from ptsp_planner.ros.convert import cells_to
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.scene import Scene
from ptsp_planner.world.occupancy import FilterMask

_NO_MASK = FilterMask(np.zeros((1, 1), np.int8), 1.0, (0.0, 0.0))  # RViz refuses an empty grid.


class SiteDisplay:
    """Publishes zones and masks for RViz."""

    def __init__(self, runner: NodeRunner) -> None:
        self._runner, node = runner, runner.node
        self._zones = node.create_publisher(MarkerArray, "ptsp/zones", LATCHED)
        self._keepout = node.create_publisher(OccupancyGrid, "ptsp/keepout_mask", LATCHED)
        self._speed = node.create_publisher(OccupancyGrid, "ptsp/speed_mask", LATCHED)

    def show(self, scene: Scene) -> None:
        space, header = scene.environment.space, self._runner.header(scene.frame)
        width = markers.line_width_for(space.extent)
        self._zones.publish(markers.zone_markers(scene.frame, zone_marks(space), width))
        masks = (self._keepout, space.rules.keepout), (self._speed, space.rules.speed)
        for publisher, mask in masks:
            mask = mask or _NO_MASK
            publisher.publish(cells_to(header, mask.values, mask.resolution, (*mask.origin, 0.0)))
