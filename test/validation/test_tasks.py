"""The verifier's test of jobs, on a drive that is known exactly."""

import dataclasses

import pytest

from builders import driven_straight, field, write_mask
from ptsp_planner import ScheduledStop, verify
from ptsp_planner.validation.tasks import with_schedule
from ptsp_planner.vehicles.compiled import CompiledVehicle

HOP, STAND = [1] * 10 + [-1] * 10, [0] * 30
# It stands at x = 3 from 2 to 5 s, and at x = 4 from 7 to 10 s.
PLAN = dataclasses.replace(
    driven_straight(HOP + STAND + HOP + STAND), order=(0, 1), visits=(20, 70)
)
BATTERY = {"capacity": 10, "charge": 4, "reserve": 1, "per_metre": 2, "per_second": 0.1}
CHARGER = {"at": (3, 2), "radius": 0.05, "rate": 0.5}
SEEN = {"at": None, "look_at": (6, 2), "range": (1, 2.5)}


def job(a=(), b=(), *obstacles, more=(), **changes):
    goals = [
        {"at": (3, 2), "name": "a", "dwell": 3} | dict(a),
        {"at": (4, 2), "name": "b"} | dict(b),
    ]
    return field([*goals, *more], *obstacles, **changes)


@pytest.mark.parametrize(
    ("mission", "fault"),
    [
        (job(), None),
        (job({"dwell": 3.2}), "goal 0 (a) has a dwell of 3.2 s, but gets 3 s"),
        (job(b={"dwell": 3.1}), "goal 1 (b) has a dwell of 3.1 s, but gets 3 s"),
        (job({"window": (2, 2)}, {"window": (7, None)}), None),
        (job({"window": (2.5, 9)}), "goal 0 (a) is served 0.5 s early for its window"),
        (job(b={"window": (0, 6)}), "goal 1 (b) is served 1 s late for its window"),
        (job(b={"window": (0, 7)}, start={"at": (2, 2), "time": 2}), "is served 2 s late"),
        (job(b={"after": "a"}, keep_order=True), None),
        (job({"after": "b"}), "goal 0 (a) does not come after goal 1 (b)"),
        (job({"pickup": "b"}), "goal 0 (a) does not come after its pickup, goal 1 (b)"),
        (job(b={"pickup": "a", "load": 2}, capacity=2), None),
        (job(b={"pickup": "a", "load": 3}, capacity=2), "load after goal 0 (a) is 1 over"),
        (job({"load": 2}, {"load": 1}, capacity=2), "the load at the start is 1 over"),
        (job(max_duration=10), None),
        (job(max_duration=9), "the job takes 1 s more than max_duration"),
        (job(more=[{"at": (9, 9), "prize": 1}]), None),
        (job(more=[{"at": (3.5, 2)}]), "goal 2 is missed"),  # Touching it is not enough.
        (job({"status": "done"}), "goal 0 (a) is served though it is done"),
        (job(battery=BATTERY), "the battery is 2 below its reserve at 10 s"),
        (job(battery=BATTERY | {"charge": 4.2}, chargers=[CHARGER]), None),
        (job(battery=BATTERY, chargers=[CHARGER]), "the battery is 0.2 below"),
        (job(battery=BATTERY, chargers=[CHARGER | {"rate": 9, "heading": 1}]), "is 2 below"),
        (
            job(battery=BATTERY | {"capacity": 3.4, "charge": 3.4}, chargers=[CHARGER]),
            "is 0.8 below",
        ),
        (job(b=SEEN | {"field_of_view": 0.1}), None),
        (job(b=SEEN | {"range": (1, 1.9)}), "goal 1 (b) is not seen at state 70"),
        (job(b=SEEN | {"range": (2.1, 3)}), "goal 1 (b) is not seen"),
        (job(b=SEEN | {"field_of_view": 1, "camera_heading": 0.6}), "goal 1 (b) is not seen"),
        (job((), SEEN, {"box": (5.95, 1, 7, 3)}), None),
        (job((), SEEN, {"box": (5.85, 1, 7, 3)}), "goal 1 (b) is not seen"),
    ],
)
def test_each_rule_of_a_job_is_checked(mission, fault):
    found = verify(mission, PLAN).fault
    assert found is None if fault is None else fault in found


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"visits": (19, 70)}, "goal 0 (a) is not reached at rest at state 19"),
        ({"order": (0, 0, 1), "visits": (20, 50, 70)}, "goal 0 (a) is served twice"),
        ({"order": (0, 2, 1), "visits": (20, 30, 70)}, "goal 2 is served during the dwell"),
        ({"order": (2, 0, 1), "visits": (20, 20, 70)}, "goal 0 (a) comes after goal 2, but keep"),
    ],
)
def test_goals_are_served_once_and_one_at_a_time(changes, fault):
    mission = job(more=[{"at": (3, 2), "prize": 1}], keep_order=True)
    assert fault in verify(mission, dataclasses.replace(PLAN, **changes)).fault


def test_a_keepout_mask_does_not_block_the_view(tmp_path):
    mask = write_mask(tmp_path, "keepout", ((5.4, 1, 7, 3), 100))
    assert verify(job(b=SEEN, world={"bounds": (0, 0, 20, 12), "keepout_mask": mask}), PLAN)


def test_the_schedule_follows_from_the_drive_and_may_not_be_misstated():
    b = {"pickup": "a", "load": 2, "dwell": 1, "window": (8, 12), "prize": 3}
    battery, more = BATTERY | {"charge": 5}, [{"at": (9, 9), "prize": 1}]
    mission = job(b=b, more=more, battery=battery, chargers=[CHARGER])
    plan = dataclasses.replace(PLAN, visits=(20, 80))
    plan = with_schedule(mission, CompiledVehicle(mission.vehicle), plan)
    at_a = {"arrival": 2, "start": 2, "departure": 5, "slack": 5, "load": 2, "charge": 4.3}
    assert plan.schedule == (
        ScheduledStop(goal=0, **at_a),
        ScheduledStop(charger=0, **at_a),
        ScheduledStop(goal=1, arrival=7, start=8, departure=10, slack=4, load=0, charge=1.8),
    )
    assert (plan.prize, plan.left_out, verify(mission, plan).fault) == (3, (2,), None)
    assert "schedule is not" in verify(mission, dataclasses.replace(plan, schedule=())).fault
    assert "the prize is 3" in verify(mission, dataclasses.replace(plan, prize=4)).fault
