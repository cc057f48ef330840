"""Planning jobs. `solved` and `improved` also verify each plan."""

import numpy as np
import pytest

from builders import field, improved, in_bullet, mesa, scattered, solved, zoned
from own_models import Crab, documented_boat
from ptsp_planner import InfeasibleError, InputError, Mission, UnfinishedError, plan
from ptsp_planner.planning import piecewise

GENTLE_CAR = {"preset": "car", "max_jerk": 2, "max_lateral_accel": 1}
BATTERY = {"capacity": 20, "per_metre": 1}


def at(x, y, **keys):
    return {"at": (x, y), "radius": 0.4} | keys


def job(goals, *obstacles, **changes):
    return field(goals, *obstacles, **{"vehicle": "amr", "objective": "time"} | changes)


def every_key(vehicle, **changes):
    goals = [
        at(8, 3, name="store", dwell=2),
        at(16, 3, pickup="store", dwell=1, window=(60, 400)),
        {"look_at": (12, 7), "range": (1, 3), "field_of_view": 1, "dwell": 1, "after": "store"},
        at(4, 9, group="either"),
        at(17, 10, group="either", dwell=1),
        at(5, 5, prize=1),
    ]
    battery = {"capacity": 60, "charge": 15, "per_metre": 1, "per_second": 0.02}
    keys = {"battery": battery, "chargers": [at(6, 2, rate=5)], "capacity": 1, "max_duration": 600}
    slow, wall = {"box": (9, 0, 11, 5), "max_speed": 0.5}, {"box": (11, 7, 13, 8)}
    return zoned(goals, slow, obstacles=[wall], vehicle=vehicle, **keys | changes)


@pytest.mark.parametrize("vehicle", ["amr", "car", "mecanum", "tugger", GENTLE_CAR])
def test_all_keys_combine_with_groups_and_zones_for_each_vehicle(vehicle):
    result, _ = improved(every_key(vehicle), iterations=250)
    assert (result.prize, result.left_out, len(result.order)) == (1, (), 5)
    assert any(stop.charger == 0 for stop in result.schedule)


@pytest.mark.slow
@pytest.mark.parametrize("vehicle", [Crab.usual, documented_boat, lambda: in_bullet("amr")])
def test_so_they_do_for_own_models_and_in_pybullet(vehicle):
    result = solved(every_key(vehicle()))
    assert next(stop.start for stop in result.schedule if stop.goal == 1) >= 60


def test_a_job_is_planned_on_terrain():
    mission = job([at(15, 9, dwell=2), at(5, 9, window=(40, 50))], terrain=mesa(), vehicle="car")
    assert len(solved(mission).schedule) == 2


@pytest.mark.parametrize("seed", range(4))
def test_a_job_that_has_a_plan_is_planned_and_resumed_from_any_state(seed):
    """The windows and the battery are made to fit a plan that has neither."""
    plain, _ = scattered(seed, ["amr", "car"][seed % 2], objective="time")
    goals = [dict(goal) | {"dwell": 1.0} for goal in plain.goals]
    witness = solved(Mission(**dict(plain) | {"goals": goals}), seed)
    for stop in witness.schedule:
        goals[stop.goal]["window"] = max(stop.start - 5, 0), stop.start + 5
    battery = {"capacity": 1.05 * witness.length, "per_metre": 1}
    mission = Mission(**dict(plain) | {"goals": goals, "battery": battery})
    whole = solved(mission)
    now = np.random.default_rng(seed).integers(whole.visits[-1])
    done = [stop.goal for stop in whole.schedule if stop.start <= now * whole.dt]
    charge = battery["capacity"] - np.hypot(*np.diff(whole.states[: now + 1, :2].T)).sum()
    rest = mission.resumed(
        whole.states[now], done=done, time=now * whole.dt, charge=charge, keep_indices=True
    )
    assert sorted([*done, *solved(rest, earlier=whole).order]) == sorted(whole.order)


def test_windows_decide_the_order_and_the_vehicle_waits():
    result = solved(job([at(5, 2, window=(60, 61)), at(15, 2, window=(0, 30), dwell=2.55)]))
    far, near = result.schedule
    assert (result.order, near.start, near.slack) == ((1, 0), 60, 1)
    assert far.departure - far.start >= 2.55


def test_the_most_prize_is_taken_even_if_the_objective_is_distance():
    goals = [at(10, 6, name="a", prize=1), at(5, 9, pickup="a", prize=5), at(18, 2, prize=4)]
    result, _ = improved(job(goals, max_duration=17, objective="distance"), iterations=300)
    assert (result.order, result.left_out, result.prize) == ((0, 1), (2,), 6)


def test_it_charges_as_often_and_only_as_much_as_it_must():
    chargers = [at(7, 4, rate=1), at(12, 7, rate=1), at(16, 9, rate=1)]
    battery = {"capacity": 9, "per_metre": 1}
    result = solved(job([at(18, 10)], battery=battery, chargers=chargers, return_to_start=True))
    charges = [stop for stop in result.schedule if stop.goal is None]
    assert len(charges) > len(chargers)
    assert sum(s.departure - s.start for s in charges) == pytest.approx(result.length - 9, abs=0.5)


@pytest.mark.parametrize("dock", [{"radius": 0.1, "heading": 0}, {"radius": 1}])
def test_a_dwell_in_a_charger_charges(dock):
    battery, goals = {"capacity": 10, "per_second": 0.5}, [at(8, 2, dwell=60), at(16, 2)]
    result = solved(job(goals, battery=battery, chargers=[at(8, 2, rate=1, **dock)]))
    assert result.order == (0, 1)


def test_a_vehicle_that_starts_in_a_charger_needs_no_approach():
    battery, dock = BATTERY | {"charge": 0}, at(2, 2, rate=1, heading=0, approach=0.5)
    first, _ = solved(job([at(9, 2)], battery=battery, chargers=[dock])).schedule
    assert (first.charger, first.start) == (0, 0)


def test_the_only_charger_is_not_given_up(monkeypatch):
    monkeypatch.setattr(piecewise, "_SHORT_PATIENCE", 0)
    monkeypatch.setattr(piecewise, "_CHECK_EVERY", 1)
    battery, dock = BATTERY | {"charge": 8}, at(6, 4, rate=1, heading=3, approach=0.5)
    assert solved(job([at(18, 2)], battery=battery, chargers=[dock])).schedule[0].charger == 0


def test_a_group_with_one_prize_is_optional_even_if_that_goal_is_unreachable():
    goals = [at(10, 6, group="g", prize=1), at(18, 2, group="g", window=(0, 1))]
    assert solved(job(goals, {"box": (8, 4, 12, 8)})).left_out == (0, 1)


def test_hybrid_a_star_keeps_an_order_that_passes_a_later_goal_first():
    goals = [at(15, 2, heading=0, approach=0.5), at(8, 2, radius=1.5), at(15, 9)]
    assert solved(job(goals, keep_order=True)).order == (0, 1, 2)


def test_hybrid_a_star_makes_true_stops_with_a_limit_on_jerk():
    goals = [at(8, 2, dwell=1), at(15, 6, heading=0, approach=0.5, dwell=1), at(5, 9, dwell=1)]
    assert solved(job(goals, vehicle=GENTLE_CAR)).iterations < 150


def test_a_long_route_is_planned_in_pieces():
    goals = [at(3 + k % 8 * 2, 4 + k // 8 * 2, dwell=k % 2 or None) for k in range(30)]
    assert solved(job(goals, keep_order=True)).order == tuple(range(30))


def test_a_point_is_seen_through_a_slit_that_the_vehicle_cannot_pass():
    walls = [(8, 4, 12, 4.2), (8, 7.8, 12, 8), (11.8, 4, 12, 8), (8, 4, 8.2, 5.9), (8, 6.1, 8.2, 8)]
    result = solved(job([{"look_at": (10, 6), "range": (0, 5)}], *({"box": b} for b in walls)))
    x, y = result.states[result.visits[0], :2]
    assert (x < 8, y) == (True, pytest.approx(6, abs=0.3))


def test_goals_at_the_start_need_no_motion():
    result, _ = improved(job([at(2, 2, dwell=3, window=(5, 9)), at(2, 2, dwell=1)]))
    assert (result.order, result.length, result.duration) == ((1, 0), 0, 8)


def test_an_optional_goal_that_the_search_does_not_get_to_is_left_out(monkeypatch):
    monkeypatch.setattr(piecewise, "_SHORT_PATIENCE", 100)
    bend = [
        {"box": b} for b in [(8, 0, 8.2, 5), (8, 5.8, 9.2, 12), (9, 0, 9.2, 4), (9, 4.8, 9.2, 6)]
    ]
    result = solved(job([at(15, 6, prize=1), at(5, 9)], *bend, vehicle="car"))
    assert (result.order, result.left_out) == ((1,), (0,))


def test_a_skipped_pickup_takes_its_drop_along():
    goals = [at(10, 6, name="a"), at(5, 5, pickup="a"), at(5, 9, dwell=1)]
    result = plan(job(goals, {"box": (8, 4, 12, 8)}), first=True, skip_unreachable=True)
    assert (result.status, result.order, result.missed) == ("partial", (2,), (0, 1))


@pytest.mark.parametrize(
    ("goals", "changes", "cause", "at_fault"),
    [
        ([at(15, 2, window=(0, 3))], {}, "goal 0 cannot be reached before 10.5 s, but", (0,)),
        (
            [at(15, 2, window=(20, 21)), at(5, 5), at(2, 10, window=(20, 22))],
            {},
            "the windows of goal 0, 20 to 21 s, and of goal 2, 20 to 22 s, cannot both be met",
            (0, 2),
        ),
        ([at(x, 5, dwell=10, window=(0, 22)) for x in (5, 6, 7)], {}, "must all start", (0, 1, 2)),
        ([at(5, 5, name="a"), at(8, 5, pickup="a", load=3)], {"capacity": 2}, "is 3, which", (1,)),
        ([at(5, 5, dwell=10), at(15, 5, dwell=10)], {"max_duration": 25}, "until 30.9 s", ()),
        (
            [at(18, 10)],
            {"battery": BATTERY, "chargers": [at(3, 3, rate=1)], "return_to_start": True},
            "no charge reaches goal 0",
            (0,),
        ),
    ],
)
def test_an_impossible_job_is_explained(goals, changes, cause, at_fault):
    with pytest.raises(InfeasibleError, match=cause) as error:
        plan(job(goals, **changes), iterations=300)
    assert error.value.goals == at_fault


@pytest.mark.parametrize(("window", "late"), [((0, 11), r"0\.\d"), ((30.03, 30.07), r"0\.03")])
def test_a_search_that_fails_says_what_its_best_attempt_breaks(caplog, window, late):
    words = f"not proven impossible, but in the best attempt goal 0 is served {late} s late"
    with pytest.raises(UnfinishedError, match=words) as error:
        plan(job([at(15, 2, window=window)]), iterations=300)
    assert error.value.attempt.order == (0,)
    assert "rejected a plan" not in caplog.text


def test_a_timestamp_is_not_waited_for(caplog):
    with pytest.raises(InputError, match=r"times count in seconds from start\.time"):
        plan(job([at(15, 2, window=(1.7e9, 1.8e9))]), first=True)
    assert "are these times of day?" in caplog.text


def test_a_seed_fixes_the_plan_whatever_the_workers():
    one, other = (improved(every_key("amr"), iterations=200, workers=n)[0] for n in (1, 2))
    assert np.array_equal(one.states, other.states)
