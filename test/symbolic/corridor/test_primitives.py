"""Motion primitives keep to the limits, and their reachable sets hold every true motion."""

import math

import numpy as np
import pytest
import shapely

from ptsp_planner import Mission
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import PERIOD, motion_primitives, speed_levels
from ptsp_planner.symbolic.corridor.resolution import Resolution
from ptsp_planner.symbolic.corridor.transitions import abstraction_of
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound, Uncertainty
from rooms import BAY, ROOM

CELL, STEPS = 0.06, 4
DRIFT, ERROR = np.array([0.02, 0.02, 0.015]), np.array([0.03, 0.03, 0.02])
WEDGE = [[0.5, 0], [-0.2, 0.25], [-0.2, -0.25]]


def grid_of(vehicle):
    speeds = speed_levels(vehicle)
    return PoseGrid(corner=(0, 0), cell_size=CELL, squares=(1, 1), speeds=speeds, headings=144)


@pytest.mark.parametrize(
    "vehicle",
    ["turtlebot3", "amr", {"preset": "amr", "max_speed": 3, "max_lateral_accel": 0.4}],
    ids=["turtlebot3", "amr", "fast"],
)
def test_primitives_keep_to_the_limits_and_join_at_their_levels(vehicle):
    vehicle = Mission(**BAY | {"vehicle": vehicle}).vehicle
    grid = grid_of(vehicle)
    primitives = motion_primitives(vehicle, grid)
    assert {one.next_level for one in primitives} == set(range(len(grid.speeds)))
    for level, next_level, commands in primitives:
        twists = np.vstack([[grid.speeds[level], 0], commands])
        speeds, rates = twists.T
        changes = np.abs(np.diff(twists, axis=0)).max(axis=0) / PERIOD
        assert twists[-1].tolist() == pytest.approx([grid.speeds[next_level], 0], abs=1e-12)
        assert (changes - 1e-9 <= [vehicle.max_accel, vehicle.max_turn_accel]).all()
        assert -vehicle.max_reverse_speed <= speeds.min() <= speeds.max() <= vehicle.max_speed
        assert np.abs(rates).max() <= vehicle.max_turn_rate
        assert np.abs(speeds * rates).max() <= (vehicle.max_lateral_accel or math.inf)


def true_motion(pose, twists, rng):
    """Under an extreme disturbance, on a base that is either prompt or a period late."""
    drift, is_late = DRIFT * rng.choice([-1, 1], 3), rng.integers(2, size=2)
    speeds, rates = np.where(is_late, twists[:-1], twists[1:]).repeat(STEPS, axis=0).T
    turns = (rates + drift[2]) * PERIOD / STEPS
    courses = pose[2] + turns.cumsum() - turns / 2
    moves = (speeds * [np.cos(courses), np.sin(courses)]).T + drift[:2]
    steps = np.column_stack([moves * PERIOD / STEPS, turns])
    return pose + np.vstack([np.zeros(3), steps.cumsum(axis=0)])


@pytest.mark.parametrize(
    ("vehicle", "outline"),
    [
        (ROOM["vehicle"], shapely.Point(0, 0).buffer(0.2, quad_segs=4)),
        (BAY["vehicle"], shapely.box(-0.4, -0.25, 0.4, 0.25)),
        (BAY["vehicle"] | {"footprint": WEDGE}, shapely.Polygon(WEDGE)),
    ],
    ids=["disc", "rectangle", "wedge"],
)
def test_successors_and_masks_hold_every_true_motion(vehicle, outline):
    mission, rng = Mission(**BAY | {"vehicle": vehicle}), np.random.default_rng(0)
    uncertainty = Uncertainty(PoseBound(*DRIFT[1:]), PoseBound(*ERROR[1:]))
    resolution = Resolution(grid_of(mission.vehicle), 14)
    grid, primitives, tables = abstraction_of(mission, uncertainty, resolution, lambda: None)
    rim = shapely.get_coordinates(outline.buffer(mission.clearance, quad_segs=2)) @ [1, 1j]
    reach = grid.sizes() / 2 + ERROR
    for _ in range(1500):
        heading, number = rng.integers(grid.headings), rng.integers(len(primitives))
        level, _, commands = primitives[number]
        centre = np.array([0, 0, heading * grid.heading_size])
        twists = np.vstack([[grid.speeds[level], 0], commands])
        poses = true_motion(centre + reach * rng.choice([-1, 1], 3), twists, rng)

        first, last = tables.boxes[heading, number] * grid.sizes()
        assert ((first - reach <= poses[-1] - centre) & (poses[-1] - centre <= last + reach)).all()

        points = (poses[:, :2] @ [1, 1j])[:, None] + np.exp(1j * poses[:, 2:]) * rim
        x, y = np.round([points.real / CELL, points.imag / CELL]).astype(int).reshape(2, -1)
        left, right = tables.spans[heading, number]
        assert left <= x.min() <= x.max() <= right
        bottom, top = tables.masks[heading, number, x - left].T
        assert ((bottom <= y) & (y <= top)).all()
