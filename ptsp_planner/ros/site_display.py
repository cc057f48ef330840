"""The map node's visualisation topics, all of which are latched."""

import time

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing.site_marks import zone_marks
from ptsp_planner.ros import markers
from ptsp_planner.ros.convert_grids import grid_to, mask_to
from ptsp_planner.ros.labels import LabelLayout
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.servers import RequestServer
from ptsp_planner.world.occupancy import FilterMask
from ptsp_planner.world.raster import rasterised

_DELAY = 0.1  # In which the other nodes fetch a new scene, before drawing takes the GIL [s].
_DRAWING_FRACTION = 0.05  # A costmap changes all the time, so drawing gets this share of a core.
_LONGEST_PAUSE = 5.0  # Between two drawings [s].
_NO_MASK = FilterMask(np.zeros((1, 1), np.int8), 1.0, (0.0, 0.0))  # RViz refuses an empty grid.


class SiteDisplay:
    """Publishes for RViz from a thread of its own, so that no request waits for a picture."""

    def __init__(self, runner: NodeRunner) -> None:
        self._runner, node = runner, runner.node
        self._worker = RequestServer(runner)
        self._grid = node.create_publisher(OccupancyGrid, "ptsp/map", LATCHED)
        self._mesh = node.create_publisher(MarkerArray, "ptsp/mesh", LATCHED)
        self._zones = node.create_publisher(MarkerArray, "ptsp/zones", LATCHED)
        self._keepout = node.create_publisher(OccupancyGrid, "ptsp/keepout_mask", LATCHED)
        self._speed = node.create_publisher(OccupancyGrid, "ptsp/speed_mask", LATCHED)

    def show(self, scene: Scene, triangles: Floats) -> None:
        """Of scenes that come faster than they are drawn, only the latest is."""
        self._latest = scene, triangles
        self._worker.background_task(self._draw_latest)

    def _draw_latest(self) -> None:
        self._runner.closing.wait(_DELAY)
        began = time.thread_time()
        self._draw(*self._latest)
        pause = (time.thread_time() - began) / _DRAWING_FRACTION
        self._runner.closing.wait(min(pause, _LONGEST_PAUSE))

    def _draw(self, scene: Scene, triangles: Floats) -> None:
        space, header = scene.environment.space, self._runner.header(scene.frame)
        width = markers.line_width_for(space)
        self._grid.publish(grid_to(header, rasterised(space)))
        self._mesh.publish(markers.mesh_markers(scene.frame, triangles, width))
        self._zones.publish(
            markers.zone_markers(scene.frame, zone_marks(space), width, LabelLayout())
        )
        masks = (self._keepout, space.rules.keepout), (self._speed, space.rules.speed)
        for publisher, mask in masks:
            publisher.publish(mask_to(header, mask or _NO_MASK))
