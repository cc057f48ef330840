import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from builders import field, solved
from ptsp_planner import Site
from ptsp_planner.environment import swept_boxes as b
from ptsp_planner.environment.reservations import (
    MAX_INTERVALS,
    Reservations,
    boxes_of,
    keep_safe_delays,
)
from ptsp_planner.environment.site import environments_of
from ptsp_planner.validation.exact_collision import body_vertices
from ptsp_planner.validation.single import INSTANTS_PER_STEP, swept_poses


def random_boxes(rng, count):
    boxes, angles = np.zeros((count, b.BOX_COLUMNS)), rng.uniform(-4, 4, count)
    boxes[:, :2], boxes[:, b.COS], boxes[:, b.SIN] = (
        rng.uniform(4, 7, (count, 2)),
        np.cos(angles),
        np.sin(angles),
    )
    boxes[:, [b.ALONG, b.ACROSS, b.GROWTH]] = rng.uniform(0.01, [1, 0.5, 0.3], (count, 3))
    boxes[:, b.REACH] = np.hypot(boxes[:, b.ALONG], boxes[:, b.ACROSS]) + boxes[:, b.GROWTH]
    boxes[:, [b.FIRST, b.LAST]] = rng.integers(0, [80, 6], (count, 2)).cumsum(axis=1)
    return boxes


def core_of(box):
    corners = np.array([1, -1, -1, 1]) * box[b.ALONG] + np.array([1j, 1j, -1j, -1j]) * box[b.ACROSS]
    points = complex(*box[:2]) + corners * complex(box[b.COS], box[b.SIN])
    return shapely.Polygon(np.c_[points.real, points.imag])


def overlap(one, other):
    return core_of(one).distance(core_of(other)) < one[b.GROWTH] + other[b.GROWTH]


@given(st.integers(0, 10**6), st.sampled_from([0, 0.3]))
def test_the_safe_delays_are_exactly_those_without_a_meeting(seed, headway):
    mission, (box, *others) = field([]), random_boxes(np.random.default_rng(seed), 16)
    reservations = Reservations(environments_of(Site(mission.world), mission)[0], [], 0, 1, headway)
    reservations.reserve(0, np.array(others))
    intervals = np.tile([0.0, math.inf], (MAX_INTERVALS, 1))
    count = keep_safe_delays(reservations.arrays(), box, intervals, 1, True)
    met, gap = [other for other in others if overlap(box, other)], 1 + round(10 * headway)
    for delay in range(100):
        first, last = box[b.FIRST] + delay - gap, box[b.LAST] + delay + gap
        is_safe = all(other[b.LAST] < first or last < other[b.FIRST] for other in met)
        assert is_safe == any(low <= delay <= high for low, high in intervals[:count])


@pytest.mark.parametrize("vehicle", ["amr", "car", "tugger", "mecanum"])
def test_swept_boxes_cover_the_bodies_at_every_instant(vehicle):
    goals = [{"at": (10, 8), "heading": 3}, {"at": (14, 3), "max_speed": 0}]
    mission = field(goals, vehicle=vehicle, start={"at": (4, 4)})
    (environment,), plan = environments_of(Site(mission.world), mission), solved(mission)
    boxes, model = boxes_of(environment, plan.states), environment.model
    cores = np.array([core_of(box) for box in boxes])
    poses = swept_poses(model, plan.states, plan.controls, plan.dt)
    for link, body in enumerate(model.bodies):
        for instant, corners in enumerate(body_vertices(body, poses[:, link])):
            step = instant / INSTANTS_PER_STEP
            then = (boxes[:, b.FIRST] <= step) & (step <= boxes[:, b.LAST])
            gaps = shapely.distance(cores[then, None], shapely.points(corners)).max(axis=1)
            assert (gaps <= boxes[then, b.GROWTH] + 1e-8).any()
