"""The tracker and the PyBullet vehicle, with topics between them."""

import itertools
import math
import signal
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

import ptsp_planner as ptsp
from builders import ROOT, write_yaml
from graph import PATIENCE, PLANNERS, refused, wait_for
from ptsp_planner.ros.convert import pose_from, pose_to, seconds_of
from ptsp_planner.validation.goals import first_visits
from ptsp_planner.vehicles.compiled import CompiledVehicle

pytestmark = pytest.mark.slow


def goals_met(mission, states):
    full = np.pad(states, ((0, 0), (0, 1)))  # Odometry does not tell the steering angle.
    return len(first_visits(mission, CompiledVehicle(mission.vehicle), full, 0.0))


def states_in(odometry):
    return np.array([(*pose_from(o.pose.pose, ""), o.twist.twist.linear.x) for o in odometry])


@pytest.fixture
def hall(tmp_path):
    fields = {
        "world": {"bounds": [0, 0, 12, 8], "obstacles": [{"box": [5, 0, 6, 4]}]},
        "vehicle": "amr",
        "start": {"at": [2, 2]},
        "goals": [{"at": [9, 2], "heading": 0, "max_speed": 0}, {"at": [3, 6]}],
        "clearance": 0.15,
    }
    return write_yaml(tmp_path / "hall.yaml", fields)


def test_the_demo_drives_to_every_goal(graph):
    odometry = graph.observer().listen(Odometry, "odom", 10_000)
    graph.ptsp("--simulate", "-preal_time_factor:=3", "-podom_timeout:=10", "-pwarm_up:=false")
    graph.wait_for_log("ptsp", "goals reached 8")
    mission, states = ptsp.load_mission(ROOT / "worlds/yard.yaml"), states_in(odometry)
    assert goals_met(mission, states) == 8
    assert math.dist(states[-1, :2], mission.start.at) < mission.start.radius
    assert "reached goal 5 (dock)" in graph.log("ptsp")
    assert "touches" not in graph.log("ptsp")
    assert graph.interrupt("ptsp") == 0


def test_the_vehicle_obeys_cmd_vel_and_stops_when_that_does(graph, hall):
    graph.start("map", "vehicle", mission=hall, start=[2, 6, 0], patience=PATIENCE)
    observer = graph.observer()
    odometry, clock = observer.listen(Odometry, "odom"), observer.listen(Clock, "/clock")
    send = observer.speaker(Twist, "cmd_vel")
    wait_for(lambda: odometry and clock)
    assert (odometry[0].header.frame_id, odometry[0].child_frame_id) == ("map", "base_link")
    assert states_in(odometry)[-1] == pytest.approx((2, 6, 0, 0), abs=0.01)

    def moves_with(speed, turn_rate):
        twist = odometry[-1].twist.twist
        return (twist.linear.x, twist.angular.z) == pytest.approx((speed, turn_rate), abs=0.02)

    command = Twist()
    command.linear.x, command.angular.z = 0.4, -0.2
    wait_for(lambda: send(command) or moves_with(0.4, -0.2))
    last_command = seconds_of(clock[-1].clock)
    wait_for(lambda: moves_with(0, 0))
    assert seconds_of(clock[-1].clock) - last_command > 0.4
    assert (np.diff([seconds_of(tick.clock) for tick in clock]) > 0).all()

    estimate = PoseWithCovarianceStamped()
    estimate.pose.pose = pose_to(9, 6, 2)
    place = observer.speaker(PoseWithCovarianceStamped, "initialpose")
    place(estimate)
    wait_for(lambda: states_in(odometry[-1:])[0] == pytest.approx((9, 6, 2, 0), abs=0.01))
    assert "no room" not in graph.log("vehicle")
    estimate.pose.pose = pose_to(5.5, 2)
    place(estimate)
    graph.wait_for_log("vehicle", "there is no room for it")


def test_a_remapped_robot_is_cancelled_shoved_lost_and_driven(graph, hall):
    remaps = ["-r", "odom:=base/odom", "-r", "cmd_vel:=base/cmd_vel"]
    settings = {"mission": hall, "stamped_cmd_vel": True, "real_time_factor": 2, "odom_timeout": 2}
    graph.start(*PLANNERS, "vehicle", arguments=remaps, patience=PATIENCE, **settings)
    client, observer = graph.client(), graph.observer()
    odometry = observer.listen(Odometry, "base/odom", 10_000)
    commands = observer.listen(TwistStamped, "base/cmd_vel")
    observer.meet("motion")
    wait_for(lambda: odometry)

    def is_under_way():
        """The robot moves, and the observer has received a command of this drive."""
        is_heard = commands and commands[-1].twist != Twist()
        return is_heard and odometry[-1].twist.twist.linear.x > 0.3

    with refused("CANCELED", "cancelled") as caught:
        client.plan(drive=True, first=True, stop=is_under_way)
    assert 1.2 < caught.value.result.driven_clearance < 1.8  # It sets out 2 m from two walls.
    wait_for(lambda: commands[-1].twist == Twist() and odometry[-1].twist.twist.linear.x == 0)

    with refused("CANCELED", "ptsp/stop was called"):
        client.plan(
            drive=True,
            first=True,
            on_feedback=lambda _: is_under_way() and client.stop(),
        )
    wait_for(lambda: commands[-1].twist == Twist() and odometry[-1].twist.twist.linear.x == 0)

    vehicle = graph.processes["vehicle"]
    with refused("NO_POSE", "the odometry on /base/odom has stopped"):
        client.plan(
            drive=True,
            first=True,
            on_feedback=lambda _: is_under_way() and vehicle.send_signal(signal.SIGSTOP),
        )
    wait_for(lambda: commands[-1].twist == Twist())
    vehicle.send_signal(signal.SIGCONT)

    place = observer.speaker(PoseWithCovarianceStamped, "initialpose", listeners=2)
    shove, stages = PoseWithCovarianceStamped(), []
    shove.pose.pose = pose_to(9, 7.6, 0)  # Nearer to the wall than the clearance.

    def watch(feedback):
        stages.append(feedback.stage)
        if stages.count("driving") == 3:
            place(shove)

    result = client.plan(drive=True, time_limit=0.5, on_feedback=watch)
    assert [stage for stage, _ in itertools.groupby(stages)][-2:] == ["improving", "driving"]
    assert (sorted(result.reached), result.replans > 0) == ([0, 1], True)
    assert 0 < result.driven_clearance < 0.15
    assert goals_met(ptsp.load_mission(hall), states_in(odometry)) == 2

    place(shove)
    wait_for(lambda: states_in(odometry[-1:])[0, 1] > 7.5)
    graph.wait_for_log("vehicle", "stands at", times=3)
    wait_for(lambda: client.plan([(9, 5)], first=True).plan.states[1] > 7.5)
    shove.pose.pose.position.y = 7.69
    place(shove)
    wait_for(lambda: states_in(odometry[-9:])[0, 1] > 7.65)
    result = client.plan([(9, 5)], drive=True, time_limit=1)
    assert (list(result.reached), result.driven_clearance > 0) == ([0], True)


def test_an_omnidirectional_robot_is_driven_sideways(graph):
    mission = ROOT / "benchmarks/data/manoeuvres/omni-sidestep.yaml"
    graph.start(*PLANNERS, "vehicle", mission=mission, patience=PATIENCE, odom_timeout=2)
    observer = graph.observer()
    commands = observer.listen(Twist, "cmd_vel", 10_000)
    observer.meet("motion")
    result = graph.client().plan(drive=True, iterations=1000)
    assert (sorted(result.reached), result.driven_clearance > 0) == ([0, 1], True)
    assert min(command.linear.y for command in commands) < -0.3


# A robot whose odometry is in a frame of its own, which a localiser places on the map.
LOCALISED = """
import math, rclpy
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

rclpy.init()
node = rclpy.create_node("robot")
odometry, link = Odometry(), TransformStamped(child_frame_id="wheels")
odometry.header.frame_id, odometry.pose.pose.position.x = "wheels", 1.0
link.header.frame_id, link.transform.translation.x, link.transform.translation.y = "map", 9.0, 4.0
link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
odom = node.create_publisher(Odometry, "real_odom", 1)
tf = node.create_publisher(TFMessage, "/tf", 9)
node.create_timer(0.05, lambda: (odom.publish(odometry), tf.publish(TFMessage(transforms=[link]))))

def show(message):
    for each in message.transforms:
        at = each.transform.translation
        print(each.header.frame_id, each.child_frame_id, round(at.x), round(at.y), flush=True)

node.create_subscription(TFMessage, "/tf", show, 100)
rclpy.spin(node)
"""


def test_transforms_are_sent_and_used_where_there_is_tf2_msgs(graph, hall, with_packages):
    with_packages("tf2_msgs")
    remapping = ["-r", "odom:=real_odom"]
    graph.start(*PLANNERS, arguments=remapping, mission=hall, patience=PATIENCE, warm_up=True)
    graph.start("vehicle", patience=PATIENCE)
    graph.run("robot", sys.executable, "-c", LOCALISED)
    graph.wait_for_log("robot", "map odom 0 0\nodom base_link 2 2\n")
    graph.wait_for_log("motion", "ready")
    plan = graph.client().plan([(9, 7)], first=True).plan
    assert list(plan.states[:3]) == pytest.approx([9, 5, math.pi / 2])


def test_cmd_vel_is_advertised_only_for_a_drive_and_as_it_is_subscribed(graph, hall):
    graph.start(*PLANNERS[:3], "vehicle", mission=hall, stamped_cmd_vel=True, patience=PATIENCE)
    graph.wait_for_log("vehicle", "stands at")
    graph.start("motion", arguments=["-r", "cmd_vel:=unheard"], patience=5, odom_timeout=10)
    client, node, types = graph.client(), graph.observer().node, set()
    with refused(
        "NODE_ABSENT", "no node would receive the commands: nothing subscribes to /unheard"
    ):
        client.plan(drive=True)
    with refused("INVALID_REQUEST", "the follower nav2 needs nav2_msgs"):
        client.plan(drive=True, follower="nav2")
    graph.interrupt("motion")
    graph.start("motion", patience=PATIENCE, odom_timeout=10)
    graph.wait_for_log("motion", "ready")

    def note(_):
        types.update(info.topic_type for info in node.get_publishers_info_by_topic("/cmd_vel"))

    assert node.count_publishers("/cmd_vel") == 0
    result = graph.client().plan([(3, 2)], drive=True, first=True, on_feedback=note)
    assert (list(result.reached), types) == ([0], {"geometry_msgs/msg/TwistStamped"})
    wait_for(lambda: node.count_publishers("/cmd_vel") == 0)
