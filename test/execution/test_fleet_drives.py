"""Fleets of robots with latency, under holds, new jobs and failures."""

import copy
import math
from concurrent.futures import wait
from dataclasses import replace

import numpy as np
import pytest
import shapely

from builders import discs
from fleet_drives import ROBOT, Planned, corridor, fleet_of, holding, least_gap
from nav2_model import ModelledNav2
from ptsp_planner import Goal, InputError, UnreachableError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.execution.changes import GoalChange
from ptsp_planner.execution.nav2_follower import Nav2Follower
from ptsp_planner.execution.stretches import ControllerTraits
from ptsp_planner.world.space import with_obstacles

ABREAST = [(1, 2, 0), (1, 5, 0), (1, 8, 0)]


def own(name, at, vehicle, **keys):
    return {"name": name, "at": at, "radius": 0.4, "vehicles": [vehicle]} | keys


@pytest.fixture(scope="module")
def swap():
    return Planned(corridor())


@pytest.fixture(scope="module")
def round_trips():
    goals = discs((12, 2), (12, 5), (12, 8))
    return Planned(fleet_of(ABREAST, goals, {"box": (6, 3.2, 7, 3.8)}, return_to_start=True))


def at(time, action):
    """A `meddle` that acts once. What the action returns is kept as its `results`."""

    def meddle(executor, robots):
        if executor.time >= time and not meddle.results:
            meddle.results.append(action(executor, robots))

    meddle.results = []
    return meddle


def test_a_fleet_on_time_keeps_to_its_plan(swap):
    report, _, robots = swap.drive()
    assert (report.fault, report.replans, report.held) == (None, 0, (0, 0))
    assert report.duration < swap.plan.duration + 2
    assert least_gap(robots) > 0.1


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("time", [0, 3, 6, 8])
def test_a_held_vehicle_stays_on_its_path_and_is_waited_for(swap, late, time):
    report, _, robots = swap.drive(holding((late, time, 15)))
    assert (report.fault, report.replans) == (None, 0)
    assert report.held[late] == pytest.approx(15, abs=0.1)
    assert time > 3 or report.waited[1 - late] > 5
    assert least_gap(robots) > 0.1
    path = shapely.LineString(swap.plan.plans[late].states[:, :2])
    assert shapely.distance(path, shapely.points(report.vehicles[late].states[:, :2])).max() < 0.04


def test_without_the_passing_order_the_same_hold_leads_to_contact(swap):
    unordered = copy.copy(swap)
    unordered.reference = swap.reference._replace(plan=replace(swap.plan, passing_order=()))
    assert least_gap(unordered.drive(holding((0, 0, 15)))[2]) < 0


def test_a_convoy_closes_up_and_brakes_within_its_limits():
    starts, ends = (
        [(3.4, 0.6, 0), (2.2, 0.6, 0), (1, 0.6, 0)],
        [(13, 0.6), (11.8, 0.6), (10.6, 0.6)],
    )
    convoy = Planned(fleet_of(starts, [], {"box": (0, 1.2, 14, 10)}, ends=ends, headway=0))
    report, _, robots = convoy.drive(holding((0, 4, 10)))
    assert (report.fault, report.replans) == (None, 0)
    assert 0.1 < least_gap(robots) < 0.6
    assert min(report.waited[1:]) > 8
    speeds = np.array([own.states[:, 3] for own in report.vehicles])
    assert np.abs(speeds[:, 5:] - speeds[:, :-5]).max() / 0.25 < 1.2 * ROBOT["max_accel"]


@pytest.mark.parametrize("late", [0, 1])
def test_a_robot_that_stops_unasked_is_waited_for_too(swap, late):
    def stop_it(executor, robots):
        robots[late].is_stopped = 3 < executor.time < 20

    report, _, robots = swap.drive(stop_it)
    assert (report.fault, report.replans) == (None, 0)
    assert report.waited[1 - late] > 5
    assert least_gap(robots) > 0.1


def test_a_robot_whose_odometry_pauses_is_stopped_and_goes_on(swap):
    def silence_it(executor, robots):
        robots[0].is_silent = 3 < executor.time < 12

    report, _, robots = swap.drive(silence_it)
    assert (report.fault, report.dropped_out) == (None, ())
    assert robots[0].history[round(10 / 0.05)].twist.speed == pytest.approx(0, abs=1e-6)
    assert least_gap(robots) > 0.1


@pytest.mark.parametrize("dwell", [None, 2])
def test_after_holds_between_vehicles_however_late_the_first_is(dwell):
    goals = [own("one", (5, 2), "a", dwell=3), own("two", (5, 8), "b", after=["one"], dwell=dwell)]
    report = Planned(fleet_of(ABREAST[::2], goals)).drive(holding((0, 1, 12)))[0]
    assert (report.fault, report.replans) == (None, 0)
    (first,), (second,) = (own.schedule for own in report.vehicles)
    assert second.start >= first.start + 3 > 15


def test_a_window_that_a_delay_has_closed_is_reported():
    goals = [own("urgent", (9, 2), "a", window=(0, 14), dwell=1), own("other", (9, 8), "b")]
    report = Planned(fleet_of(ABREAST[::2], goals)).drive(holding((0, 2, 15)))[0]
    assert report.fault.startswith("vehicle 0 (a): it served goal 0 (urgent) ")
    assert (report.fault[-7:], report.missed) == (" s late", ())


def test_a_window_is_kept_by_a_new_plan_if_one_can():
    goals = [own("near", (3, 2), "a", dwell=12), own("far", (9, 2), "a", window=(0, 30), dwell=1)]
    planned = Planned(fleet_of(ABREAST[::2], goals))
    assert planned.plan.plans[0].order == (0, 1)
    report = planned.drive(holding((0, 0, 14)))[0]
    assert (report.fault, report.vehicles[0].order, report.replans) == (None, (1, 0), 1)


def test_a_held_vehicle_charges_as_much_as_it_needs():
    fleet = fleet_of(ABREAST[::2], [own("far", (13, 2), "a"), own("other", (5, 8), "b")])
    battery = {"capacity": 20, "charge": 7, "reserve": 1, "per_metre": 1, "per_second": 0.05}
    members = [dict(fleet.vehicles[0]) | {"battery": battery}, fleet.vehicles[1]]
    chargers = [{"at": (4, 2), "radius": 0.3, "rate": 2}]
    planned = Planned(type(fleet)(**dict(fleet) | {"vehicles": members, "chargers": chargers}))
    report = planned.drive(holding((0, 1, 20)))[0]
    assert (report.fault, report.missed) == (None, ())
    assert report.vehicles[0].least_charge >= 0.95


@pytest.mark.parametrize("planning_time", [0.0, 1.0])
def test_a_new_job_is_planned_on_the_move(round_trips, planning_time):
    change = GoalChange(add=(Goal(at=(10, 9), radius=0.4, dwell=1),))
    request = at(3, lambda executor, _: executor.changes.request(change))

    def meddle(*both):
        request(*both)
        wait(request.results, timeout=0.05)  # The robots keep to real time during the search.

    report, _, robots = round_trips.drive(meddle, planning_time=planning_time)
    assert request.results[0].result(0) == range(3, 4)
    assert (report.fault, report.goals_reached, report.replans) == (None, 4, 1)
    assert least_gap(robots) > 0.1
    if not planning_time:  # Otherwise they brake if the search is slow.
        assert min(own.states[40:130, 3].min() for own in report.vehicles) > 0.8


def test_a_new_job_halts_a_fleet_that_is_far_apart_in_time(round_trips):
    change = GoalChange(add=(Goal(at=(10, 9), radius=0.4),), drop=(0,))
    request, hold = at(16, lambda e, _: e.changes.request(change)), holding((0, 1, 20))
    assert round_trips.plan.plans[0].order == (0,)
    report, _, robots = round_trips.drive(lambda *both: (request(*both), hold(*both)))
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 1)
    assert least_gap(robots) > 0.1


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (GoalChange(add=(Goal(at=(6.5, 3.5), radius=0.1),)), UnreachableError, "goal 3"),
        (GoalChange(add=(Goal(at=(3, 3), vehicles=["z"]),)), InputError, "no vehicle is named"),
        (GoalChange(pause=(1,)), InputError, "cannot be paused"),
    ],
)
def test_a_change_that_is_refused_leaves_the_drive_as_it_is(round_trips, change, error, words):
    meddle = at(3, lambda executor, _: executor.changes.request(change))
    report = round_trips.drive(meddle)[0]
    with pytest.raises(error, match=words):
        meddle.results[0].result(0)
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 0)


def test_the_others_take_over_from_a_robot_that_drops_out(round_trips):
    report, _, robots = round_trips.drive(at(4, lambda e, _: e.changes.dropped_out.add(1)))
    assert (report.fault, report.goals_reached, report.dropped_out) == (None, 3, (1,))
    assert robots[1].truth.x < 6
    assert least_gap(robots) > 0.1


def test_a_load_on_a_robot_that_drops_out_is_reported():
    goals = [own("shelf", (3, 2), "a"), {"name": "dock", "at": (12, 2), "pickup": "shelf"}]
    planned = Planned(fleet_of(ABREAST[::2], goals))
    report = planned.drive(at(6, lambda e, _: e.changes.dropped_out.add(0)))[0]
    assert (report.fault, report.missed) == ("no vehicle could serve goal 1 (dock)", (1,))


def test_what_a_robot_blocks_as_it_drops_out_is_given_up_and_the_rest_is_served():
    goals = [own("beyond", (12, 0.6), "b"), own("bay", (7, 6), "b")]
    planned = Planned(
        corridor(goals=goals, starts=[(10, 0.6, 0), (1, 0.6, 0)], ends=[(7, 9), (13, 0.6)])
    )
    report = planned.drive(at(0, lambda e, _: e.changes.dropped_out.add(0)))[0]
    assert (report.fault, report.vehicles[1].order) == (
        "no vehicle could serve goal 0 (beyond)",
        (1,),
    )
    assert report.vehicles[1].fault == "the way to its end was blocked"


def test_a_robot_that_is_pushed_aside_has_the_fleet_replanned(round_trips):
    def push(_, robots):
        robots[0].truth = robots[0].truth._replace(y=robots[0].truth.y - 0.5)

    report = round_trips.drive(at(4, push))[0]
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 1)


def test_a_new_obstacle_has_the_fleet_replanned(round_trips):
    crate, first = shapely.box(8, 7, 9, 9), round_trips.environments[0]

    def block(executor, _):
        space = with_obstacles(first.space, [crate])
        executor.changes.environment = Environment(first.model, space, first.clearance)

    report = round_trips.drive(at(2, block))[0]
    assert (report.fault, report.goals_reached, report.replans) == (None, 3, 1)
    places = shapely.points(np.vstack([own.states[:, :2] for own in report.vehicles]))
    assert shapely.distance(crate, places).min() > 0.3


class FleetNav2(ModelledNav2):
    """It takes one tick with each step of the fleet."""

    def send(self, twist):
        super().send(twist)
        self.tick()

    def poll(self, not_before, patience):
        return self.now


@pytest.mark.parametrize("holds", [(), [(0, 0, 40)], [(1, 0, 40)], [(0, 9, 20), (1, 14, 30)]])
def test_nav2_is_given_each_path_only_as_far_as_it_is_free(holds):
    planned = Planned(corridor(vehicle=ROBOT | {"max_speed": 0.5}, clearance=0.25))
    robots = [FleetNav2(*own.start.at, own.start.heading) for own in planned.fleet.vehicles]

    def follower(plant, model, robot, authority):
        return Nav2Follower(plant, model, robot, ControllerTraits(), authority=authority)

    report = planned.drive(holding(*holds), robots, follower)[0]
    assert (report.fault, report.replans) == (None, 0)
    assert least_gap(robots) > 0.05
    assert math.dist(robots[0].now[1:3], (13, 0.6)) < 0.3
    assert all("navigate" not in robot.requests for robot in robots)
