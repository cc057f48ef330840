"""Jobs driven in PyBullet, and on a robot that takes twists."""

import pytest

from builders import field, improved
from ptsp_planner import Mission, Site, simulate
from ptsp_planner.environment.site import environment_of
from ptsp_planner.execution.executor import Executor, Hooks
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.twist_plant import TwistPlant
from robots import SluggishRobot

BATTERY = {"capacity": 20, "charge": 6, "reserve": 1, "per_metre": 1, "per_second": 0.05}


def at(x, y, **keys):
    return {"at": (x, y), "radius": 0.5} | keys


def planned(goals, **changes):
    mission = field(goals, vehicle="amr", objective="time", clearance=0.15, **changes)
    return mission, improved(mission, iterations=200)[0]


def changed(mission, **changes):
    return Mission(**dict(mission) | changes)


def held(mission, plan, goal, seconds):
    """A drive in which the user's program keeps the robot at a goal."""
    environment = environment_of(Site(mission.world), mission.vehicle, 0.0)
    reference = reference_of(mission, environment, plan)
    plant = TwistPlant(environment.model, SluggishRobot(mission.start, 0.02, 0.03, 50), 0.05, 0.05)
    since = {}

    def holds(index):
        return index == goal and plant.time < since.setdefault(index, plant.time) + seconds

    hooks = Hooks(lambda _: None, holds=holds)
    return Executor(mission, environment, plant, (), hooks).run(reference, None)


def test_a_simulation_really_waits_dwells_looks_and_charges():
    dock = at(5, 2, rate=1, heading=0, approach=0.5)
    seen = {"look_at": (10, 6), "range": (1, 2), "field_of_view": 1, "dwell": 1}
    goals = [at(9, 2, dwell=2, window=(20, 25)), seen, at(18, 10, prize=1)]
    mission, plan = planned(goals, battery=BATTERY, chargers=[dock], max_duration=30)
    drive = simulate(mission, plan)
    assert (drive.fault, drive.replans, drive.order, drive.left_out) == (None, 0, plan.order, (2,))
    for real, meant in zip(drive.schedule, plan.schedule, strict=True):
        assert (real.goal, real.charger) == (meant.goal, meant.charger)
        assert (real.start, real.departure) == pytest.approx(
            (meant.start, meant.departure), abs=0.3
        )
    assert drive.least_charge == pytest.approx(1, abs=0.15)
    assert drive.summary()["schedule"][0]["charger"] == 0


def test_a_hold_within_the_slack_is_made_up_in_the_next_wait():
    mission, plan = planned([at(5, 2, dwell=1, window=(0, 9)), at(9, 2, dwell=1, window=(25, 26))])
    drive = held(mission, plan, 0, 10)
    first, second = drive.schedule
    assert (drive.fault, drive.replans) == (None, 0)
    assert (first.departure - first.start, second.start) == pytest.approx((10, 25), abs=0.3)


def test_a_drive_that_runs_late_is_replanned_without_an_optional_goal(caplog):
    goals = [at(5, 2, dwell=1), at(8, 8, dwell=1, prize=1), at(12, 2, dwell=1, window=(0, 24))]
    mission, plan = planned(goals, keep_order=True)
    drive = held(mission, plan, 0, 10)
    assert plan.order == (0, 1, 2)
    assert (drive.fault, drive.replans, drive.order, drive.left_out) == (None, 1, (0, 2), (1,))
    assert "s late at" in caplog.text


def test_a_drive_that_is_too_late_for_one_goal_serves_the_rest_and_says_so():
    goals = [at(5, 2, dwell=1), at(9, 2, dwell=1, window=(0, 12)), at(12, 5, dwell=1)]
    drive = held(*planned(goals, keep_order=True), 0, 20)
    assert (drive.order, drive.missed) == ((0, 2), (1,))
    assert drive.fault == "it had too little time or charge for goal 1"


def test_a_drive_that_is_low_on_charge_is_replanned_through_a_charger():
    mission, plan = planned(
        [at(12, 2)], battery=BATTERY | {"charge": 15}, chargers=[at(5, 4, rate=2)]
    )
    drive = simulate(changed(mission, battery=BATTERY), plan)
    assert (drive.fault, drive.replans, drive.schedule[0].charger) == (None, 1, 0)
    assert drive.least_charge > 0.8


def test_a_drive_that_cannot_keep_max_duration_goes_to_its_end():
    goals = [at(5, 2, dwell=1), at(9, 2, dwell=1)]
    drive = held(*planned(goals, keep_order=True, max_duration=25, return_to_start=True), 0, 30)
    assert (drive.order, drive.missed, bool(drive)) == ((0,), (1,), False)
    assert drive.states[-1, :2] == pytest.approx((2, 2), abs=0.25)


def test_a_replan_knows_which_loads_are_on_board():
    drops = [at(9, y, pickup="depot", prize=1, window=(0, 25)) for y in (2, 6, 10)]
    extra = at(12, 2, prize=5, window=(0, 17), after="depot")
    mission, plan = planned([at(5, 2, name="depot", dwell=1), *drops, extra], capacity=1)
    drive = held(mission, plan, 0, 12)
    assert (drive.fault, drive.replans, drive.order) == (None, 1, plan.order[:2])


def test_a_service_after_its_window_is_a_fault():
    goals = [at(5, 2, dwell=1), at(5, 2, dwell=1, window=(0, 9))]
    drive = held(*planned(goals, keep_order=True), 0, 20)
    assert drive.fault.startswith("it served goal 1 1")


def test_a_battery_at_its_reserve_still_gets_to_a_charger():
    battery = BATTERY | {"reserve": 10, "charge": 20}
    mission, plan = planned([at(9, 2)], battery=battery, chargers=[at(3, 3, rate=2)])
    drive = simulate(changed(mission, battery=battery | {"charge": 10}), plan)
    assert (drive.order, drive.schedule[0].charger) == ((0,), 0)
    assert "below its reserve" in drive.fault
