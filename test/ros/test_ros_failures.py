"""Whatever goes wrong gives a code and a message, and the next request works."""

import math
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Quaternion
from nav_msgs.msg import OccupancyGrid
from ptsp_planner.action import PlanMotion
from ptsp_planner.msg import ErrorCode
from rclpy.action import ActionClient
from std_msgs.msg import Header

from builders import ROOT, write_yaml
from graph import PATIENCE, PLANNERS, refused, wait_for
from ptsp_planner import msg
from ptsp_planner.ros import RequestError
from ptsp_planner.ros.convert import pose_to
from ptsp_planner.ros.convert_grids import grid_to
from ptsp_planner.ros.node_runner import LATCHED
from ptsp_planner.world.occupancy import OccupancyMap

pytestmark = pytest.mark.slow

YARD = ROOT / "worlds/yard.yaml"
START, GOOD = (1, 1, 0), (3, 3)

# Breaks the nodes from within: on a goal named bomb, on the seed 13, and on a goal named glue.
SABOTAGE = """
import os, time
from ptsp_planner.planning.guide import distance_matrix, targets
from ptsp_planner.tours import solve

def sabotaged(work, is_trigger):
    def call(*arguments):
        return 1 / 0 if is_trigger(*arguments) else work(*arguments)
    return call

def is_bomb(goal, _):
    while goal.name == "glue" and not os.path.exists(__file__ + ".solvent"):
        time.sleep(0.02)
    return goal.name == "bomb"

distance_matrix.inner_goal = targets.inner_goal = sabotaged(targets.inner_goal, is_bomb)
solve.require_seed_and_workers = sabotaged(solve.require_seed_and_workers, lambda n, _: n == 13)
"""


def posed(x, y, frame="", **turn):
    pose = PoseStamped(header=Header(frame_id=frame), pose=pose_to(x, y))
    if turn:
        pose.pose.orientation = Quaternion(**turn)
    return pose


def test_bad_requests_get_their_codes(graph):
    graph.start(*PLANNERS, patience=PATIENCE)
    client, observer = graph.client(), graph.observer()
    send_map = observer.speaker(OccupancyGrid, "map", LATCHED)
    for call in (client.paths, client.order, lambda goals: client.plan(goals, start=START)):
        with refused("NO_MAP", "no map yet: none has come on /map"):
            call([GOOD])

    free = np.ones((60, 100), bool)
    free[:, 70], free[40:, :20] = False, False
    grid = grid_to(Header(frame_id="map"), OccupancyMap(free, 0.1, (0, 0, 0)))
    grid.info.width += 1
    send_map(grid)
    graph.wait_for_log("map", "6000 cells")
    with refused("NO_MAP", "the map has 6000 cells for 101 by 60"):
        client.paths([GOOD])
    grid.info.width -= 1
    send_map(grid)
    graph.wait_for_log("map", "is ready")

    nan, named = math.nan, msg.Goal(pose=posed(1, 5), name="pump")
    for code, words, goal in [
        ("TF_ERROR", "goal 1 is in the frame 'odom', but the map is in 'map'", posed(2, 2, "odom")),
        ("INVALID_REQUEST", r"goal 1: its position \(nan, 2\) has NaN", (nan, 2)),
        ("INVALID_REQUEST", "goal 1: its quaternion is all zeros", posed(2, 2, w=0.0)),
        ("INVALID_REQUEST", "goal 1: its quaternion has NaN", posed(2, 2, z=nan)),
        ("INVALID_REQUEST", "goal 1: radius: should be", msg.Goal(pose=posed(2, 2), radius=nan)),
        ("GOAL_OCCUPIED", r"goal 1 \(pump\) is in a wall", named),
        ("GOAL_OUTSIDE_MAP", "goal 1 is off the map", (50, 2)),
        ("NO_VALID_PATH", "goal 1 is sealed off", (9, 2)),
    ]:
        for call in (client.paths, client.order, lambda goals: client.plan(goals, start=START)):
            with refused(code, words, (1,)):
                call([GOOD, goal])

    for code, words, changes in [
        ("NO_VIAPOINTS_GIVEN", "there are no goals", {"goals": []}),
        ("NO_VIAPOINTS_GIVEN", "no mission", {"goals": None}),
        ("INVALID_REQUEST", "has its own goals, ending", {"goals": None, "end": GOOD}),
        ("TF_ERROR", "the start is in the frame 'odom'", {"start": posed(1, 1, "odom")}),
        ("INVALID_REQUEST", "the start: its quaternion", {"start": posed(1, 1, w=0.0)}),
        ("INVALID_REQUEST", "start: exceeds the vehicle's max_speed", {"start_speed": 9}),
        ("START_OCCUPIED", "the start .* is in a wall", {"start": (1, 5)}),
        ("START_OUTSIDE_MAP", "the start .* is off the map", {"start": (-5, 5)}),
        ("NO_VALID_PATH", "the end is sealed off", {"end": (9, 2)}),
        ("NO_POSE", "no start, no odometry", {"start": None}),
        ("INVALID_REQUEST", "time_limit should be", {"time_limit": nan}),
        ("INVALID_REQUEST", "objective: should be", {"objective": "fuel"}),
        ("INVALID_REQUEST", "drive does not go with use_start", {"drive": True}),
        ("INVALID_PLANNER", "unknown solver 'magic'", {"solver": "magic"}),
    ]:
        with refused(code, words):
            client.plan(**{"goals": [GOOD], "start": START} | changes)
        assert client.plan([GOOD], start=START, first=True).plan.status == "solved"
    with refused("TIMEOUT", "no plan within 1e-09 s.*still left: goal 0", (0,)):
        client.plan([GOOD], start=START, time_limit=1e-9)

    broken = write_yaml(graph.folder / "broken.yaml", {"world": {"bounds": [0, 0, 1]}})
    for words, file in [
        ("broken.yaml:[23]: world.bounds", broken),
        ("absent.yaml: cannot read it", graph.folder / "absent.yaml"),
    ]:
        with refused("INVALID_REQUEST", words):
            client.load(file)
    assert client.plan([GOOD], start=START, first=True).plan.status == "solved"
    client.load(map=ROOT / "worlds/maps/office.yaml")
    assert client.plan([(17.8, 11.3)], start=(1.5, 6.1), first=True).plan.status == "solved"
    assert not any("Traceback" in graph.log(role) for role in PLANNERS)


@pytest.mark.parametrize("one_cpu", [False, True])
def test_one_server_succeeds_is_cancelled_fails_and_succeeds(graph, one_cpu):
    """With rclpy's own client, as a user's node would."""
    models = graph.folder / "models.py"
    models.write_text(SABOTAGE)
    parameters = {"mission": YARD, "models": models, "patience": PATIENCE, "warm_up": True}
    graph.start(*PLANNERS, one_cpu=one_cpu, **parameters)
    runner = graph.observer().runner
    action = runner.soon(lambda: ActionClient(runner.node, PlanMotion, "ptsp/plan_motion")).result()
    graph.wait_for_log("motion", "ready")
    wait_for(action.server_is_ready)
    feedback = []

    def awaited(call):
        future = runner.soon(call).result()
        wait_for(future.done)
        return future.result()

    def send(**fields):
        feedback.clear()
        return awaited(lambda: action.send_goal_async(PlanMotion.Goal(**fields), feedback.append))

    def outcome(goal):
        answer = awaited(goal.get_result_async)
        return answer.status, answer.result.error_code, answer.result

    def cancelled(goal):
        assert awaited(goal.cancel_goal_async).goals_canceling
        *ending, result = outcome(goal)
        assert ending == [GoalStatus.STATUS_CANCELED, ErrorCode.CANCELED]
        return result

    success = (GoalStatus.STATUS_SUCCEEDED, ErrorCode.NONE)
    assert outcome(send(use_mission=True, first=True))[:2] == success

    running = send(use_mission=True, time_limit=999.0)
    wait_for(lambda: any(step.feedback.stage == "improving" for step in feedback))
    assert cancelled(send(use_mission=True)).plan.status == ""  # It was still in the queue.
    cancelled(running)
    stuck = send(goals=[msg.Goal(pose=posed(9, 2.5), name="glue")])
    wait_for(lambda: any(step.feedback.stage == "preparing" for step in feedback))
    cancelled(stuck)  # The answer does not wait for the work to heed it.
    models.with_suffix(".py.solvent").touch()

    blocked = outcome(send(goals=[msg.Goal(pose=posed(14, 6))]))
    assert blocked[:2] == (GoalStatus.STATUS_ABORTED, ErrorCode.GOAL_OCCUPIED)

    bomb, client = msg.Goal(pose=posed(9, 2.5), name="bomb"), graph.client()
    for fields in ({"goals": [bomb]}, {"use_mission": True, "seed": 13}):
        *ending, result = outcome(send(**fields))
        assert ending == [GoalStatus.STATUS_ABORTED, ErrorCode.UNKNOWN]
        assert result.error_msg == "ZeroDivisionError: division by zero"
    for call in (client.paths, client.order):
        with refused("UNKNOWN", "ZeroDivisionError"):
            call([bomb])
    assert "Traceback" in graph.log("paths")

    assert outcome(send(use_mission=True, first=True))[:2] == success


def test_a_node_that_is_absent_or_dies_is_named(graph):
    with refused("NODE_ABSENT", "the motion node is not running: nothing offers /ptsp/plan_motion"):
        graph.client(patience=0.2).plan()
    client = graph.client()
    graph.start("motion", patience=0.5)

    def complaint():
        try:
            return client.plan(first=True).plan.status
        except RequestError as error:
            return f"{error.code}: {error}"

    for role in ("map", "paths", "tour"):  # Discovery can take longer than that patience.
        absent = f"{ErrorCode.NODE_ABSENT}: the {role} node is not running"
        wait_for(lambda absent=absent: complaint().startswith(absent), absent)
        graph.start(role, mission=YARD, patience=PATIENCE)
    wait_for(lambda: complaint() == "solved")

    for role in ("motion", "paths"):
        victim = graph.processes[role]
        if role == "paths":
            victim.send_signal(signal.SIGSTOP)  # So that it has the request in hand when it dies.
        with refused("NODE_LOST", f"the {role} node died during the request"):
            client.plan(time_limit=999, on_feedback=lambda _, victim=victim: victim.kill())
        graph.start(role, patience=PATIENCE)
        assert complaint() == "solved"


def test_a_dead_nodes_token_is_not_revived_by_its_successors_lease(graph):
    from std_msgs.msg import String

    from ptsp_planner.ros.liveliness import _LEASED, Liveliness, _lease_of, _topic

    runner = graph.observer().runner
    liveliness = runner.call(lambda: Liveliness(runner, "tour"))
    graph.start("tour")
    first = wait_for(lambda: liveliness.token)

    graph.processes["tour"].send_signal(signal.SIGSTOP)
    wait_for(lambda: liveliness.token is None, "the lapse")
    runner.call(lambda: _lease_of(runner, "tour")._on_liveliness(SimpleNamespace(alive_count=1)))
    assert liveliness.token is None

    graph.processes["tour"].send_signal(signal.SIGCONT)  # It was only cut off.
    assert wait_for(lambda: liveliness.token) == first

    heard = graph.observer().listen(String, _topic("tour"), _LEASED)
    runner.call(lambda: liveliness._on_token(String(data="twin")))
    wait_for(lambda: len(heard) >= 3, "the repeats")
    assert liveliness.token == "twin"


def test_a_restarted_node_stays_alive_when_discovery_drops_its_earlier_run(graph):
    from ptsp_planner.ros.liveliness import Liveliness, _topic

    runner = graph.observer().runner
    watchers = [runner.call(lambda: Liveliness(runner, "tour")) for _ in range(2)]

    def tokens():
        return [watcher.token for watcher in watchers]

    graph.start("tour")
    wait_for(lambda: all(tokens()))
    graph.processes["tour"].kill()
    wait_for(lambda: not any(tokens()), "the lapse")
    graph.start("tour")
    wait_for(lambda: all(tokens()))

    successor, seen = watchers[0].token, set()

    def is_dropped():
        seen.update(tokens())
        return runner.node.count_publishers(_topic("tour")) == 1

    wait_for(is_dropped, "the end of the earlier run")
    settled = time.monotonic() + 0.5
    wait_for(lambda: is_dropped() and time.monotonic() > settled)
    assert seen == {successor}

    graph.processes["tour"].send_signal(signal.SIGSTOP)
    wait_for(lambda: not any(tokens()), "the successor's lapse")


def test_ctrl_c_ends_every_node_cleanly_and_answers_what_is_open(graph):
    roles = (*PLANNERS, "vehicle")
    graph.start(*roles, mission=YARD, patience=PATIENCE)
    client = graph.client()

    def press_twice(feedback):
        if feedback.stage == "improving":
            for role in 2 * roles:
                graph.processes[role].send_signal(signal.SIGINT)

    with refused("NODE_LOST", "the motion node was shut down"):
        client.plan(time_limit=999, on_feedback=press_twice)
    assert [graph.processes[role].wait(PATIENCE) for role in roles] == [0] * 5
    assert not any("Traceback" in graph.log(role) or "ERROR" in graph.log(role) for role in roles)


def test_a_client_that_is_interrupted_or_closed_cancels_its_request(graph):
    graph.start(*PLANNERS, mission=YARD, patience=PATIENCE)
    program = f"""
from ptsp_planner.ros import Client
Client(patience={PATIENCE}).plan(time_limit=999, on_feedback=lambda f: print(f.stage, flush=True))
"""
    graph.run("user", sys.executable, "-c", program)
    graph.wait_for_log("user", "improving")
    assert graph.interrupt("user") == -signal.SIGINT
    assert graph.log("user").endswith("KeyboardInterrupt\n")

    leaving, searching = graph.client(), threading.Event()
    with ThreadPoolExecutor() as pool:
        abandoned = pool.submit(leaving.plan, time_limit=999, on_feedback=lambda _: searching.set())
        wait_for(searching.is_set)
        leaving.close()
    for call in (abandoned.result, leaving.plan):
        with refused("CANCELED", "the caller was shut down"):
            call()
    assert graph.client().plan(first=True).plan.status == "solved"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--mission", "absent.yaml"], "absent.yaml: there is no such file"),
        (["--map", ROOT / "worlds/maps/office.pgm"], "should name the map's YAML file"),
        (["--namespace", "robot-1"], "the namespace /robot-1 may have only letters"),
        (["-r", "odom"], "the remapping odom should be FROM:=TO"),
        (["--params", YARD], "parameters go under a node's name"),
        (["--params", "typo.yaml"], "parameter clearence: unknown; did you mean clearance?"),
        (["-p", "clerance:=1"], "no node has the parameter clerance; did you mean clearance?"),
        (["-p", "clearance:=-1"], "parameter clearance: should be greater than or equal to 0"),
    ],
)
def test_ptsp_ros_ends_on_bad_input_and_leaves_no_process(graph, monkeypatch, arguments, words):
    monkeypatch.chdir(graph.folder)
    if sys.version_info >= (3, 11):  # The nodes do not take this for the package.
        (graph.folder / "ptsp_planner.py").write_text("raise SystemExit('a decoy')")
    write_yaml(graph.folder / "typo.yaml", {"/**": {"ros__parameters": {"clearence": 0.3}}})
    process = graph.ptsp(*arguments)
    assert process.wait(PATIENCE) == 2
    assert graph.log("ptsp").count(words) == 1
    assert "Traceback" not in graph.log("ptsp")
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
