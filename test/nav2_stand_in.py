"""A node with Nav2's interfaces, which drives `ControllerModel`. Run it with x, y and a heading.

Like Nav2's loopback simulator at rest, it publishes transforms and no odometry. The test, which
lacks Nav2's messages, has it act by sending JSON on `test/command`, and reads its output.
"""

import json
import math
import sys

import rclpy
from geometry_msgs.msg import TransformStamped
from map_msgs.msg import OccupancyGridUpdate
from nav2_msgs.action import FollowPath, NavigateToPose
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
from nav_msgs.msg import Odometry, Path
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from nav2_model import SUCCEEDED, TICK, ControllerModel
from ptsp_planner.ros.convert import pose_from, pose_to, quaternion_to, time_to
from ptsp_planner.ros.node_runner import LATCHED

REAL_TIME_FACTOR = 2
ODOM = (10.0, -3.0)  # The origin of the frame odom, on the map.
PREEMPTED = 100


def link(parent, child, time, x, y, heading):
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id, transform.header.stamp = parent, time_to(time)
    transform.transform.translation.x, transform.transform.translation.y = x, y
    transform.transform.rotation = quaternion_to(heading)
    return transform


class StandIn:
    def __init__(self, node, start):
        self.robot, self.running = ControllerModel(*start), None
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        self.truth = node.create_publisher(Odometry, "test/truth", 1000)
        self.updates = node.create_publisher(OccupancyGridUpdate, "costmap_updates", LATCHED)
        self.infos = [
            node.create_publisher(CostmapFilterInfo, f"{kind}_costmap_filter_info", LATCHED)
            for kind in ("keepout", "speed")
        ]
        self.client = ActionClient(node, FollowPath, "follow_path")
        node.create_subscription(SpeedLimit, "speed_limit", self.on_limit, 10)
        node.create_subscription(String, "test/command", self.on_command, 10)
        node.create_subscription(Path, "test/path", self.on_path, 10)
        node.create_timer(TICK / REAL_TIME_FACTOR, self.tick)
        options = {"callback_group": ReentrantCallbackGroup()}
        options["cancel_callback"] = lambda _: CancelResponse.ACCEPT
        ActionServer(node, FollowPath, "follow_path", self.follow_path, **options)
        ActionServer(node, NavigateToPose, "navigate_to_pose", self.navigate_to_pose, **options)

    async def follow_path(self, goal):
        assert goal.request.path.header.frame_id == "map"
        self.robot.follow_path([pose_from(at.pose, "") for at in goal.request.path.poses])
        return FollowPath.Result(error_code=await self.outcome_of(goal))

    async def navigate_to_pose(self, goal):
        print("navigates", flush=True)
        self.robot.navigate_to(pose_from(goal.request.pose.pose, ""))
        return NavigateToPose.Result(error_code=await self.outcome_of(goal))

    async def outcome_of(self, goal):
        if self.running is not None:
            self.running[1].set_result(PREEMPTED)
        self.running = goal, Future()
        code = await self.running[1]
        (goal.canceled if goal.is_cancel_requested else goal.abort if code else goal.succeed)()
        return code

    def tick(self):
        if self.running is not None and self.running[0].is_cancel_requested:
            self.robot.cancel()
        self.robot.tick()
        if self.running is not None and self.robot.outcome is not None:
            self.running[1].set_result(self.robot.outcome)
            self.running = None
        time, x, y, heading, twist = self.robot.now
        links = [
            link("map", "odom", time, *ODOM, 0.0),
            link("odom", "base_link", time, x - ODOM[0], y - ODOM[1], heading),
        ]
        self.tf.publish(TFMessage(transforms=links))
        truth = Odometry()
        truth.pose.pose, truth.twist.twist.linear.x = pose_to(x, y, heading), twist.speed
        self.truth.publish(truth)

    def on_limit(self, limit):
        assert not limit.percentage
        self.robot.limit_speed(limit.speed_limit or math.inf)
        print("limit", round(limit.speed_limit, 3), flush=True)

    def on_path(self, path):
        """Send a path to its own FollowPath, as a user would."""

        def report(response):
            print(
                "whole path succeeded:",
                response.result().result.error_code == SUCCEEDED,
                flush=True,
            )

        sent = self.client.send_goal_async(FollowPath.Goal(path=path))
        sent.add_done_callback(lambda s: s.result().get_result_async().add_done_callback(report))

    def on_command(self, message):
        ((verb, value),) = json.loads(message.data).items()
        if verb == "place":
            self.robot.now = self.robot.now._replace(x=value[0], y=value[1], heading=value[2])
        elif verb == "refuse":
            self.robot.refuses = lambda now, navigates: (
                value[0] < now.x < value[1] and not navigates
            )
        elif verb == "filter":
            self.infos[value["type"] > 0].publish(CostmapFilterInfo(**value))
        else:
            self.updates.publish(OccupancyGridUpdate(**value))


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("controller_server")
    StandIn(node, map(float, sys.argv[1:4]))
    rclpy.spin(node)
