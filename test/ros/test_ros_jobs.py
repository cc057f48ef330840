"""Jobs through the nodes."""

import math
import re

import pytest
from std_msgs.msg import Header

import ptsp_planner as ptsp
from builders import ROOT, code_blocks, solved, write_yaml
from graph import PATIENCE, PLANNERS, refused
from ptsp_planner.ros import plan_from
from ptsp_planner.ros.convert import charger_to, chargers_from, goal_from, goal_to, plan_to


@pytest.mark.parametrize("example", ["inspection", "delivery"])
def test_a_job_and_its_schedule_pass_through_messages_whole(example):
    mission = ptsp.load_mission(ROOT / f"worlds/{example}.yaml")
    goals = [*mission.goals, ptsp.Goal(at=(1, 1), dwell=0, load=0, window=(5, None), status="done")]
    assert [goal_from(goal_to(goal), "map", "") for goal in goals] == goals
    charger = ptsp.Charger(box=(1, 2, 3, 4), name="dock", rate=2)
    assert chargers_from([charger_to(charger)], "map") == [charger]
    plan = solved(mission)
    assert plan_from(plan_to(Header(), plan)).summary() == plan.summary()


@pytest.mark.slow
def test_jobs_are_ordered_planned_explained_and_driven_with_holds(graph, tmp_path, capsys):
    goals = [
        {"at": [5, 2], "radius": 0.4, "name": "a"},
        {"at": [7, 4], "radius": 0.4, "pickup": "a", "dwell": 1, "window": [16, 900]},
    ]
    hall = {"world": {"bounds": [0, 0, 12, 8]}, "vehicle": "amr", "start": {"at": [2, 2]}}
    hall |= {"goals": goals, "clearance": 0.15, "battery": {"capacity": 50, "per_metre": 1}}
    path = write_yaml(tmp_path / "hall.yaml", hall)
    settings = {"real_time_factor": 2, "odom_timeout": 10, "patience": PATIENCE}
    graph.start(*PLANNERS, "vehicle", mission=path, **settings)
    client = graph.client()

    tour = client.order([(2, 2), goals[1], goals[0]], speed=0.5)
    assert (list(tour.order), tour.starts[2]) == ([0, 2, 1], 16)
    line = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    tour = client.order(costs=line, precedence=[(2, 1)], opens=[0, 9, 0], closes=[math.inf] * 3)
    assert (list(tour.order), list(tour.starts)) == ([0, 2, 1], [0, 2, 9])
    assert client.order(costs=line, prizes=[0, 1, 5], max_duration=3).prize == 1

    charger = {"at": (3, 4), "rate": 5}
    seen = {"look_at": (10, 6), "range": (1, 2), "dwell": 1}
    result = client.plan([seen], chargers=[charger], start_charge=4, start_time=100, first=True)
    dock, gauge = plan_from(result.plan).schedule
    assert (dock.charger, gauge.goal, len(result.waypoints), dock.start > 100) == (0, 0, 2, True)
    with refused("INFEASIBLE", "with goal 1 the job takes until", (1,)):
        client.plan(max_duration=10)
    with refused("INVALID_REQUEST", "hold goes only with drive"):
        client.plan(hold=True)

    example, names = code_blocks("docs/ros.md", "python")[2], {"Client": graph.client}
    exec(example.replace("worlds/inspection.yaml", str(path)), names)
    assert re.findall(r"picture at goal (\d)", capsys.readouterr().out) == ["0", "1"]
    assert list(names["result"].reached) == [0, 1]
    assert not client.go_on().success
