"""Fleets and moving obstacles in PyBullet."""

import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from builders import discs, field, improved, ptsp
from fleet_drives import RADIUS, corridor, fleet_of
from ptsp_planner import FleetSimulation, InputError, plan, render, simulate
from ptsp_planner.mission.plan import Precedence

FLEET = corridor()


@pytest.fixture(scope="module")
def planned():
    return plan(FLEET, iterations=300)


def test_a_fleet_waits_for_its_late_vehicle_in_one_world(planned, tmp_path):
    drive = simulate(FLEET, replace(planned, passing_order=None), delays=[("a", 2, 8)])
    assert isinstance(drive, FleetSimulation)
    assert (drive.fault, drive.collisions, drive.replans) == (None, 0, 0)
    assert (drive.held[0], drive.delays) == (pytest.approx(8, abs=0.1), ((0, 2, 8),))
    assert drive.waited[1] > 3
    one, other = (own.states[:, :2] for own in drive.vehicles)
    assert np.hypot(*(one - other).T).min() > 2 * RADIUS + 0.1
    render(FLEET, drive, tmp_path / "drive.png")
    assert Image.open(tmp_path / "drive.png").width > 500


@pytest.mark.slow
def test_vehicles_that_keep_no_order_hit_each_other(planned):
    drive = simulate(FLEET, replace(planned, passing_order=()), delays=[(0, 0, 14)])
    assert not drive
    assert all(own.collisions and "touches another vehicle" in own.fault for own in drive.vehicles)


def test_the_command_takes_delays_and_reports_each_vehicle(planned, tmp_path):
    mission, file = tmp_path / "fleet.yaml", tmp_path / "plan.json"
    FLEET.save(mission)
    planned.save(file)
    report = ptsp(f"simulate {mission} {file} --delays 4 --seed 1 --json")
    assert (report["fault"], len(report["vehicles"])) == (None, 2)
    assert [duration for *_, duration in report["delays"]] == pytest.approx(report["held"], abs=0.1)
    assert "NAME:AT:FOR" in ptsp(f"simulate {mission} {file} --delays a:1,b", 2).stderr


def test_a_delay_without_an_end_is_a_vehicle_that_drops_out(tmp_path):
    fleet = fleet_of([(1, 2, 0), (1, 5, 0)], discs((6, 2), (6, 5)))
    mission, file = tmp_path / "fleet.yaml", tmp_path / "plan.json"
    fleet.save(mission)
    plan(fleet, iterations=300).save(file)
    ended = ptsp(f"simulate {mission} {file} --delays b:2:inf")
    assert "vehicle 0 (a): goals 2, done at" in ended.stdout
    assert "vehicle 1 (b): goals 0, dropped out" in ended.stdout


@pytest.mark.parametrize(
    ("delays", "message"),
    [
        (-1, "delays must be from 0 to 3600 s"),
        (math.nan, "delays must be from 0 to 3600 s"),
        ("a:1:2", "delays must be a list"),
        ([("a", 1)], r"must be \(vehicle, at, duration\)"),
        ([("z", 1, 1)], "the fleet has no vehicle z"),
        ([(2, 1, 1)], "the fleet has no vehicle 2"),
        ([("a", -1, 1)], "must begin at 0 s or later"),
        ([("a", 1, 1e9)], "must last from 0 to 3600 s, or inf"),
    ],
)
def test_bad_delays_are_refused(planned, delays, message):
    with pytest.raises(InputError, match=message):
        simulate(FLEET, planned, delays=delays)


def test_a_plan_that_does_not_fit_or_could_deadlock_is_refused(planned):
    cycle = Precedence(0, 5, 1, 9), Precedence(1, 5, 0, 9)
    with pytest.raises(InputError, match="passing"):
        simulate(FLEET, replace(planned, passing_order=cycle))
    with pytest.raises(InputError, match="there are 1 plans for 2 vehicles"):
        simulate(FLEET, replace(planned, plans=planned.plans[:1]))


def crossed(*obstacles):
    world = {"bounds": (0, 0, 20, 12), "moving_obstacles": obstacles}
    return field(discs((16, 2)), world=world, vehicle="amr", clearance=0.2, objective="time")


def cart_that_meets(alone, later):
    """It crosses x = 9 so much later [s] than a plan does."""
    time = alone.dt * np.abs(alone.states[:, 0] - 9).argmin() + later
    return {"name": "cart", "radius": 0.5, "path": [(time - 4, 9, 6), (time + 4, 9, -2)]}


def test_a_moving_obstacle_is_hit_unless_the_plan_allows_for_it():
    alone = improved(crossed(), iterations=200)[0]
    mission = crossed(cart_that_meets(alone, 0))
    blind = simulate(mission, alone)
    assert blind.fault.startswith("it touches moving obstacle 0 (cart) at ")
    drive = simulate(mission, improved(mission, iterations=200)[0])
    assert (drive.fault, drive.replans) == (None, 0)


def test_a_vehicle_that_is_too_late_for_a_moving_obstacle_gets_a_new_plan(caplog):
    fleet = fleet_of([(2, 2, 0)], discs((13, 2)))
    alone = plan(fleet, iterations=200)
    world = {"bounds": (0, 0, 14, 10), "moving_obstacles": [cart_that_meets(alone.plans[0], 4)]}
    fleet = fleet_of([(2, 2, 0)], discs((13, 2)), world=world)
    assert simulate(fleet, alone).replans == 0
    drive = simulate(fleet, alone, delays=[("a", 1, 4)])
    assert (drive.fault, drive.replans) == (None, 1)
    assert "s late, and would have met moving obstacle 0 (cart)" in caplog.text


def test_a_replan_of_one_vehicle_keeps_to_the_clock():
    alone = improved(crossed(), iterations=200)[0]
    mission = crossed(*(cart_that_meets(alone, later) for later in (3, 6)))
    shifted = mission.model_copy(update={"start": mission.start.model_copy(update={"at": (2, 3)})})
    drive = simulate(shifted, alone)
    assert (drive.fault, drive.replans) == (None, 1)
