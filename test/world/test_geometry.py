import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from shapely import affinity

from builders import FREE, OCCUPIED, write_map
from ptsp_planner import Region, World
from ptsp_planner.core.budget import Budget
from ptsp_planner.world import polygonize, triangulation
from ptsp_planner.world.edge_index import box_collides, build_edge_index, wall_distance
from ptsp_planner.world.erosion import eroded
from ptsp_planner.world.mesh import NO_TRIANGLE, build_mesh, locate, simplified, triangles_in
from ptsp_planner.world.polygonize import polygonize_cells
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import free_space

masks = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=8), fill=st.nothing())
seeds = st.integers(0, 10**6)


def mesh_of(component, side, tolerance, reach):
    return build_mesh(component, triangles_in(component, side, tolerance, Budget()), side, reach)


@pytest.fixture(params=["triangle", "geos"])
def _each_triangulator(request, monkeypatch):
    if request.param == "triangle":
        pytest.importorskip("triangle")
    else:
        monkeypatch.setattr(triangulation, "triangle", None)


def cluttered(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 10, (5, 1, 2)) + rng.uniform(-2, 2, (5, 4, 2))
    obstacles = [{"polygon": ring} for ring in corners.tolist()]
    return free_space(World(bounds=(0, 0, 10, 10), obstacles=obstacles))


def noisy_rooms(folder, door):
    """Two rooms of 10 m by 10 m with ragged walls, joined by a door of so many 5 cm cells."""
    blocked = np.zeros((200, 400), bool)
    ragged = np.random.default_rng(0).random(blocked.shape) < 0.5
    for edge in (np.s_[:4], np.s_[-4:], np.s_[:, :4], np.s_[:, -4:], np.s_[:80, 196:204]):
        blocked[edge] = ragged[edge]
    blocked[:, 199:201] = True
    blocked[120 : 120 + door, 199:201] = False
    pixels = np.where(blocked, OCCUPIED, FREE)
    return free_space(World(map=write_map(folder, pixels, resolution=0.05, origin=[3, 4, 0.4])))


def test_both_halves_of_a_bow_tie_are_solid():
    shape = shape_of(Region(polygon=[(0, 0), (4, 2), (4, 0), (0, 2)]))
    assert shape.area == pytest.approx(4)
    assert shapely.contains_xy(shape, [(0.5, 1), (3.5, 1), (2, 1.8)]).tolist() == [1, 1, 0]


def test_a_hole_is_not_part_of_its_polygon():
    outer, hole = [(0, 0), (4, 0), (4, 4), (0, 4)], [(1, 1), (3, 1), (3, 2), (1, 2)]
    assert shape_of(Region(polygon=outer, holes=[hole])).area == 14


def test_the_polygon_of_a_disc_covers_it_closely():
    shape = shape_of(Region(at=(3, 4), radius=2))
    assert shape.boundary.distance(shapely.Point(3, 4)) == pytest.approx(2)
    assert shape.area == pytest.approx(4 * math.pi, rel=1e-3)


def test_cells_that_touch_at_a_corner_are_not_joined():
    assert [patch.area for patch in polygonize_cells(np.eye(3, dtype=bool))] == [1, 1, 1]


@given(masks)
def test_polygonizing_covers_exactly_the_cells(mask):
    patches, (y, x) = shapely.MultiPolygon(list(polygonize_cells(mask))), np.nonzero(mask)
    assert patches.is_valid
    assert patches.area == mask.sum()
    assert shapely.contains_xy(patches, x + 0.5, y + 0.5).all()


@given(seeds)
def test_the_compiled_wall_tests_agree_with_geos(seed):
    space, rng = cluttered(seed), np.random.default_rng(seed + 1)
    walls = build_edge_index(space, rng.uniform(0.2, 3))
    for x, y, heading, half_length, half_width in rng.random((20, 5)) * (10, 10, 7, 2, 1):
        box = shapely.box(x - half_length, y - half_width, x + half_length, y + half_width)
        touches = space.outline.intersects(affinity.rotate(box, heading, use_radians=True))
        assert box_collides(walls, x, y, heading, half_length, half_width) == touches
        distance = space.outline.distance(shapely.Point(x, y))
        assert wall_distance(walls, x, y, half_length) == pytest.approx(min(distance, half_length))


@pytest.mark.usefixtures("_each_triangulator")
@given(masks.filter(np.any).map(polygonize_cells) | seeds.map(lambda seed: cluttered(seed).shape))
def test_a_mesh_tiles_its_component_and_knows_its_neighbours(rooms):
    component = max(shapely.get_parts(rooms), key=shapely.area)
    mesh = mesh_of(component, side=1.5, tolerance=0, reach=0.1)
    triangles = shapely.polygons(mesh.corners)
    assert shapely.area(triangles).sum() == pytest.approx(component.area)
    assert shapely.dwithin(component, shapely.centroid(triangles), 1e-9).all()
    sides = np.linalg.norm(mesh.corners - np.roll(mesh.corners, -1, axis=1), axis=2)
    assert sides[mesh.neighbours == NO_TRIANGLE].sum() == pytest.approx(component.length)
    for index, centre in enumerate(mesh.corners.mean(axis=1)):
        assert locate(mesh, *centre) == index
        assert all(index in mesh.neighbours[n] for n in mesh.neighbours[index] if n != NO_TRIANGLE)


@given(masks.filter(np.any).map(polygonize_cells) | seeds.map(lambda seed: cluttered(seed).shape))
def test_a_mesh_made_in_bands_has_no_seams(monkeypatch, rooms):
    monkeypatch.setattr(triangulation, "triangle", None)
    monkeypatch.setattr(triangulation, "_EDGES_AT_ONCE", 20)
    component = max(shapely.get_parts(rooms), key=shapely.area)
    mesh = mesh_of(component, side=1.0, tolerance=0, reach=0.1)
    sides = np.linalg.norm(mesh.corners - np.roll(mesh.corners, -1, axis=1), axis=2)
    assert shapely.area(shapely.polygons(mesh.corners)).sum() == pytest.approx(component.area)
    assert sides[mesh.neighbours == NO_TRIANGLE].sum() == pytest.approx(component.length)


@given(seeds)
def test_a_simplified_mesh_keeps_every_obstacle_and_passage(seed):
    obstacles = shapely.buffer(
        shapely.points(np.random.default_rng(seed).uniform(0, 10, (40, 2))), 0.4
    )
    rooms = shapely.box(0, 0, 10, 10).difference(shapely.union_all(obstacles))
    component = max(shapely.get_parts(rooms), key=shapely.area)
    mesh = mesh_of(component, side=1.5, tolerance=0.1, reach=0.1)
    covered = shapely.coverage_union_all(shapely.polygons(mesh.corners))
    assert len(covered.interiors) == len(component.interiors)
    assert covered.boundary.hausdorff_distance(component.boundary) < 0.2
    assert len(mesh.corners) < shapely.get_num_coordinates(component) / 2


@given(seeds)
def test_long_ragged_walls_are_simplified_without_closing_the_gap_between_them(seed):
    xs = np.linspace(0, 40, 1000)
    middle = 0.09 * np.sin(3 * xs) + np.random.default_rng(seed).uniform(-0.004, 0.004, len(xs))
    lower, upper = (np.column_stack([xs, middle + side]) for side in (-0.02, 0.02))
    component = shapely.Polygon(
        [(-1, -3), (41, -3), (41, 3), (-1, 3)],
        [[*lower, (40, -2), (0, -2)], [*upper, (40, 2), (0, 2)]],
    )
    plain = simplified(component, 0.1)
    assert shapely.get_num_coordinates(plain) < shapely.get_num_coordinates(component) / 2
    assert shapely.distance(*plain.interiors) > 0
    assert plain.boundary.hausdorff_distance(component.boundary) <= 0.1


@pytest.mark.parametrize(("door", "rooms"), [(9, 1), (7, 2)])
def test_erosion_of_a_noisy_map_closes_just_the_doors_that_are_too_narrow(tmp_path, door, rooms):
    space = noisy_rooms(tmp_path, door)
    found = eroded(space, 0.2)  # 8 cells across.
    assert (shapely.area(found) > 1).sum() == rooms
    assert shapely.distance(found, space.outline).min() > 0.2 - 0.025


@pytest.mark.usefixtures("_each_triangulator")
def test_the_mesh_of_a_noisy_map_stays_small(tmp_path):
    space = noisy_rooms(tmp_path, door=20)
    component = max(eroded(space, 0.2), key=shapely.area)
    assert shapely.get_num_coordinates(space.shape) > 3000
    assert len(mesh_of(component, side=1.0, tolerance=0.06, reach=0.4).corners) < 1200


def test_a_transposed_mask_needs_no_other_machine_code():
    mask = np.arange(12).reshape(3, 4) > 4
    polygonize_cells(mask)
    assert shapely.area(polygonize_cells(mask.T)).sum() == mask.sum()
    assert len(polygonize._trace.dispatcher.signatures) == 1
