"""The controller node, with the vehicle in PyBullet."""

import math

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from ptsp_planner.action import RunController
from ptsp_planner.msg import ErrorCode
from rclpy.action import ActionClient

import systems
from builders import write_yaml
from graph import PATIENCE, wait_for
from ptsp_planner import symbolic
from ptsp_planner.ros.convert import pose_from
from rooms import ROOM, controller_of


@pytest.mark.slow
def test_a_route_is_cancelled_driven_and_then_refused_away_from_the_start(graph, tmp_path):
    controller, mission = controller_of("room"), write_yaml(tmp_path / "room.yaml", ROOM)
    symbolic.save_controller(controller, path := tmp_path / "room.npz")
    observer, feedback = graph.observer(), []
    odometry, commands = observer.listen(Odometry, "odom"), observer.listen(Twist, "cmd_vel")
    settings = f"-ppatience:={PATIENCE}", "-podom_timeout:=10"
    graph.ptsp(
        "--controller", path, "--simulate", "--mission", mission, "--on-start=wait", *settings
    )
    action = observer.runner.soon(
        lambda: ActionClient(observer.node, RunController, "ptsp/run_controller")
    ).result()
    wait_for(lambda: action.server_is_ready() and odometry)

    sent = action.send_goal_async(RunController.Goal())
    wait_for(lambda: sent.done() and commands)
    sent.result().cancel_goal()
    assert sent.result().get_result().result.error_code == ErrorCode.CANCELED
    wait_for(lambda: commands[-1] == Twist() and abs(odometry[-1].twist.twist.linear.x) < 1e-3)

    result = action.send_goal(RunController.Goal(), feedback_callback=feedback.append).result
    assert (result.error_msg, list(result.visited)) == ("", ["pump", "end"])
    assert controller.plan_duration / 2 < result.duration < controller.certified_time + 1
    assert feedback[0].feedback.time_left > feedback[-1].feedback.time_left
    assert math.dist(pose_from(odometry[-1].pose.pose, "")[:2], (3.1, 1.9)) < 0.4
    wait_for(lambda: commands[-1] == Twist())
    assert "touches" not in graph.log("ptsp")

    result = action.send_goal(RunController.Goal()).result
    assert (result.error_code, result.visited) == (ErrorCode.FAILED_TO_MAKE_PROGRESS, [])
    assert "the guarantee does not cover the pose" in result.error_msg
    assert graph.interrupt("ptsp") == 0


def test_a_problems_controller_is_refused(graph, tmp_path):
    symbolic.save_controller(systems.controller_of("field"), tmp_path / "field.npz")
    graph.start("controller", controller=tmp_path / "field.npz")
    assert graph.processes["controller"].wait(PATIENCE) == 2
    assert "field.npz: this controller is a problem's" in graph.log("controller")
