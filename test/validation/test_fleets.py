import dataclasses
import math

import numpy as np
import pytest

from fleets import (
    BOX,
    FLOOR,
    ahead,
    drive,
    least_states,
    meetings,
    random_drives,
    shapes_of,
    together,
    wait,
)
from ptsp_planner import Fleet, Mission, load_plan, verify
from ptsp_planner.environment.passing_order import passing_order
from ptsp_planner.mission.plan import Precedence
from ptsp_planner.validation.fleet import with_schedules
from ptsp_planner.validation.precedence import OrderClosure
from ptsp_planner.validation.separation import first_meeting


def fault(*drives, order=None, **changes):
    fleet, _, plan = together(*drives, **changes)
    rows = order and tuple(map(Precedence._make, order))
    return verify(fleet, dataclasses.replace(plan, passing_order=rows)).fault


def crossing(delay, **keys):
    return (
        drive((-3, 0, 0), ahead(6), **keys),
        drive((0, -3, math.pi / 2), wait(delay) + ahead(6), **keys),
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_first_meeting_is_that_of_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    fleet, models, plan = together(*random_drives(rng, 4), clearance=0.15 * (seed % 3))
    plans, bodies = plan.plans, [model.bodies for model in models]
    poses = [model.body_poses(part.states) for model, part in zip(models, plans, strict=True)]
    pairs = meetings(list(map(shapes_of, models, poses)), fleet.clearance)

    def check(earliest, allowed):
        instants = [
            late
            for (one, other), found in pairs.items()
            for late, early in found.T.tolist()
            if early <= late
            and (early == len(poses[other]) - 1 or allowed(one, late, other, early))
        ]
        meeting = first_meeting(bodies, poses, fleet.clearance, earliest)
        assert (meeting and meeting.instant) == min(instants, default=None)

    for lag in (0, 3, 20, 1000):
        check(lambda _, at, __, lag=lag: at - lag, lambda _, a, __, b, lag=lag: a - b <= lag)
    whole = passing_order(fleet, models, plans)
    for order in (whole, [row for row in whole if rng.random() < 0.7]):
        least = [
            [least_states(order, plans, vehicle, state - 1) for state in range(len(part.states))]
            for vehicle, part in enumerate(plans)
        ]
        closure = OrderClosure(plans, order)
        check(closure.earliest, lambda one, a, other, b, least=least: b >= least[one][a][other])


def test_meetings_are_named_with_their_time_and_place():
    assert (
        fault(*crossing(0)) == "vehicle 0 (a) and vehicle 1 (b) collide at 2.88 s near (0, -0.625)"
    )
    assert "nearer than the clearance at 102.6" in fault(
        *crossing(0, start={"time": 100}), clearance=0.25
    )
    assert fault(*crossing(30), headway=1.6) is None
    assert fault(*crossing(30), headway=2).endswith(
        "if vehicle 0 (a) is 1.75 s late, which is within the headway of 2 s"
    )


def test_a_vehicle_stands_at_its_start_and_its_end_for_the_headway_too():
    leaving, arriving = drive((0, 0, 0), ahead(5)), drive((-4, 0, 0), wait(10) + ahead(4))
    assert fault(leaving, arriving, headway=3) is None
    assert "is within the headway" in fault(leaving, arriving, headway=5)
    assert "collide" in fault(drive((0, 0, 0)), drive((-4, 0, 0), wait(500) + ahead(8)))


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ([(1, 78, 0, 42)], None),
        ((), "does not hold vehicle 1 (b) at 7.90 s near (0, -0.6) until vehicle 0 (a) has left"),
        ([(1, 79, 0, 42)], "does not hold vehicle 1 (b)"),
        ([(1, 78, 0, 41)], "has left its state 41"),
        ([(1, 78, 2, 42)], "row 0 of the passing order names vehicle 2"),
        ([(1, 78, 0, 71)], "names state 71, which vehicle 0 (a) does not have"),
        ([(1, 78, 1, 3)], "wait for itself"),
        ([(1, 78, 0, 42), (0, 5, 1, 6)], "row 1 of the passing order is not kept"),
    ],
)
def test_a_passing_order_must_be_kept_and_suffice(order, words):
    found = fault(*crossing(50), order=order)
    assert found is None if words is None else words in found


@pytest.mark.parametrize(
    ("path", "time", "words"),
    [
        ([[0, 3, -3.5], [7, 3, 3.5]], 0, "moving obstacle 0 (cart) at 2.85 s"),
        ([[0, 3, -3.5], [7, 3, 3.5]], 5, None),
        ([[100, 3, -3.5], [107, 3, 3.5]], 100, "at 102.85 s"),
        ([[0, 3, 0], [2, 3, 0]], 0, None),
        ([[7.1, 6, 0], [9, 6, 0]], 0, None),
    ],
)
def test_moving_obstacles_count_while_both_they_and_the_plan_last(path, time, words):
    world = FLOOR | {"moving_obstacles": [{"name": "cart", "radius": 0.3, "path": path}]}
    member, plan = drive((0, 0, 0), ahead(6), start={"time": time})
    other = drive((0, 9, 0), ahead(20), start={"time": time})
    alone = verify(Mission(world=world, goals=[], clearance=0.2, **member), plan).fault
    in_fleet = fault((member, plan), other, world=world, clearance=0.2)
    assert alone is None if words is None else words in alone
    assert in_fleet == (alone and f"vehicle 0 (a): {alone}")


def deliveries(a=(), b=(), x=(), y=(), z=(), **changes):
    """a fetches from x and brings it to y. b serves z, after x. All may get other keys."""
    goals = [
        {"name": "x", "at": (2, 0), "dwell": 2} | dict(x),
        {"name": "y", "at": (4, 0), "pickup": "x"} | dict(y),
        {"name": "z", "at": (2, 5), "after": "x"} | dict(z),
        {"name": "spare", "at": (9, 9), "prize": 1},
    ]
    first = {"controls": ahead(2) + wait(20) + ahead(2), "served": {0: 30, 1: 80}} | dict(a)
    second = {"controls": wait(30) + ahead(2), "served": {2: 60}} | dict(b)
    return (drive((0, 0, 0), **first), drive((0, 5, 0), **second)), {"goals": goals} | changes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"z": {"vehicles": "a"}}, "vehicle 1 (b) serves goal 2 (z), but is not among its"),
        ({"b": {"served": {}}}, "goal 2 (z) is missed"),
        ({"b": {"served": {}}, "z": {"status": "dropped"}}, None),
        ({"b": {"served": {}}, "z": {"group": "g"}, "y": {"group": "g"}}, None),
        ({"z": {"status": "done"}}, "though it is done"),
        ({"b": {"controls": wait(15) + ahead(2), "served": {2: 45}}}, "0.5 s before vehicle 0"),
        ({"z": {"pickup": "x"}}, "has its pickup, goal 0 (x), on another vehicle"),
        ({"z": {"after": "spare"}}, "does not come after goal 3"),
        ({"z": {"window": (0, 5)}}, "vehicle 1 (b): goal 2 (z) is served 1 s late"),
        (
            {"z": {"box": (1, -1, 3, 6), "at": None}, "a": {"served": {0: 30, 2: 50, 1: 80}}},
            "twice",
        ),
        ({"a": {"capacity": 0.5}}, "vehicle 0 (a): the load after goal 0 (x) is 0.5 over"),
        ({"b": {"capacity": 0.5}}, None),
        (
            {"a": {"start": {"load": 2}}, "b": {"start": {"load": 0}}, "z": {"load": 2}},
            "starts with 0",
        ),
        (
            {"b": {"battery": {"capacity": 1, "per_metre": 1}}},
            "vehicle 1 (b): the battery is 1 below",
        ),
        ({"b": {"end": {"at": (9, 5)}}}, "vehicle 1 (b): the vehicle does not end in"),
        ({"b": {"end": {"at": (2, 5)}}}, None),
        ({"max_duration": 7}, "vehicle 0 (a): the job takes 1 s more"),
        ({"order": ()}, "the passing order lets goal 2 (z) be served before goal 0 (x)"),
        ({"order": [(1, 59, 0, 50)]}, None),
        ({"b": {"out_of_service": True}}, "it is out of service, but moves in state 31"),
    ],
)
def test_each_rule_of_a_job_holds_in_a_fleet(changes, words):
    drives, keys = deliveries(**changes)
    found = fault(*drives, **keys)
    assert found is None if words is None else words in found


def test_a_charger_serves_each_vehicle_that_has_a_battery():
    battery = {"capacity": 5, "charge": 1, "per_metre": 1}
    chargers = [{"box": (-1, -1, 1, 6), "rate": 1}]
    drives, keys = deliveries(b={"battery": battery}, chargers=chargers)
    assert fault(*drives, **keys) is None


def test_a_vehicle_that_is_out_of_service_may_only_brake():
    def braking(coasted):
        member, plan = drive((0, 0, 0), [(1, 0)] * 10 + wait(coasted) + [(-1, 0)] * 10)
        start = {"at": plan.states[10, :2], "speed": 1}
        rest = {"states": plan.states[10:], "controls": plan.controls[10:]}
        rest |= {"length": plan.length - 0.5, "duration": plan.duration - 1}
        keys = {"start": start, "out_of_service": True, "end": {"at": (9, 9)}}
        return member | keys, dataclasses.replace(plan, **rest)

    assert fault(braking(0)) is None
    assert "out of service, but drives 5.5 m" in fault(braking(50))
    parked = drive((0, 0, 0), served={0: 0}, out_of_service=True)
    assert fault(parked, goals=[{"at": (0, 0)}]).endswith("though it is out of service")


def test_plans_that_list_no_goals_may_touch_them_with_an_allowed_vehicle():
    assert fault(*crossing(50), goals=[{"at": (2, 0)}]) is None
    assert fault(*crossing(50), goals=[{"at": (2, 0), "vehicles": "b"}]) == "goal 0 is missed"


def test_schedules_are_filled_in_saved_and_checked(tmp_path):
    drives, keys = deliveries(z={"prize": 4})
    fleet, models, bare = together(*drives, **keys)
    with_schedules(fleet, models, bare).save(tmp_path / "plan.json")
    plan = load_plan(tmp_path / "plan.json")
    assert (plan.prize, plan.left_out, [part.prize for part in plan.plans]) == (4, (3,), [0, 4])
    assert [(s.goal, s.start, s.load) for s in plan.plans[0].schedule] == [(0, 3, 1), (1, 8, 0)]
    assert verify(fleet, plan).fault is None
    assert "the prize is 4" in verify(fleet, dataclasses.replace(plan, prize=5)).fault
    plain = Fleet(world=FLOOR, goals=[], vehicles=[{"vehicle": BOX, "start": {"at": (0, 0)}}])
    assert with_schedules(plain, models[:1], bare) is bare
