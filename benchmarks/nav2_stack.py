"""Nav2's loopback simulator with our nodes beside it, and a node that watches them."""

import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import rclpy
import shapely
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.srv import LoadMap
from nav_msgs.msg import OccupancyGrid, Odometry
from PIL import Image
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

import ptsp_planner as ptsp
from ptsp_planner.ros.convert import pose_from, pose_to
from ptsp_planner.ros.node_runner import LATCHED
from ptsp_planner.world.space import free_space

PATIENCE = 240  # [s]
RESOLUTION, BORDER = 0.05, 4  # Of the maps that are made here [m], and their walls in cells.


def write_map(world: ptsp.World, file: Path) -> Path:
    """A ROS map of a world, which has a map already or else `bounds`."""
    space = free_space(world)
    left, bottom, right, top = np.add(
        space.extent.bounds, np.repeat([-1, 1], 2) * BORDER * RESOLUTION
    )
    xs, ys = (
        np.arange(a + RESOLUTION / 2, b, RESOLUTION) for a, b in ((left, right), (bottom, top))
    )
    free = shapely.contains_xy(space.shape, *np.meshgrid(xs, ys[::-1]))
    Image.fromarray(np.uint8(254) * free).save(file.with_suffix(".pgm"))
    keys = {"image": file.with_suffix(".pgm").name, "resolution": RESOLUTION, "negate": 0}
    keys |= {
        "origin": [float(left), float(bottom), 0.0],
        "occupied_thresh": 0.65,
        "free_thresh": 0.2,
    }
    file.write_text(yaml.safe_dump(keys))
    return file


@contextmanager
def launched(log: IO[str], package: str, file: str, **arguments: object) -> Iterator[None]:
    command = ["ros2", "launch", package, file, *(f"{k}:={v}" for k, v in arguments.items())]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(0.5)


class Witness:
    """Records the simulator's own odometry, which is exact, and Nav2's costmaps.

    Attributes:
        track: Rows of the time [s], x and y on the map [m], and the speed [m/s].
        costmaps: Each with the time at which it came [s].
    """

    def __init__(self) -> None:
        self._context = rclpy.Context()
        rclpy.init(context=self._context)
        self._node = node = rclpy.create_node("witness", context=self._context)
        self.track: list[tuple[float, float, float, float]] = []
        self.costmaps: list[tuple[float, OccupancyGrid]] = []
        self._local, self._turn, self._shift = (0.0, 0.0, 0.0), 1 + 0j, 0j
        self._place = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        self._load = node.create_client(LoadMap, "map_server/load_map")
        self._is_active = node.create_client(Trigger, "lifecycle_manager_navigation/is_active")
        node.create_subscription(Odometry, "odom", self._on_odometry, 100)
        node.create_subscription(OccupancyGrid, "global_costmap/costmap", self._on_costmap, LATCHED)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._thread = threading.Thread(target=self._executor.spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._executor.shutdown()
        self._thread.join(1)
        self._context.shutdown()

    def place(self, x: float, y: float, heading: float) -> None:
        """Put the robot somewhere, and wait until Nav2 is active."""
        estimate = PoseWithCovarianceStamped()
        estimate.header.frame_id, estimate.pose.pose = "map", pose_to(x, y, heading)

        def is_active() -> bool:
            self._place.publish(estimate)
            answer = self._is_active.call(Trigger.Request(), timeout_sec=1)
            return bool(answer and answer.success and self.costmaps)

        wait_until(is_active, "Nav2 has not started")
        self._turn = np.exp(1j * (heading - self._local[2]))
        self._shift = complex(x, y) - self._turn * complex(*self._local[:2])
        time.sleep(2.5)  # For the costmaps to follow.
        self.track, self.costmaps = [(time.monotonic(), x, y, 0.0)], []

    def load_map(self, file: Path) -> None:
        """Change Nav2's map. The simulator's laser goes on seeing the first one."""
        self._load.call(LoadMap.Request(map_url=str(file)), timeout_sec=PATIENCE)

    def _on_odometry(self, odometry: Any) -> None:
        self._local = pose_from(odometry.pose.pose, "odometry")
        at = self._shift + self._turn * complex(*self._local[:2])
        self.track.append((time.monotonic(), at.real, at.imag, odometry.twist.twist.linear.x))

    def _on_costmap(self, grid: OccupancyGrid) -> None:
        self.costmaps.append((time.monotonic(), grid))
