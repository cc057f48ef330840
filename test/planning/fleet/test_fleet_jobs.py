import math

import numpy as np
import pytest

from builders import car, discs, fleet, improved, solved
from ptsp_planner import (
    Fleet,
    InfeasibleError,
    InputError,
    Site,
    UnfinishedError,
    UnreachableError,
    load_mission,
    plan,
)

ANT, BEE = car(2, 4, 0, "amr") | {"name": "ant"}, car(2, 16, 0, "amr") | {"name": "bee"}
LOW = {"battery": {"capacity": 60, "charge": 12, "per_metre": 1, "per_second": 0.01}}


def orders(result):
    return [part.order for part in result.plans]


def test_a_goal_goes_only_to_its_vehicles():
    goals = [{"at": (6, 4), "vehicles": "bee"}, {"at": (6, 16), "vehicles": ["ant"]}]
    assert orders(solved(fleet([ANT, BEE], goals))) == [(1,), (0,)]


def test_a_load_goes_to_the_vehicle_that_can_carry_it():
    goals = [{"at": (6, 4), "name": "crate"}, {"at": (12, 4), "pickup": "crate", "load": 3}]
    assert orders(solved(fleet([ANT | {"capacity": 2}, BEE | {"capacity": 3}], goals))) == [
        (),
        (0, 1),
    ]


def test_goals_come_after_those_of_other_vehicles_in_turn():
    goals = [
        {"at": (20, 4), "name": "a", "dwell": 2, "vehicles": "ant"},
        {"at": (5, 16), "name": "b", "dwell": 2, "vehicles": "bee", "after": "a"},
        {"at": (10, 4), "name": "c", "vehicles": "ant", "after": "b"},
        {"at": (8, 16), "name": "d", "vehicles": "bee", "after": "c"},
    ]
    result, _ = improved(fleet([ANT, BEE], goals))
    assert orders(result) == [(0, 2), (1, 3)]
    assert result.duration < 31


def test_after_does_not_tie_goals_to_one_vehicle():
    goals = [{"at": (20, 4), "name": "a"}, {"at": (20, 16), "after": "a"}]
    assert orders(improved(fleet([ANT, BEE], goals))[0]) == [(0,), (1,)]


def test_the_first_at_a_table_leaves_it_to_the_next():
    goals = [
        {"at": (12, 4), "dwell": 3, "name": "serve", "vehicles": "ant"},
        {"at": (12, 4), "dwell": 3, "after": "serve", "vehicles": "bee"},
    ]
    assert solved(fleet([ANT, BEE], goals, headway=2), iterations=300).duration < 30


def test_two_take_turns_at_one_charger():
    pair = [car(2, 8, 0, "amr") | LOW, car(2, 12, 0, "amr") | LOW]
    goals = [{"at": (28, y), "vehicles": name} for y, name in ((4, "0"), (16, "1"))]
    result, _ = improved(fleet(pair, goals, chargers=[{"at": (8, 10), "rate": 2}]))
    stays = sorted(
        (stop.start, stop.departure)
        for part in result.plans
        for stop in part.schedule
        if stop.charger == 0
    )
    assert len(stays) == 2
    assert stays[0][1] < stays[1][0] < stays[0][1] + 5


def test_the_fleet_takes_the_most_prize_within_its_time():
    places = {(12, 4): 1, (12, 16): 1, (2, 10): 0.5, (29, 10): 9}
    goals = [{"at": at, "prize": prize} for at, prize in places.items()]
    result, _ = improved(fleet([ANT, BEE], goals, max_duration=11))
    assert (result.prize, result.left_out) == (2, (2, 3))


def test_each_keeps_the_order_of_the_list():
    result = solved(fleet([ANT, BEE], discs((20, 4), (10, 4), (20, 16), (10, 16)), keep_order=True))
    assert all(list(order) == sorted(order) for order in orders(result))


def test_allocation_learns_that_a_vehicle_would_have_to_be_chased_ahead():
    pair = [car(2, 0.5), car(6, 0.5, vehicle="amr")]
    corridor = fleet(pair, discs((25, 0.5)), world={"bounds": (0, 0, 30, 1)})
    assert orders(improved(corridor, iterations=3000)[0]) == [(), (0,)]


def test_what_no_vehicle_can_do_is_named():
    heavy = [{"at": (6, 4), "load": 3}]
    with pytest.raises(UnreachableError, match="goal 0 has a load that is over the capacity of 2"):
        plan(fleet([BEE | {"capacity": 1}, ANT | {"capacity": 2}], heavy))
    split = [
        {"at": (6, 4), "name": "a", "vehicles": "ant"},
        {"at": (9, 4), "pickup": "a", "vehicles": "bee"},
    ]
    with pytest.raises(
        UnreachableError, match=r"\(bee\), goal 1 needs its pickup, goal 0 .a., which is for other"
    ):
        plan(fleet([ANT, BEE], split))
    with pytest.raises(UnreachableError, match=r"vehicle 1 \(bee\): the end is off the map"):
        plan(fleet([ANT, BEE | {"end": {"at": (40, 4)}}], []))
    with pytest.raises(InfeasibleError, match=r"no vehicle can serve goal 1.*closes at 5 s"):
        plan(fleet([ANT, BEE], [{"at": (4, 4)}, {"at": (28, 4), "window": (0, 5)}]))
    with pytest.raises(UnfinishedError, match="respects all windows"):
        plan(fleet([ANT], [{"at": (12, y), "window": (0, 12)} for y in (1, 8)]), iterations=500)
    with pytest.raises(UnreachableError, match=r"ends of vehicle 0 .* are too close together"):
        plan(fleet([robot | {"end": {"at": (9, 9), "radius": 0.1}} for robot in (ANT, BEE)], []))
    with pytest.raises(InputError, match="but a plan holds 100000 s of that at most"):
        plan(fleet([ANT, BEE], [{"at": (28, 4), "window": (1e8, None)}]))


@pytest.mark.parametrize(
    ("vehicles", "changes", "fault"),
    [
        ([ANT], {"goals": [{"at": (5, 5), "vehicles": "anr"}]}, r"goals\[0\].vehicles: no vehicle"),
        ([ANT], {"capacity": 2}, "capacity: in a fleet, give this for each"),
        ([ANT], {"chargers": [{"at": (5, 5), "rate": 1}]}, "chargers: go only with a vehicle"),
        ([ANT | {"end": {"at": (5, 5)}}], {"return_to_start": True}, "does not go with return"),
        ([ANT, BEE | {"start": {"at": (5, 5), "time": 3}}], {}, "must be the same for all"),
    ],
)
def test_wrong_keys_are_named(vehicles, changes, fault):
    with pytest.raises(InputError, match=fault):
        fleet(vehicles, **{"goals": []} | changes)


@pytest.fixture(scope="module")
def under_way():
    """Two deliveries, 8 s after the start, when both loads are on board."""
    goals = [
        goal
        for name, y in (("a", 4), ("b", 16))
        for goal in ({"at": (6, y), "name": name}, {"at": (26, y), "pickup": name, "dwell": 1})
    ]
    mission = fleet([ANT, BEE], goals, return_to_start=True, headway=1)
    result, _ = improved(mission, iterations=300)
    return mission, result, [part.states[80] for part in result.plans]


def test_a_fleet_is_replanned_from_moving_states_with_a_new_job(under_way, tmp_path):
    mission, earlier, states = under_way
    rest = mission.resumed(states, earlier, done=["a", "b"], added=[{"at": (20, 15)}], time=8)
    assert [(member.start.load, member.start.speed > 1) for member in rest.vehicles] == [
        (1, True)
    ] * 2
    assert [rest.goals[goal].vehicles for goal in (1, 3)] == [("ant",), ("bee",)]
    result = solved(rest, earlier=earlier, site=Site(rest.world))
    assert [set(order) for order in orders(result)] == [{1}, {3, 4}]
    assert math.dist(result.plans[0].states[-1, :2], (2, 4)) <= 0.25
    rest.save(tmp_path / "rest.yaml")
    assert load_mission(tmp_path / "rest.yaml") == rest


def test_a_robot_that_drops_out_brakes_and_keeps_its_load(under_way):
    mission, earlier, states = under_way
    rest = mission.resumed(states, earlier, done=["a"], out_of_service=["bee"], time=8)
    result = solved(rest, earlier=earlier)
    assert [set(order) for order in orders(result)] == [{1, 2, 3}, set()]
    assert 0 < result.plans[1].length < 1.1
    loaded = mission.resumed(states, earlier, done=["a", "b"], out_of_service=[1], time=8)
    with pytest.raises(UnreachableError, match="goal 3 is out of reach: it is out of service"):
        plan(loaded)
    assert plan(loaded, first=True, skip_unreachable=True).missed == (3,)


def test_wrong_arguments_for_the_rest_are_named(under_way):
    mission, earlier, states = under_way
    with pytest.raises(InputError, match="there are 1 states for 2 vehicles"):
        mission.resumed(states[:1], earlier)
    with pytest.raises(InputError, match="has no vehicle 'cat'"):
        mission.resumed(states, earlier, out_of_service=["cat"])
    with pytest.raises(InputError, match="is for 2 vehicles, not 1"):
        plan(Fleet(**dict(mission) | {"vehicles": [ANT]}), earlier=earlier)
    with pytest.raises(InputError, match="a state of this vehicle has 5 numbers"):
        mission.resumed(np.zeros((2, 3)), earlier)
