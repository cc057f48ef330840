"""The keys of a job, and what is left of one on the way."""

import pytest

from builders import ROOT, field
from ptsp_planner import Goal, InputError, World, load_mission

BATTERY = {"capacity": 100, "reserve": 10}
A, B = {"at": (5, 5), "name": "a"}, {"at": (9, 5), "name": "b"}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("2:30", 150),
        ("1:00:05", 3605),
        ("5 min", 300),
        ("1h 30min", 5400),
        ("2,5 s", 2.5),
    ],
)
def test_times_are_read_as_people_write_them(text, seconds):
    assert Goal(at=(0, 0), dwell=text, window=(text, None)).dwell == seconds


@pytest.mark.parametrize(
    ("goals", "changes", "cause"),
    [
        ([A | {"wait": 3}], {}, "unknown key; did you mean dwell?"),
        ([A | {"deadline": 3}], {}, "did you mean window?"),
        ([A | {"dwell": "5 m"}], {}, "dwell: should be a time, such as"),
        ([A | {"dwell": "2:75"}], {}, "dwell: should be a time"),
        ([A | {"window": (9, 3)}], {}, "window: 9 is more than 3"),
        ([A | {"after": "stor"}, B | {"name": "store"}], {}, "named stor (did you mean store?)"),
        ([A | {"group": "g"}, B | {"after": "g"}], {}, "names a group, but should name one goal"),
        ([A, A, B | {"pickup": "a"}], {}, "goals 0 and 1 are both named a"),
        (
            [A | {"after": "b"}, B | {"pickup": "a"}],
            {},
            "cycle: goal 0 (a) comes after goal 1 (b), which comes after goal 0 (a)",
        ),
        ([A | {"after": "b"}, B], {"keep_order": True}, "is listed later, and keep_order is set"),
        ([{"look_at": (5, 5)}], {}, "range: is missing"),
        ([A | {"look_at": (5, 5), "range": (1, 2)}], {}, "at: does not go with look_at"),
        ([{"look_at": (5, 5), "range": (1, 2), "field_of_view": 60}], {}, "write 60deg"),
        ([A], {"chargers": [B | {"rate": 1}]}, "chargers: go only with a battery"),
        ([A], {"battery": BATTERY | {"charge": 5}}, "charge: is below the reserve of 10"),
        ([A], {"end": B | {"dwell": 1}}, "end.dwell: is for goals"),
    ],
)
def test_a_job_that_makes_no_sense_is_refused(goals, changes, cause):
    with pytest.raises(InputError) as error:
        field(goals, **changes)
    assert cause in str(error.value)


@pytest.mark.parametrize("example", ["inspection", "delivery"])
def test_a_job_is_saved_whole(tmp_path, example):
    mission = load_mission(ROOT / f"worlds/{example}.yaml")
    mission.save(tmp_path / "job.yaml")
    assert load_mission(tmp_path / "job.yaml") == mission


def test_the_rest_of_a_job_has_the_clock_the_load_and_the_charge(tmp_path):
    goals = [A, B | {"pickup": "a", "load": 2, "window": (0, 99)}, {"at": (9, 9), "after": "a"}]
    mission, state = field(goals, battery=BATTERY), [5, 5, 0, 0, 0]
    world = World(bounds=(0, 0, 30, 30))
    rest = mission.resumed(state, done=["a"], time=20, charge=70, world=world, keep_indices=True)
    assert [goal.status for goal in rest.goals] == ["done", None, None]
    assert (rest.start.time, rest.start.load, rest.battery.charge, rest.world) == (20, 2, 70, world)
    rest.save(tmp_path / "rest.yaml")
    assert load_mission(tmp_path / "rest.yaml") == rest
    assert rest.resumed(state, done=[1], time=30, charge=60, keep_indices=True).start.load == 0

    short = mission.resumed(state, done=[0], time=20, charge=70)
    assert [(g.pickup, g.load, g.after) for g in short.goals] == [(None, 2, ()), (None, None, ())]
    assert [g.at for g in mission.resumed(state, dropped=[0], time=0, charge=70).goals] == [(9, 9)]
    for options, cause in (({"time": 1}, "so give the charge"), ({"charge": 50}, "give the time")):
        with pytest.raises(InputError, match=cause):
            mission.resumed(state, **options)


def test_added_goals_may_name_a_goal_that_is_done_or_take_its_name_and_its_group():
    mission, state = field([A | {"group": "dock"}, B]), [5, 5, 0, 0, 0]
    added = [Goal(**A, group="dock"), Goal(at=(1, 1), after=["a", "b"])]
    rest = mission.resumed(state, done=[0, 1], added=added)
    assert rest.goals == (added[0], Goal(at=(1, 1), after=["a"]))


def test_only_the_loads_that_were_taken_are_on_board():
    drops = [{"at": (9, y), "pickup": "a", "prize": 1} for y in (1, 2)]
    mission, state = field([A, *drops], capacity=1, battery=BATTERY), [5, 5, 0, 0, 0]
    with pytest.raises(InputError, match="drop the optional goals whose loads were not taken"):
        mission.resumed(state, done=[0], charge=50)
    rest = mission.resumed(state, done=[0], dropped=[2], charge=9.9)
    assert (rest.start.load, rest.battery.charge) == (1, 10)
    either = field([A, *({"at": (9, y), "pickup": "a", "group": "g"} for y in (1, 2))], capacity=1)
    assert either.resumed(state, done=[0]).start.load == 1
