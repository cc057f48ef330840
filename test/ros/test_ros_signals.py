"""SIGINT and SIGTERM in a program that has called `rclpy.init`, which shut down every context."""

import signal
import subprocess
import sys
import threading

import pytest
from action_msgs.msg import GoalStatus
from ptsp_planner.action import PlanMotion
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from graph import PATIENCE, wait_for
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.liveliness import announce
from ptsp_planner.ros.node_runner import NodeRunner

pytestmark = pytest.mark.slow

REFUSAL = "325 rclpy has shut ROS down after SIGINT or SIGTERM; make a new Client to go on"
PROGRAM = """
import os, signal, threading, time
import rclpy
from ptsp_planner.ros import Client, RequestError, clients

clients._CANCELLING_ANEW = {patience}  # Discovery is slow on a busy machine.

def say(*words):
    # `print` writes a line and its end separately, and Ctrl-C may come between the two.
    os.write(1, (" ".join(map(str, words)) + "\\n").encode())

def attempt(call):
    try:
        call()
    except RequestError as error:
        say(error.code, error)
    except KeyboardInterrupt:
        say("KeyboardInterrupt")

def connect():
    return Client("robot", patience={patience})

def idle():
    say("waiting")
    while rclpy.ok():
        time.sleep(0.01)
    time.sleep(0.1)  # Python raises KeyboardInterrupt a little later.

def drive():
    client.plan(drive=True)

{setup}
{body}
"""
OTHER_PROGRAM = f"from ptsp_planner.ros import Client; Client('robot', {PATIENCE}).plan()"
INIT_FIRST, INIT_LAST = "rclpy.init(); client = connect()", "client = connect(); rclpy.init()"
ORDERS = pytest.mark.parametrize("setup", [INIT_FIRST, INIT_LAST], ids=["init first", "init last"])
SIGNALS = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "TERM"])


class MotionStub:
    """Works on each goal until it is cancelled, and never answers the service `ptsp/stop`."""

    def __init__(self, runner):
        self.runner, self.goals, self.stops, self._ends = runner, [], [], {}
        group = ReentrantCallbackGroup()
        ActionServer(
            runner.node,
            PlanMotion,
            endpoints.PLAN_MOTION.name,
            self._execute,
            cancel_callback=self._cancel,
            callback_group=group,
        )
        runner.node.create_service(Trigger, endpoints.STOP.name, self._stop, callback_group=group)
        announce(runner)
        runner.start()

    def cancelled(self):
        return [
            goal.status != GoalStatus.STATUS_EXECUTING for goal in self.runner.call(self.goals.copy)
        ]

    async def _execute(self, goal):
        self._ends[bytes(goal.goal_id.uuid)] = end = Future(executor=self.runner.executor)
        self.goals.append(goal)
        await end
        goal.canceled()
        return PlanMotion.Result()

    def _cancel(self, goal):
        self._ends[bytes(goal.goal_id.uuid)].set_result(None)
        return CancelResponse.ACCEPT

    async def _stop(self, request, _):
        self.stops.append(request)
        await Future(executor=self.runner.executor)


@pytest.fixture
def motion(graph):
    return MotionStub(graph.closers.enter_context(NodeRunner("motion", [], namespace="robot")))


def start(graph, body, setup=INIT_FIRST):
    program = PROGRAM.format(patience=PATIENCE, setup=setup, body=body)
    return graph.run("user", sys.executable, "-c", program)


def output_after(graph, number):
    """All that the program has printed, once the signal has ended it."""
    graph.processes["user"].send_signal(number)
    assert graph.processes["user"].wait(PATIENCE) == 0
    return graph.log("user").splitlines()


def first_error(number):
    return "KeyboardInterrupt" if number == signal.SIGINT else REFUSAL


@ORDERS
@SIGNALS
def test_an_idle_client_is_silent_and_refuses_later_calls(graph, setup, number):
    body = "attempt(idle)\nwhile rclpy.ok(): pass\nattempt(client.stop); attempt(drive)"
    start(graph, body, setup)
    graph.wait_for_log("user", "waiting")
    interrupt = ["KeyboardInterrupt"] if number == signal.SIGINT else []
    assert output_after(graph, number) == ["waiting", *interrupt, REFUSAL, REFUSAL]


@ORDERS
@SIGNALS
def test_a_drive_is_cancelled(graph, motion, setup, number):
    start(graph, "with client: attempt(drive); attempt(drive)", setup)
    wait_for(lambda: motion.goals)
    assert output_after(graph, number) == [first_error(number), REFUSAL]
    assert motion.cancelled() == [True]


@SIGNALS
def test_drives_of_daemon_threads_are_cancelled_but_not_those_of_others(graph, motion, number):
    other = graph.run("other", sys.executable, "-c", OTHER_PROGRAM)
    wait_for(lambda: motion.goals)
    body = """
def drive_quietly():
    try:
        drive()
    except RequestError:
        pass

for _ in range(2):
    threading.Thread(target=drive_quietly, daemon=True).start()
attempt(idle)
"""
    start(graph, body)
    wait_for(lambda: len(motion.goals) == 3)
    graph.wait_for_log("user", "waiting")
    assert set(output_after(graph, number)) <= {"waiting", "KeyboardInterrupt"}
    assert (motion.cancelled(), other.poll()) == ([False, True, True], None)


def test_a_new_context_cancels_if_the_old_one_cannot_send_even_after_a_second_signal(graph, motion):
    body = """
from rclpy.action.client import ClientGoalHandle

del ClientGoalHandle.cancel_goal_async

def signal_again(runner, *arguments):
    clients._cancel_goals = cancel_goals
    os.kill(os.getpid(), signal.SIGTERM)
    while not runner.is_interrupted():
        time.sleep(0.01)
    say("again")
    cancel_goals(runner, *arguments)

cancel_goals, clients._cancel_goals = clients._cancel_goals, signal_again
attempt(drive)
"""
    start(graph, body)
    wait_for(lambda: motion.goals)
    assert output_after(graph, signal.SIGTERM) == ["again", REFUSAL]
    assert motion.cancelled() == [True]


@pytest.mark.filterwarnings("ignore:failed to send response")
def test_a_cancellation_that_is_not_confirmed_is_reported(graph, motion):
    start(graph, "clients._CANCELLING_ANEW = 0.5; attempt(drive)")
    wait_for(lambda: motion.goals)
    is_blocked = threading.Event()

    def block_the_node():
        is_blocked.set()
        return graph.processes["user"].wait(PATIENCE)

    blocked = motion.runner.soon(block_the_node)
    wait_for(is_blocked.is_set)
    warning = "the motion node did not confirm that the request is cancelled"
    assert output_after(graph, signal.SIGTERM) == [warning, REFUSAL]
    assert blocked.result(PATIENCE) == 0


@SIGNALS
def test_the_wait_for_a_service_ends(graph, motion, number):
    start(graph, "attempt(client.stop)")
    wait_for(lambda: motion.stops)
    assert output_after(graph, number) == [first_error(number)]


def test_the_wait_for_an_absent_node_ends(graph):
    start(graph, "attempt(lambda: client.plan(stop=lambda: say('waiting')))")
    graph.wait_for_log("user", "waiting", times=2)
    assert [line for line in output_after(graph, signal.SIGTERM) if line != "waiting"] == [REFUSAL]


def test_a_new_client_works_after_a_signal(graph, motion):
    start(graph, "idle()\nwith connect() as client: attempt(drive)")
    graph.wait_for_log("user", "waiting")
    graph.processes["user"].send_signal(signal.SIGTERM)
    wait_for(lambda: motion.goals)
    assert output_after(graph, signal.SIGTERM) == ["waiting", REFUSAL]
    assert motion.cancelled() == [True]


@pytest.mark.parametrize(
    ("setup", "handled"),
    [
        ("pass", "SIGHUP SIGINT SIGTERM"),
        ("del signal.SIGHUP", "SIGINT SIGTERM"),
        ("signal.signal(signal.SIGHUP, signal.SIG_IGN)", "SIGINT SIGTERM"),
    ],
    ids=["POSIX", "Windows", "nohup"],
)
def test_a_node_handles_the_signals_that_its_platform_has(setup, handled):
    program = f"""
import signal
signal.signal(signal.SIGHUP, signal.SIG_DFL)
{setup}
from ptsp_planner.ros.process import ShutdownSignal
note = ShutdownSignal()._note
print(*sorted(number.name for number in signal.Signals if signal.getsignal(number) == note))
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.stdout.strip(), ended.stderr) == (handled, "")
