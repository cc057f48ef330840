import math

import numpy as np
import pytest

from fleets import ahead, drive, least_states, meetings, random_drives, shapes_of, together, wait
from ptsp_planner.environment.passing_order import passing_order
from ptsp_planner.validation.single import swept_poses


def order_of(*drives, **changes):
    fleet, models, plan = together(*drives, **changes)
    return passing_order(fleet, models, plan.plans)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_has_every_meeting_and_little_else(seed):
    clearance = 0.2 * (seed % 2)
    fleet, models, plan = together(
        *random_drives(np.random.default_rng(seed), 4), clearance=clearance
    )
    plans = plan.plans
    order = passing_order(fleet, models, plans)
    shapes = [
        shapes_of(model, swept_poses(model, part.states, part.controls, part.dt)[::2])
        for model, part in zip(models, plans, strict=True)
    ]
    least = [
        np.array([least_states(order, plans, vehicle, s) for s in range(len(part.states))])
        for vehicle, part in enumerate(plans)
    ]
    checked, near = 0, meetings(shapes, clearance + 0.15)
    for (one, other), (late, early) in meetings(shapes, clearance).items():
        if np.abs(late - early).min(initial=9) > 4:
            steps, earlier = (late - 1) // 2, early // 2
            chosen = (late > early) & (earlier < len(plans[other].controls))
            chosen &= early > 0
            chosen &= plans[one].states[steps, 3] > 0.01
            chosen &= plans[other].states[earlier, 3] > 0.01
            assert (least[one][steps[chosen], other] > earlier[chosen]).all()
            checked += chosen.sum()
    assert checked > 100
    for row in order:
        assert 0 < row.other_state <= row.state < len(plans[row.vehicle].controls)
        offsets = near[row.vehicle, row.other].T / 2 - (row.state, row.other_state)
        assert np.abs(offsets).max(axis=1).min() <= 11


def test_a_convoy_gets_a_staircase_and_each_follows_only_the_one_ahead():
    order = order_of(*(drive((-3 * place, 0, 0), ahead(20)) for place in range(3)))
    assert {(row.vehicle, row.other) for row in order} == {(1, 0), (2, 1)}
    states = [row.state for row in order if row.vehicle == 1]
    assert 15 <= len(states) <= 20
    assert max(np.diff(states)) <= 12
    assert min(row.state - row.other_state for row in order) >= 10


def test_a_crossing_needs_one_row_and_parallel_lanes_none():
    crossing = drive((0, -3, math.pi / 2), wait(50) + ahead(6))
    ((vehicle, state, other, other_state),) = order_of(drive((-3, 0, 0), ahead(6)), crossing)
    assert (vehicle, state, other, other_state) == (1, 78, 0, 42)
    assert (
        order_of(drive((0, 0, 0), ahead(9)), drive((9, 0.71, math.pi), ahead(9)), clearance=0.2)
        == ()
    )
    assert order_of(drive((0, 0, 0)), drive((2, 0, 0), wait(9))) == ()


def test_a_service_waits_for_the_dwell_that_it_comes_after():
    goals = [{"name": "x", "at": (2, 0), "dwell": 2}, {"at": (2, 5), "after": "x"}]
    first = drive((0, 0, 0), ahead(2) + wait(20), {0: 30})
    assert order_of(first, drive((0, 5, 0), wait(30) + ahead(2), {1: 60}), goals=goals) == (
        (1, 59, 0, 50),
    )
