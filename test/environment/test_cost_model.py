"""The cost model, and the search's own check of the rules."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from builders import write_mask, zoned
from ptsp_planner import Site
from ptsp_planner.control.limited_steering import easing_accel
from ptsp_planner.environment.path_cost import arc_surcharge, segment_cost
from ptsp_planner.environment.raster import Raster, derivatives_at, distance_transform, value_at
from ptsp_planner.environment.rules import breaks_a_rule, new_probe
from ptsp_planner.environment.site import environments_of
from ptsp_planner.validation.rules import Overshoot, broken_rule
from ptsp_planner.world.space import edges_of
from ptsp_planner.world.spatial_grid import GridSpec

ZONES = [
    {"box": (2, 1, 6, 5), "max_speed": 0.3},
    {"at": (9, 8), "radius": 2, "max_speed": 0.6, "direction": 2},
    {"polygon": [(12, 1), (18, 2), (14, 3), (13, 6)], "direction": -1},
]


def environment_for(mission):
    return environments_of(Site(mission.world), mission)[0]


def density_with(*zones, timed=False, **changes):
    return environment_for(zoned([], *zones, vehicle="amr", **changes)).cost_model.density(timed)


def test_without_rules_a_path_costs_its_length():
    density = density_with()
    assert (density.is_uniform, segment_cost(density, 1 + 1j, 4 + 5j)) == (True, 5)


def test_the_greatest_cost_of_overlapping_zones_holds():
    density = density_with({"box": (4, 0, 12, 12), "cost": 2}, {"box": (8, 0, 16, 12), "cost": 5})
    assert segment_cost(density, 1 + 6j, 19 + 6j) == pytest.approx(6 + 2 * 4 + 5 * 8, rel=0.02)


def test_a_slow_zone_costs_only_time():
    zone = {"box": (4, 0, 16, 12), "max_speed": 0.3}
    assert density_with(zone).is_uniform
    assert segment_cost(density_with(zone, timed=True), 6 + 6j, 9 + 6j) == pytest.approx(12)


def test_a_keepout_masks_lesser_values_cost_as_in_navfn(tmp_path):
    masks = {"keepout_mask": write_mask(tmp_path, "keepout", ((4, 0, 16, 12), 50))}
    assert segment_cost(density_with(masks=masks), 6 + 6j, 9 + 6j) == pytest.approx(9)


def test_the_wrong_way_costs_more_than_any_detour_however_thin_the_lane():
    density = density_with({"box": (9.95, 0, 10.05, 12), "direction": 0})
    assert segment_cost(density, 2 + 6j, 18 + 7j) == pytest.approx(abs(16 + 1j))
    assert segment_cost(density, 18 + 7j, 2 + 6j) > 200


def test_an_arc_may_end_across_a_lane_but_not_beyond():
    density = density_with({"box": (0, 0, 20, 12), "direction": 0})
    assert arc_surcharge(density, 5 + 5j, 2 + 0j, math.pi / 2) < 0.2
    assert arc_surcharge(density, 5 + 5j, 2 + 0j, math.pi / 2 + 0.05) == math.inf


def test_the_distance_transform_is_nearly_exact():
    shape = shapely.box(0, 0, 9, 6).difference(shapely.Point(3, 2).buffer(0.7))
    grid = GridSpec(-0.23, -0.27, 0.1, 96, 66)
    xs, ys = np.meshgrid(grid.x + 0.1 * np.arange(96), grid.y + 0.1 * np.arange(66))
    errors = distance_transform(grid, edges_of(shape, 0.5)) - shape.boundary.distance(
        shapely.points(xs, ys)
    )
    assert -1e-4 < errors[1:-1, 1:-1].min() <= errors[1:-1, 1:-1].max() < 0.03


@given(st.floats(0.6, 3.9), st.floats(0.6, 3.9), st.floats(-4, 4))
def test_a_rasters_derivatives_are_those_of_its_values(x, y, angle):
    xs, ys = np.meshgrid(0.5 * np.arange(10), 0.5 * np.arange(10))
    raster = Raster(GridSpec(0.0, 0.0, 0.5, 10, 10), (xs**2 + 3 * xs * ys - ys).astype(np.float32))
    point, way = complex(x, y), complex(math.cos(angle), math.sin(angle))
    value, gradient, second = derivatives_at(raster, point, way)
    ahead, behind = (value_at(raster, point + step * way) for step in (0.05, -0.05))
    assert (gradient * way.conjugate()).real == pytest.approx((ahead - behind) / 0.1, abs=1e-3)
    assert second == pytest.approx((ahead - 2 * value + behind) / 0.05**2, abs=1e-2)


@pytest.mark.parametrize("name", ["amr", "mecanum", "tugger"])
def test_the_search_and_the_verifier_agree_on_every_state(tmp_path, name):
    mission = zoned(
        [],
        *ZONES,
        masks={"speed_mask": write_mask(tmp_path, "speed", ((14, 7, 18, 10), 60))},
        vehicle={"preset": name, "max_lateral_accel": 0.5},
        slow_near_obstacles={"within": 1.2, "max_speed": 0.5},
    )
    environment, rng = environment_for(mission), np.random.default_rng(0)
    model, rules, verdicts = environment.model, environment.rules, []
    probe = new_probe(rules, model.parameters, model.dynamics.state_size, len(model.control_limits))
    for place in rng.uniform((2.5, 2.5), (17.5, 9.5), (400, 2)):
        state = model.standing_state(place, rng.uniform(-4, 4))
        state[3:5] = rng.uniform(-0.3, 1), rng.uniform(-0.7, 0.7)
        states = np.array([state, state])
        broken = broken_rule(
            model, environment.space, mission.slow_near_obstacles, states, Overshoot()
        )
        verdicts.append(breaks_a_rule(model.rates, model.place, rules, probe, state))
        assert verdicts[-1] == (broken is not None)
    assert 40 < sum(verdicts) < 360


def test_the_smooth_speed_limit_errs_on_the_slow_side(tmp_path):
    mask = write_mask(tmp_path, "speed", ((14, 7, 18, 10), 60), ((8, 2, 8.1, 2.1), 90))
    environment = environment_for(zoned([], *ZONES, masks={"speed_mask": mask}, vehicle="amr"))
    points = np.vstack([np.random.default_rng(0).uniform(0, (20, 12), (5000, 2)), (8.09, 2.09)])
    smooth = np.array([1 / value_at(environment.rules.pace, complex(*point)) for point in points])
    exact = environment.speed_limits(np.pad(points, ((0, 0), (0, 3))))
    assert (smooth <= 1.01 * exact).all()
    assert np.mean(smooth >= 0.99 * exact.clip(max=1.2)) > 0.9


@given(st.floats(-3, 3), st.floats(0.01, 1), st.floats(0.02, 0.1))
def test_an_easing_acceleration_makes_just_the_change_of_speed(change, step, dt):
    accel = easing_accel(change, step, dt)
    assert math.copysign(dt * np.arange(abs(accel), 0, -step).sum(), accel) == pytest.approx(
        change, abs=1e-9
    )
