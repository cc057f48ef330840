import dataclasses
import json

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import car, discs, field, fleet, improved, scattered, solved, write_yaml
from ptsp_planner import (
    Fleet,
    UnfinishedError,
    UnreachableError,
    load_plan,
    plan,
    verify,
)
from ptsp_planner.cli import main

PAIR = fleet([car(2, 4), car(2, 16)], discs((12, 16), (12, 4), (24, 4), (24, 16)))
# Two alleys that cross, each too narrow to turn from.
BLOCKS = [{"box": (x, y, x + 9.6, y + 9.6)} for x in (0, 10.4) for y in (0, 10.4)]
CROSSING = fleet(
    [car(2, 10), car(10, 2, np.pi / 2)],
    discs((18, 10), (10, 18)),
    world={"bounds": (0, 0, 20, 20), "obstacles": BLOCKS},
)


def test_goals_are_allocated_for_the_least_makespan():
    result, _ = improved(PAIR)
    assert [part.order for part in result.plans] == [(1, 2), (0, 3)]
    assert result.duration == pytest.approx(21.6 / 2 + 1, abs=0.2)
    assert result.lower_bound <= result.length == sum(part.length for part in result.plans)


def test_vehicles_that_finish_early_are_improved_too():
    uneven = fleet([car(2, 2), car(2, 16)], discs((29, 2), (8, 12)))
    assert improved(uneven)[0].plans[1].duration < solved(uneven).plans[1].duration


def test_a_fast_vehicle_takes_more_and_a_needless_one_stays():
    goals = discs(*[(x, 10) for x in range(8, 29, 4)])
    result, _ = improved(fleet([car(2, 10), car(2, 18, vehicle="turtlebot3")], goals))
    assert [len(part.order) for part in result.plans] == [6, 0]
    assert result.plans[1].length == 0


def test_a_goal_goes_to_a_vehicle_that_fits():
    door = [{"box": (14, 0, 15, 9.8)}, {"box": (14, 10.2, 15, 20)}]
    vehicles = [car(11, 13), car(11, 10, vehicle="turtlebot3")]
    result = solved(fleet(vehicles, discs((17, 10), (5, 16)), *door))
    assert [part.order for part in result.plans] == [(1,), (0,)]


@pytest.fixture(scope="module")
def crossed():
    return improved(CROSSING)[0]


def test_at_a_crossing_one_is_just_late_enough(crossed):
    first, second = sorted(part.duration for part in crossed.plans)
    assert 0.7 < second - first < 1.5


def test_the_verifier_sees_vehicles_collide(crossed):
    alone = [
        improved(field([goal], world=CROSSING.world, start=member.start))[0]
        for goal, member in zip(CROSSING.goals, CROSSING.vehicles, strict=True)
    ]
    alone[1] = dataclasses.replace(alone[1], order=(1,))
    at_once = dataclasses.replace(crossed, plans=tuple(alone))
    assert verify(CROSSING, at_once).fault.startswith("vehicle 0 and vehicle 1 collide at 3.")


def test_the_verifier_sees_a_vehicle_that_has_finished_in_the_way():
    idle, driven = solved(field([], start={"at": (10, 2)})), solved(field(discs((18, 2))))
    both = fleet([car(10, 2), car(2, 2)], discs((18, 2)))
    assert "collide" in verify(both, dataclasses.replace(solved(both), plans=(idle, driven))).fault


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: {"plans": r.plans[:1]}, "there are 1 plans for 2 vehicles"),
        (lambda r: {"plans": r.plans[::-1]}, "vehicle 0: the first state is not"),
        (lambda r: {"duration": 1.0}, "the duration is"),
        (lambda r: {"lower_bound": 1e6}, "the lower bound exceeds"),
        (lambda r: {"status": "timeout"}, "the status is timeout"),
    ],
)
def test_the_verifier_names_other_faults(crossed, change, fault):
    assert verify(CROSSING, dataclasses.replace(crossed, **change(crossed))).fault.startswith(fault)


def test_the_verifier_misses_no_goal_and_mixes_no_kinds(crossed):
    more = Fleet(**dict(CROSSING) | {"goals": [*CROSSING.goals, {"at": (1, 10)}]})
    assert verify(more, crossed).fault == "goal 2 is missed"
    assert "for a fleet" in verify(CROSSING, crossed.plans[0]).fault


def test_the_verifier_refuses_a_vehicle_that_ends_turning():
    alone = fleet([car(5, 5, vehicle="amr")], [])
    result = solved(alone)
    states = np.array([[5, 5, 0, 0, 0], [5, 5, 0.01, 0, 0.2]])
    spun = dataclasses.replace(
        result.plans[0], states=states, controls=np.array([[0, 2.0]]), duration=0.1
    )
    assert (
        "still turning"
        in verify(alone, dataclasses.replace(result, plans=(spun,), duration=0.1)).fault
    )


def test_an_idle_vehicle_is_driven_round():
    result, _ = improved(
        fleet([car(2, 10), car(10, 10, vehicle="turtlebot3")], discs((25, 10)), clearance=0.3)
    )
    assert np.abs(result.plans[0].states[:, 1] - 10).max() > 0.7
    assert result.plans[0].least_clearance > 1


def test_vehicles_leave_and_return_to_a_row_of_bays():
    bays = [car(3, y) for y in (8.5, 10, 11.5)]
    goals = discs((20, 3), (26, 10), (20, 17), (12, 18), (12, 2))
    result, _ = improved(fleet(bays, goals, return_to_start=True), iterations=3000)
    assert all(part.order for part in result.plans)


def test_a_goal_that_a_vehicle_cannot_get_away_from_goes_to_another():
    bay = [{"box": (14, 14, 15.3, 20)}, {"box": (16.7, 14, 18, 20)}]
    vehicles = [car(16, 8, np.pi / 2, "tugger"), car(2, 2, vehicle="amr")]
    mission = fleet(vehicles, discs((16, 18)), *bay, return_to_start=True)
    assert [part.order for part in solved(mission, iterations=1000).plans] == [(), (0,)]
    with pytest.raises(UnfinishedError, match="vehicle 0 was on the way to or from goal 0"):
        plan(mission, iterations=100)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["car", "tugger"]), st.sampled_from([0, 0.2]))
def test_generated_fleets_keep_clear(caplog, seed, vehicle, clearance):
    mission, spare = scattered(seed, vehicle)
    vehicles = [
        {"vehicle": vehicle, "start": mission.start},
        car(*spare[0]),
        car(*spare[1], 1, "amr"),
    ]
    together = fleet(
        vehicles,
        mission.goals,
        world=mission.world,
        clearance=clearance,
        return_to_start=mission.return_to_start,
    )
    result, _ = improved(together, seed, solved(together, seed).iterations + 150)
    assert sum(len(part.order) for part in result.plans) == 5
    assert "verifier" not in caplog.text


def test_the_seed_and_the_iterations_decide_the_plan_on_any_number_of_threads():
    one = plan(PAIR, seed=2)
    two = plan(PAIR, seed=2, iterations=one.iterations, workers=2)
    assert [p.states.tolist() for p in one.plans] == [p.states.tolist() for p in two.plans]


def test_goals_at_a_start_and_no_goals_need_no_motion():
    assert solved(fleet([car(2, 4), car(2, 16)], [])).duration == 0
    assert [p.order for p in solved(fleet([car(2, 4), car(2, 16)], discs((2, 16)))).plans] == [
        (),
        (0,),
    ]


def test_failures_are_named():
    lost = fleet([car(2, 4), car(2, 16)], discs((12, 4), (50, 4)))
    with pytest.raises(UnreachableError, match="goal 1 is off the map") as raised:
        plan(lost)
    assert raised.value.goals == (1,)
    assert plan(lost, first=True, skip_unreachable=True).missed == (1,)
    with pytest.raises(UnreachableError, match="vehicle 0 and vehicle 1 start too close"):
        plan(fleet([car(2, 4), car(2.5, 4)], []))
    with pytest.raises(UnreachableError, match=r"vehicle 1: the start .* is off the map"):
        plan(fleet([car(2, 4), car(-5, 4)], []))
    with pytest.raises(UnfinishedError, match="still left: goal 0, goal 1, goal 2, goal 3"):
        plan(PAIR, iterations=0)


def test_the_commands_handle_a_fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vehicles = [
        {"name": name, "vehicle": "car", "start": {"at": [2, y]}}
        for name, y in (("ant", 4), ("bee", 16))
    ]
    content = {
        "world": {"bounds": [0, 0, 30, 20]},
        "vehicles": vehicles,
        "goals": [{"at": [12, 16]}, {"at": [12, 4]}],
    }
    write_yaml(tmp_path / "fleet.yaml", content)
    planned = CliRunner().invoke(main, "plan fleet.yaml -o plan.json --first")
    assert [line.split(",")[0] for line in planned.stdout.splitlines()[1:3]] == ["ant", "bee"]
    assert [part.order for part in load_plan("plan.json").plans] == [(1,), (0,)]
    assert json.loads(CliRunner().invoke(main, "verify fleet.yaml plan.json --json").stdout)[
        "valid"
    ]
    assert CliRunner().invoke(main, "show fleet.yaml plan.json -o plan.svg --mesh").exit_code == 0
    assert all(f'id="path{i}"' in (tmp_path / "plan.svg").read_text() for i in (0, 1))
