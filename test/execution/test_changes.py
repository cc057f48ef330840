"""Drives during which the world or the goals change, with both followers."""

import bisect
import math

import pytest

from builders import field, improved
from nav2_model import ModelledNav2
from ptsp_planner import Goal, InputError, Site, UnreachableError, World
from ptsp_planner.environment.site import environment_of
from ptsp_planner.execution.changes import DriveChanges, GoalChange
from ptsp_planner.execution.executor import Executor, Hooks, RecoveryPolicy
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.reference import reference_of
from ptsp_planner.execution.stretches import ControllerTraits
from ptsp_planner.execution.twist_plant import TwistPlant
from robots import SluggishRobot

ROBOT = {"model": "diff_drive", "radius": 0.22, "max_speed": 0.5, "max_reverse_speed": 0.0}
ROBOT |= {"max_accel": 1.0, "max_turn_rate": 1.9, "max_turn_accel": 3.2}
GOALS = [{"at": (x, 2), "radius": 0.4, "name": name} for x, name in ((5, "a"), (8, "b"), (12, "c"))]
WALL = {"box": (10, 0, 10.2, 20)}

both = pytest.mark.parametrize("follower", ["tracker", "nav2"])


class Run:
    """A drive in which each of the `events` is called with this run, once its time has come."""

    def __init__(self, follower, events, goals=GOALS, skips=False, **keys):
        self.mission = mission = field(goals, vehicle=ROBOT, clearance=0.15, **keys)
        self.changes, self.answers, self._events = DriveChanges(), [], dict(events)
        environment, nav2 = self._environment(), ModelledNav2(*mission.start.at, 0.0)
        robot = nav2 if follower == "nav2" else SluggishRobot(mission.start, 0.02, 0.03, 50)
        plant = TwistPlant(environment.model, robot, 0.05, 0.05)
        executor = Executor(
            *(mission, environment, plant, ()),
            Hooks(self._on_step, changes=self.changes),
            RecoveryPolicy(0.0, 5.0, skips),
            Nav2Follower(plant, environment.model, nav2, ControllerTraits())
            if robot is nav2
            else None,
        )
        self.drive, plan = executor.drive, improved(mission, iterations=100)[0]
        self.report = executor.run(reference_of(mission, environment, plan), None)

    def _on_step(self, _):
        assert self.drive.log.time < 200
        for time in [time for time in self._events if time <= self.drive.log.time]:
            self._events.pop(time)(self)

    def _environment(self, **keys):
        world = World(bounds=self.mission.world.bounds, **keys)
        return environment_of(Site(world), self.mission.vehicle, self.mission.clearance)

    def state_at(self, time):
        return self.report.states[bisect.bisect(self.drive.log.times, time)]


def world(**keys):
    return lambda run: setattr(run.changes, "environment", run._environment(**keys))


def change(**lists):
    return lambda run: run.answers.append(run.changes.request(GoalChange(**lists)))


def paused(is_paused):
    return lambda run: setattr(run.changes, "is_paused", is_paused)


@both
def test_a_new_obstacle_is_driven_round(follower):
    run = Run(follower, {2: world(obstacles=[{"box": (9.5, 1, 10.5, 3)}])})
    assert (run.report.fault, run.report.order, run.report.replans) == (None, (0, 1, 2), 1)
    assert run.drive.least_clearance() > 0


def test_a_change_beside_or_behind_the_plan_needs_no_new_one():
    boxes = [{"box": (9, 4, 10, 5)}, {"box": (2, 1, 3, 3)}]
    run = Run("tracker", {8: world(obstacles=boxes)})
    assert (run.report.fault, run.report.replans, run.drive.least_clearance() > 1) == (
        None,
        0,
        True,
    )


def test_a_new_speed_limit_is_kept():
    run = Run("tracker", {2: world(zones=[{"box": (9, 0, 11, 20), "max_speed": 0.2}])})
    x, speed = run.report.states[:, 0], run.report.states[:, 3]
    assert (run.report.fault, speed[(x > 9.1) & (x < 10.9)].max() < 0.22) == (None, True)


@both
def test_a_way_that_closes_ends_in_a_stop_that_names_the_goal(follower):
    run = Run(follower, {8: world(obstacles=[WALL])})
    assert "found its way blocked near (9." in run.report.fault
    assert run.report.fault.endswith("gave up: goal 2 (c) cannot be reached")
    assert (run.state_at(10)[3], run.report.duration) == (0, pytest.approx(13.7, abs=0.7))


def test_a_way_that_opens_again_in_time_is_taken_and_one_that_does_not_may_be_skipped():
    run = Run("tracker", {8: world(obstacles=[WALL]), 11: world()})
    assert (run.report.fault, run.report.order) == (None, (0, 1, 2))
    run = Run("tracker", {8: world(obstacles=[WALL])}, skips=True)
    assert (run.report.fault, run.report.order, run.drive.skipped) == (None, (0, 1), (2,))


@both
def test_goals_are_added_and_dropped(follower):
    added = Goal(at=(13, 5), dwell=2, after=["c"]), Goal(at=(9, 2.2))
    run = Run(follower, {8: change(add=added, drop=[1])})
    assert (run.report.fault, run.report.order) == (None, (0, 4, 2, 3))
    assert run.answers[0].result() == range(3, 5)
    assert run.report.schedule[-1].departure >= run.report.schedule[-1].start + 2


@both
def test_a_drive_pauses_and_resumes(follower):
    run = Run(follower, {2: paused(True), 20: paused(False)})
    assert (run.report.fault, run.report.order) == (None, (0, 1, 2))
    assert math.dist(run.state_at(4)[:2], run.state_at(19.9)[:2]) < 1e-3


@both
def test_a_paused_goal_and_what_comes_after_it_wait_until_it_is_resumed(follower):
    goals = [*GOALS[:2], GOALS[2] | {"after": "b"}]
    run = Run(follower, {1: change(pause=["b"]), 30: change(resume=[1])}, goals)
    assert (run.report.fault, run.report.order, run.state_at(20)[3]) == (None, (0, 1, 2), 0)
    assert run.report.schedule[1].start > 30


@both
def test_a_drive_ends_when_all_its_goals_are_dropped(follower):
    run = Run(follower, {1: change(pause=[0, 1, 2]), 9: change(drop=[0, 1, 2])})
    assert (run.report.fault, run.report.order, run.report.duration < 10) == (None, (), True)


def test_a_dwell_is_finished_before_a_change_takes_effect():
    goals = [GOALS[0] | {"dwell": 6}, GOALS[1]]
    run = Run("tracker", {9: change(add=(Goal(at=(6, 3)),))}, goals)
    first = run.report.schedule[0]
    assert (run.report.order, first.start < 9 < first.departure) == ((0, 2, 1), True)


def test_a_change_that_cannot_be_made_is_refused_whole():
    refusals = {
        "the mission has no goal 7": change(drop=[1, 7]),
        r"goal 0 \(a\) is reached already": change(drop=[0]),
        "goal 3 is off the map": change(add=(Goal(at=(99, 2)),), drop=[1]),
        "no goal is named": change(add=(Goal(at=(3, 3), after=["d"]),)),
        "needs a pickup that is still to come": change(add=(Goal(at=(3, 3), pickup="a"),)),
        r"goal 2 \(c\) has a load": change(pause=[1]),
    }
    goals = [*GOALS[:2], GOALS[2] | {"pickup": "b"}]
    run = Run("tracker", {8 + k / 10: event for k, event in enumerate(refusals.values())}, goals)
    assert (run.report.order, run.report.replans) == ((0, 1, 2), 0)
    for words, answer in zip(refusals, run.answers, strict=True):
        with pytest.raises((InputError, UnreachableError), match=words):
            answer.result()
    run.changes.close()
    with pytest.raises(InputError, match="the drive has ended"):
        run.changes.request(GoalChange())
