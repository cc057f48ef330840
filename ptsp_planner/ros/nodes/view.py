"""The view node: starts RViz with our layout, and with the whole map in view."""

import logging
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from nav_msgs.msg import OccupancyGrid

from ptsp_planner.core.errors import MissingDependencyError
from ptsp_planner.core.file_paths import bundled
from ptsp_planner.ros.convert_grids import grid_from
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import NodeParameters
from ptsp_planner.world.occupancy import OccupancyMap

_PANELS = (480, 100)  # What the layout's panels and bars take of the window [pixels].
_MARGIN = 1.1

_log = logging.getLogger(__name__)


class ViewNode:
    """RViz cannot be told where to look once it runs, so this waits for the map first."""

    schema = NodeParameters

    def __init__(self, runner: NodeRunner, parameters: NodeParameters) -> None:
        if (program := shutil.which("rviz2")) is None:
            raise MissingDependencyError("rviz2 is not installed")
        self._runner, self._program, self._has_started = runner, program, False
        runner.node.create_subscription(OccupancyGrid, "ptsp/map", self._start, LATCHED)
        timer = threading.Timer(parameters.answer_timeout, runner.soon, [self._start])
        timer.daemon = True
        timer.start()
        _log.info("RViz starts when the map is ready")

    def _start(self, grid: OccupancyGrid | None = None) -> None:
        if self._has_started:
            return
        self._has_started, node, on_close = True, self._runner.node, self._runner.on_close
        layout = yaml.safe_load((bundled("config") / "ptsp.rviz").read_text())
        if grid is not None:
            fit_view(layout, grid_from(grid, 0.0))
        file = Path(on_close.enter_context(tempfile.TemporaryDirectory()), "ptsp.rviz")
        file.write_text(yaml.safe_dump(layout))
        rules = [f"__ns:={node.get_namespace()}", "__node:=ptsp_rviz"]
        rules += [f"{topic}:={node.resolve_topic_name(topic)}" for topic in ("/tf", "/tf_static")]
        clock = f"use_sim_time:={node.get_parameter('use_sim_time').value}"
        arguments = ["-p", clock, *(word for rule in rules for word in ("-r", rule))]
        rviz = subprocess.Popen([self._program, "-d", str(file), "--ros-args", *arguments])
        on_close.callback(rviz.terminate)


def fit_view(layout: dict[str, Any], grid: OccupancyMap) -> None:
    """Aim a layout's camera at the free part of a map."""
    free = grid.free if grid.free.any() else ~grid.free
    points = grid.to_world(np.argwhere(free)[:, ::-1] + 0.5)
    low, high = points.min(axis=0) - grid.resolution, points.max(axis=0) + grid.resolution
    window = layout["Window Geometry"]
    pixels = np.subtract((window["Width"], window["Height"]), _PANELS)
    (x, y), scale = ((low + high) / 2).tolist(), float((pixels / (high - low)).min() / _MARGIN)
    layout["Visualization Manager"]["Views"]["Current"] |= {"X": x, "Y": y, "Scale": scale}
