"""Many small obstacles, very long plans, and time that runs out while a world is prepared."""

import itertools

import numpy as np
import pytest
import shapely

from builders import FREE, OCCUPIED, ROOT, car, discs, field, fleet, solved, write_map
from ptsp_planner import Site, UnfinishedError, World, load_mission, plan, preset, verify
from ptsp_planner.core import budget
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.site import environment_of, environments_of
from ptsp_planner.planning.trajopt import sliding_window
from ptsp_planner.world import erosion
from ptsp_planner.world.space import edges_of, free_space, union_of


def posts(side):
    corners = itertools.product(2.5 + 2 * np.arange(side), repeat=2)
    return [{"box": (x, y, x + 0.05, y + 0.05)} for x, y in corners]


def test_small_obstacles_have_no_cells_of_their_own_but_are_avoided():
    world = {"bounds": (0, 0, 54, 54), "obstacles": posts(25)}
    mission = field(discs((51.5, 49.5)), world=world, vehicle="amr", start={"at": (1, 1)})
    (noisy,) = environments_of(Site(mission.world), mission)
    (empty,) = environments_of(Site(World(bounds=world["bounds"])), mission)
    assert len(noisy.cspace.cells(0, Budget())) == len(empty.cspace.cells(0, Budget()))
    assert solved(mission).length < 72


@pytest.mark.parametrize("seed", range(5))
def test_union_and_erosion_in_batches_agree_with_geos(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-1, 20, (60, 2))
    boxes = shapely.box(*corners.T, *(corners + rng.uniform(0.1, 2, (60, 2))).T)
    assert union_of(boxes).is_valid
    assert union_of(boxes).symmetric_difference(shapely.union_all(boxes)).area < 1e-9
    space = free_space(World(bounds=(0, 0, 20, 20), obstacles=boxes))
    whole = shapely.multipolygons(erosion.eroded(space, 0.3))
    monkeypatch.setattr(erosion, "_HOLES_AT_ONCE", 4)
    assert shapely.multipolygons(erosion.eroded(space, 0.3)).symmetric_difference(whole).area < 0.01


@pytest.mark.parametrize(
    "mission", [field(discs((12, 2))), fleet([car(2, 2), car(2, 8)], discs((12, 2)))]
)
def test_preparing_a_world_heeds_the_time_limit(monkeypatch, mission):
    monkeypatch.setattr(budget, "_GRACE", 0)
    words = r"no plan within 1e-09 s: preparing the map took .* s; still left: goal 0"
    with pytest.raises(UnfinishedError, match=words) as error:
        plan(mission, time_limit=1e-9)
    assert (error.value.goals, error.value.attempt.status) == ((0,), "timeout")


def test_verifying_a_very_long_plan_heeds_the_time_limit(monkeypatch):
    mission = load_mission(ROOT / "test/cases/limits/slow-vehicle.yaml")
    site = Site(mission.world)
    environments_of(site, mission)[0].cspace.prepare(Budget())
    monkeypatch.setattr(budget, "_GRACE", -2000)
    with pytest.raises(UnfinishedError, match=r"verifying its [\d,]{7} steps takes longer"):
        plan(mission, time_limit=1000, site=site)


def test_a_long_plan_is_tracked_and_verified_in_batches(monkeypatch):
    monkeypatch.setattr(sliding_window, "_TRACKED_AT_ONCE", 40)
    monkeypatch.setattr(budget, "_BATCH", 50)
    mission = field(discs((17, 2), (10, 10), (2, 10)), {"box": (9, 0, 11, 8)})
    result = plan(mission, iterations=300)
    assert result.length < solved(mission).length
    blocked = field(mission.goals, {"at": result.states[-60, :2], "radius": 0.1})
    assert "collision" in verify(blocked, result).fault


@pytest.mark.parametrize("seed", range(5))
def test_polygons_among_many_holes_are_tested_as_geos_tests_them(seed):
    rng = np.random.default_rng(seed)
    posts = [{"at": tuple(at), "radius": 0.1} for at in rng.uniform(0, 40, (400, 2)).tolist()]
    space = free_space(World(bounds=(0, 0, 40, 40), obstacles=posts))
    low = rng.uniform(-1, 40, (2, 1000))
    boxes = shapely.box(*low, *(low + rng.uniform(0.01, 2, low.shape)))
    inside = shapely.contains_properly(space.shape, boxes)
    encloses = shapely.contains_properly(space.shape, shapely.boundary(boxes)) & ~inside
    assert space._ring_points is not None
    assert encloses.any()
    assert (space.contains_properly(boxes) == inside).all()


@pytest.mark.parametrize("seed", range(20))
def test_erosion_on_a_grid_clears_just_the_points_near_an_edge(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-5, 35, (5, 2)) if seed % 2 else rng.integers(-5, 35, (5, 2))
    for area in shapely.Polygon(corners), shapely.box(*corners[0], *corners[1]):
        clear, radius = np.ones((25, 30), bool), rng.uniform(1, 6)
        erosion._clear_near_edges(clear, edges_of(area), radius)
        points = shapely.points(*np.meshgrid(np.arange(30), np.arange(25)))
        assert (clear == (shapely.distance(area.exterior, points) > radius)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_disc_that_is_far_from_the_walls_meets_no_boundary_of_a_component(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pixels = np.where(rng.random((500, 500)) < 0.003, OCCUPIED, FREE)
    world = World(map=write_map(tmp_path, pixels, resolution=0.05))
    environment = environment_of(Site(world), preset("turtlebot3"), 0.02)
    cspace, spots = environment.cspace, rng.uniform(0, (25, 25, 0.3), (2000, 3))
    spots = spots[[cspace.is_far_from_walls(*spot) for spot in spots]]
    boundary = shapely.multipolygons(cspace.components).boundary
    shapely.prepare(boundary)
    assert erosion.erosion_error(environment.space, environment.scales.half_width) > 0
    assert len(spots) > 200
    assert not shapely.dwithin(boundary, shapely.points(spots[:, :2]), spots[:, 2]).any()
