import dataclasses
import json
import math

import numpy as np
import pytest
import yaml

from builders import ROOT, code_blocks, discs, field, solved
from own_models import documented_boat
from ptsp_planner import Body, Car, DiffDrive, InputError, Limit, plan, preset
from ptsp_planner.vehicles.compiled import CompiledVehicle

PRESETS = sorted(path.stem for path in ROOT.glob("config/vehicles/*.yaml"))


@pytest.fixture(scope="module")
def boat():
    return documented_boat()


def altered(vehicle, **changes):
    class Altered(type(vehicle)):
        def dynamics(self):
            return dataclasses.replace(super().dynamics(), **changes)

    return Altered(**dict(vehicle))


def rates_of(vehicle, state, control):
    return CompiledVehicle(vehicle).rates_of(np.array([state], float), np.array([control], float))[
        0
    ]


def test_the_differential_drive_moves_along_its_heading():
    rates = rates_of(preset("amr"), [5, 6, math.pi / 6, 2, 0.3], [0.7, -0.2])
    assert rates == pytest.approx([math.sqrt(3), 1, 0.3, 0.7, -0.2])


def test_in_a_steady_turn_every_trailer_turns_at_the_rate_of_the_car():
    snake, radius, headings = preset("snake"), 3.0, [0.0]
    steer = math.atan(snake.wheelbase / radius)
    turn_rate = 2 * math.cos(steer) / radius
    for _ in range(snake.trailers):  # Each hitch is a tangent to the circle of the axle behind.
        headings.append(headings[-1] - math.asin(snake.hitch / radius))
        radius = math.sqrt(radius**2 - snake.hitch**2)
    rates = rates_of(snake, [0, 0, 0, 2, steer, *headings[1:]], [0.5, 0])
    assert rates == pytest.approx([2 * math.cos(steer), 0, turn_rate, 0.5, 0, *[turn_rate] * 5])


def test_bodies_hang_from_their_axles():
    model = CompiledVehicle(preset("tugger", rear_overhang=0.1))
    poses = model.body_poses(np.array([[0, 0, 0, 0, 0, 0, math.pi / 2]]))[0]
    np.testing.assert_allclose(poses, [[0.4, 0, 0], [-0.4, 0, 0], [-0.8, -0.4, math.pi / 2]])


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_drives_a_tour(name):
    mission = field(
        discs((15, 3), (10, 9)), {"box": (7, 0, 8, 5)}, vehicle=name, start={"at": (4, 2)}
    )
    assert sorted(solved(mission).order) == [0, 1]


@pytest.mark.parametrize("trailers", [1, 12])
def test_a_car_pulls_any_number_of_trailers(trailers):
    vehicle = preset("snake", trailers=trailers)
    result = solved(field(discs((17, 4), (8, 9)), vehicle=vehicle, start={"at": (8, 2)}))
    assert result.states.shape[1] == 5 + trailers


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: preset("turtlebot"), "did you mean turtlebot3"),
        (lambda: preset("car", max_sped=1), "max_sped: unknown key; did you mean max_speed"),
        (lambda: preset("car", max_steer=40), "max_steer: .* radians"),
        (lambda: preset("car", trailers=2), "hitch: is missing"),
        (lambda: preset("amr", radius=0.3), "either radius, or length and width"),
        (lambda: Car(max_speed=1), "Car: max_accel: is missing"),
        (lambda: DiffDrive(max_speed=-1), "max_speed: should be greater than 0"),
    ],
)
def test_nonsense_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_the_documented_model_plans_with_its_own_dynamics(boat):
    goals = [*discs((15, 3), (4, 9)), {"at": (12, 9), "heading": math.pi, "max_speed": 0.05}]
    result = solved(field(goals, {"box": (7, 0, 8, 5)}, vehicle=boat, return_to_start=True))
    speeds, thrust = result.states[:, 3], result.controls[:, 0]
    decay = math.exp(-boat.drag * result.dt)
    exact = speeds[:-1] * decay + thrust / boat.drag * (1 - decay)
    np.testing.assert_allclose(speeds[1:], exact, atol=1e-7)


def test_a_users_model_runs_compiled(boat):
    def steer(state, aim, p, out):
        out[0] = len(json.dumps(aim.speed))  # Good Python, but beyond Numba.

    with pytest.raises(InputError, match="steer cannot run compiled"):
        plan(field([], vehicle=altered(boat, steer=steer)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": [1]}, "rates cannot run compiled: index 1 is out of bounds"),
        ({"state_size": 3}, "state_size 3 does not cover"),
        ({"control_limits": [Limit("rudder", 2, -1, 1)]}, "one limit for each entry"),
        ({"bodies": [Body(1, 1)] * 2}, "need a place function"),
        ({"steer": lambda state, aim, p, out: aim.angle}, "no attribute 'angle'"),
        ({"rates": None}, "cannot run compiled"),
        ({"no_such_field": 1}, "dynamics fails"),
        ({"state_size": 5, "state_limits": [Limit("fold", 4, -1, 1, 2)]}, "headings does not list"),
        ({"state_size": 5, "state_limits": [Limit("rpm", 4, 1, 9)]}, "rpm excludes 0"),
        ({"bodies": []}, "at least one body"),
        ({"response_time": 0}, "response_time above 0"),
    ],
)
def test_a_faulty_model_is_refused_before_it_runs(boat, changes, message):
    with pytest.raises(InputError, match=message):
        plan(field([], vehicle=altered(boat, **changes)))


@pytest.mark.usefixtures("boat")
@pytest.mark.parametrize("example", code_blocks("docs/vehicles.md", "yaml"))
def test_the_documented_descriptions_plan(example):
    mission = field(discs((9, 4)), start={"at": (4, 2)}, **yaml.safe_load(example))
    assert solved(mission).order == (0,)
