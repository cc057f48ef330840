"""Vehicles and scenes, in the real PyBullet."""

import gc
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from builders import CART, FREE, OCCUPIED, field, mesa, write_map
from ptsp_planner import InputError, preset
from ptsp_planner.bullet.client import pybullet_module
from ptsp_planner.bullet.physics import Physics
from ptsp_planner.bullet.simulated_robot import SCRAPES, TIPS, TOUCHES_A_WALL, ModelMismatch
from ptsp_planner.mission.mission import start_state
from ptsp_planner.mission.traversability import traversable
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import free_space

DT = 0.05
X, Y, HEADING, SPEED, TURN, HEIGHT, ROLL, PITCH = range(8)


def physics_of(mission, **options):
    space = traversable(free_space(mission.world), mission.terrain, mission.vehicle)
    start = start_state(CompiledVehicle(mission.vehicle), mission.start)
    return Physics(mission.vehicle, space, start, DT, **options)


def car(**changes):
    return {"preset": "car"} | changes


def hold(physics, command, seconds):
    for _ in range(round(seconds / DT)):
        physics.step(command)
    return physics.state


def cruise(physics, speed, seconds):
    """Straight on, until the time is up or there is a fault."""
    for _ in range(round(seconds / DT)):
        accel = np.clip((speed - physics.state[SPEED]) / DT, -1, 1)
        physics.step(physics.command_for([accel, -physics.state[TURN] / DT]))
        if physics.fault:
            break
    return physics.state


@pytest.mark.parametrize(("vehicle", "throttle"), [("car", (200, 0.5, 0)), ("amr", (1, 1.2))])
def test_a_state_restored_after_a_full_throttle_branch_stays_at_rest(vehicle, throttle):
    physics = physics_of(field([], vehicle=vehicle, start={"at": (5, 5)}))
    resting, saved = physics.state, physics.snapshot
    assert hold(physics, throttle, 1)[SPEED] > 1
    physics.restore(saved, resting[HEADING])
    for _ in range(200):  # The bare engine, so that only `restore` can have reset the motors.
        physics.client.stepSimulation()
    position, _ = physics.client.getBasePositionAndOrientation(physics.robot.body)
    assert math.dist(position, saved.position) < 2e-3


def test_a_state_restored_at_speed_goes_on_as_before():
    physics = physics_of(field([], start={"at": (5, 5)}))
    heading, saved = hold(physics, (80, 0.3, 0), 1)[HEADING], physics.snapshot
    first = hold(physics, (20, -0.3, 0), 1)
    physics.restore(saved, heading)
    assert hold(physics, (20, -0.3, 0), 1) == pytest.approx(first, abs=5e-3)


def pushed_to(mission):
    physics = physics_of(mission)
    cruise(physics, 0.5, 30)
    assert physics.fault == TOUCHES_A_WALL
    for _ in range(20):
        physics.step(physics.command_for([0.5, 0]))
    return physics.state[X]


@pytest.mark.parametrize(
    ("vehicle", "nose"), [("car", 1.0), ("amr", 0.4), ("turtlebot3", 0.11), (car(urdf=CART), 1.0)]
)
def test_a_wall_stops_the_vehicle_where_the_world_says(vehicle, nose):
    bay = {"polygon": [(3, 0.5), (7, 0.5), (7, 4), (3, 4), (3, 3), (6, 3), (6, 1), (3, 1)]}
    assert pushed_to(field([], bay, vehicle=vehicle)) == pytest.approx(6 - nose, abs=0.005)


def test_a_single_cell_stops_the_vehicle_where_the_map_says(tmp_path):
    pixels = np.full((40, 80), FREE)
    pixels[19, 50] = OCCUPIED
    world = {"map": write_map(tmp_path, pixels, origin=[5e5, 4e6, 0])}
    mission = field([], world=world, start={"at": (5e5 + 2, 4e6 + 2.05)})
    assert pushed_to(mission) - 5e5 == pytest.approx(5 - 1.0, abs=0.005)


def test_the_edge_of_the_world_is_a_wall_on_a_platform_too():
    terrain = {"platforms": [{"box": (10, 0, 20, 12), "height": 3}]}
    assert pushed_to(field([], start={"at": (17, 5)}, terrain=terrain)) == pytest.approx(19, 1e-3)


@pytest.mark.parametrize("roll", [math.pi / 2, math.pi])
def test_a_flipped_vehicle_is_invalid(roll):
    physics = physics_of(field([]))
    assert physics.fault is None
    x, y, _ = physics.snapshot.position
    turned = physics.client.getQuaternionFromEuler((roll, 0, 0))
    physics.restore(physics.snapshot._replace(position=(x, y, 0.4), orientation=turned), 0)
    hold(physics, (0, 0, 0), 0.5)
    assert physics.fault == TIPS


def test_driving_off_a_platform_is_invalid():
    physics = physics_of(field([], start={"at": (15, 8), "heading": -1.57}, terrain=mesa()))
    assert cruise(physics, 0.5, 10)[Y] == pytest.approx(6.3, abs=0.6)
    assert physics.fault in (SCRAPES, TIPS)


def test_two_simulators_in_one_process_do_not_disturb_each_other():
    bumpy = field([], terrain={"bumps": [{"box": (0, 0, 20, 12), "height": 0.1}]})
    alone = hold(physics_of(bumpy), (60, 0.2, 0), 2)
    one, other = physics_of(bumpy), physics_of(field([], {"box": (3, 0, 4, 9)}, vehicle="amr"))
    for _ in range(20):
        one.step((60, 0.2, 0))
        other.step((1, 1))
    assert other.fault == TOUCHES_A_WALL
    other.close()
    assert (hold(one, (60, 0.2, 0), 1), one.fault) == (alone, None)


@pytest.mark.parametrize("factor", [1, 2])
def test_force_and_mass_give_the_acceleration(factor):
    physics = physics_of(field([], vehicle=car(mass=50)), mismatch=ModelMismatch(mass=factor))
    fast = hold(physics, (100, 0, 0), 1)[SPEED]
    assert fast == pytest.approx(2 / factor, rel=0.05)
    assert hold(physics, (0, 0, 50), 1)[SPEED] == pytest.approx(fast / 2, rel=0.02)


@pytest.mark.parametrize(("drive", "share"), [("all", 1), ("rear", 0.5), ("front", 0.5)])
def test_friction_limits_what_the_driven_wheels_give(drive, share):
    physics = physics_of(field([], vehicle=car(mass=50, friction=0.1, drive=drive)))
    assert hold(physics, (250, 0, 0), 1)[SPEED] == pytest.approx(0.981 * share, rel=0.12)


@pytest.mark.parametrize("vehicle", ["car", "tugger", car(urdf=CART)])
@pytest.mark.parametrize("steer", [0.6, -0.3])
def test_a_car_turns_as_its_equations_say(vehicle, steer):
    start = {
        "at": (10, 6),
        "speed": 0.8,
        "further": [steer, 0, 0][: 3 if vehicle == "tugger" else 1],
    }
    mission = field([], vehicle=vehicle, start=start)
    physics = physics_of(mission)
    for _ in range(40):
        physics.step(physics.command_for([(0.8 - physics.state[SPEED]) / DT, 0]))
    turned = 2 * 0.8 * math.sin(steer) / mission.vehicle.wheelbase
    assert physics.state[HEADING:HEIGHT] == pytest.approx([turned, 0.8, steer], rel=0.04)


def test_a_car_climbs_a_ramp():
    physics = physics_of(field([], start={"at": (6, 8.5)}, terrain=mesa()))
    level = physics.state[HEIGHT]
    assert cruise(physics, 1, 4)[PITCH] == pytest.approx(-math.atan(0.2), abs=0.005)
    assert cruise(physics, 1, 5)[HEIGHT] - level == pytest.approx(0.8, abs=0.003)
    assert physics.fault is None


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(1, 19), st.floats(1, 11))
def test_the_engine_has_the_ground_that_the_guide_has(tmp_path_factory, seed, x, y):
    image = tmp_path_factory.mktemp("terrain") / "hills.png"
    shades = np.random.default_rng(seed).integers(0, 256, (3, 4), np.uint8)
    Image.fromarray(shades).save(image)
    bumps = [{"box": (0, 3, 12, 12), "height": 0.1, "seed": seed}]
    terrain = mesa() | {"bumps": bumps, "image": {"file": image, "heights": (-0.3, 0.2)}}
    mission = field([], terrain=terrain, start={"at": (-1, -1)})
    space = traversable(free_space(mission.world), mission.terrain, mission.vehicle)
    client = physics_of(mission).client
    for body in range(client.getNumBodies()):
        client.setCollisionFilterGroupMask(client.getBodyUniqueId(body), -1, 1, -1)
    x, y = x + 1e-3, y + 2e-3  # Off the edges of the platform.
    hit = client.rayTest((x - 10, y - 6, 5), (x - 10, y - 6, -5))[0][3]
    assert hit[2] == pytest.approx(space.surface.at(np.array(x), np.array(y)), abs=0.01)


@pytest.mark.parametrize("vehicle", ["car", "amr", "turtlebot3"])
@pytest.mark.parametrize("heading", [0, 0.8, 1.57])
def test_brakes_hold_on_the_steepest_slope(vehicle, heading):
    rise = 10 * math.tan(0.99 * preset(vehicle).max_slope)
    slope = {"ramps": [{"foot": (0, 6, 0), "top": (10, 6, rise), "width": 12}]}
    start = {"at": (5, 6), "heading": heading}
    physics = physics_of(field([], vehicle=vehicle, terrain=slope, start=start))
    before = physics.state
    after = hold(physics, physics.drivetrain.hold(before), 3)
    assert after[:4] == pytest.approx([*before[:3], 0], abs=1e-3)


def test_a_vehicle_that_cannot_be_built_leaves_no_simulator_behind():
    def next_client():
        client = pybullet_module().connect(pybullet_module().DIRECT)
        pybullet_module().disconnect(client)
        return client

    gc.collect()
    free = next_client()
    with pytest.raises(InputError, match="trailers: PyBullet takes at most 18") as kept:
        physics_of(field([], vehicle={"preset": "snake", "trailers": 30}))
    assert (next_client(), kept.type) == (free, InputError)
