"""Many small obstacles, very long plans, and time that runs out while a world is prepared."""

import itertools

import numpy as np
import pytest
import shapely

from builders import ROOT, car, discs, field, fleet, solved
from ptsp_planner import Site, UnfinishedError, World, load_mission, plan, verify
from ptsp_planner.core import budget
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.site import environments_of
from ptsp_planner.planning.trajopt import sliding_window
from ptsp_planner.world import erosion
from ptsp_planner.world.space import free_space, union_of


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
