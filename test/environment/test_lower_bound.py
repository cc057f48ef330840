"""The lower bound on length: against known values, brute force and real plans."""

import itertools
import math

import numpy as np
import pytest
import shapely

from builders import EXAMPLES, FREE, OCCUPIED, discs, field, solved, write_map
from ptsp_planner import Goal, Mission, World, load_mission
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment import visibility_graph
from ptsp_planner.environment.lower_bound import LengthBound
from ptsp_planner.mission.goal import place_of
from ptsp_planner.mission.mission import final_goal_of
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.tours.one_tree_bound import one_tree_bound
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.simplified_obstacles import simplify_obstacles
from ptsp_planner.world.space import free_space

WALL = {"box": (9, 0, 11, 8)}
THIN_WALL = {"box": (10, 0, 10.1, 11)}


def space_with(*obstacles):
    return free_space(World(bounds=(0, 0, 20, 12), obstacles=obstacles))


def disc(x, y, radius=0.5):
    return Goal(at=(x, y), radius=radius)


def bound(space, goals, start=(2, 2), final_goal=None, inset=0.0):
    return LengthBound(space, inset).length(start, [[goal] for goal in goals], final_goal, Budget())


def near(value):
    return pytest.approx(value, abs=2e-3)


def shortest_lengths(area, points):
    """Between all the points, by testing every line between them and the area's corners."""
    nodes = np.vstack([points, np.unique(shapely.get_coordinates(area), axis=0)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    roomy = area.buffer(1e-9, join_style="mitre")
    shapely.prepare(roomy)
    lengths = np.where(shapely.covers(roomy, lines), shapely.length(lines), np.inf)
    np.fill_diagonal(lengths, 0)
    for via in range(len(points), len(nodes)):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
    return lengths[: len(points), : len(points)]


def clutter(rng):
    """Boxes on a lattice, so that corners line up and touch, and slanted slivers."""
    corners, sizes = rng.integers(0, (19, 11), (7, 2)), rng.integers(1, 5, (7, 2))
    boxes = np.hstack([corners, corners + sizes]).tolist()
    tips, spans = rng.random((3, 2)) * (20, 12), rng.normal(0, 4, (3, 2))
    slivers = np.stack([tips, tips + spans, tips + spans + (0.1, 0.2)], axis=1).tolist()
    return space_with(*({"box": box} for box in boxes), *({"polygon": it} for it in slivers))


def points_in(area, count, rng):
    left, bottom, right, top = area.bounds
    points = rng.uniform((left, bottom), (right, top), (50 * count, 2))
    return points[shapely.contains_xy(area, points)][:count]


def largest(area):
    return max(shapely.get_parts(area), key=lambda part: part.area)


def shortest_paths(costs, roots, fixed_end):
    """The least sum of paths from the roots through all other nodes."""
    best = math.inf
    for order in itertools.permutations(range(1, len(costs))):
        if not fixed_end or order[-1] == len(costs) - 1:
            legs = itertools.pairwise((0, *order))
            best = min(best, sum(costs[a, b] for a, b in legs if b >= roots))
    return best


@pytest.mark.parametrize(
    ("obstacles", "goals", "final_goal", "expected"),
    [
        ([], [], None, 0),
        ([], [], disc(8, 2), 5.5),
        ([], [disc(2.1, 2)], None, 0),
        ([], [disc(12, 2)], disc(2, 2), 18.5),
        ([], [Goal(box=(6, 0, 7, 12))], None, 4),
        ([], [Goal(box=(0, 0, 20, 12)), disc(12, 2), disc(12.2, 2)], None, 9.7),
        ([WALL], [disc(18, 2)], None, 2 * math.hypot(7, 6) + 2 - 0.5),
        ([WALL], [disc(11, 8, 1)], None, math.hypot(7, 6) + 1),
        ([THIN_WALL], [disc(10.4, 2)], None, 7.9),
        ([{"box": (9, 0, 11, 12)}], [disc(18, 2)], None, 15.5),
        ([], [Goal(polygon=[(0, 0), (9, 0), (9, 9), (0, 9), (0, 5), (6, 5), (6, 1)])], None, 1.644),
    ],
)
def test_known_values(obstacles, goals, final_goal, expected):
    assert bound(space_with(*obstacles), goals, final_goal=final_goal) == near(expected)


def test_a_goal_is_entered_where_a_wall_cuts_its_rim():
    space = space_with({"box": (0, 5, 14, 5.1)})
    assert bound(space, [disc(10, 5.9, 1)], start=(2, 4.9)) == near(math.hypot(8 - 0.19**0.5, 0.1))


def test_a_box_behind_a_wall_costs_the_way_round():
    exact = math.hypot(7, 6) + 2 + math.hypot(5, 5)
    assert exact - 0.3 < bound(space_with(WALL), [Goal(box=(16, 1, 19, 3))]) <= exact


def test_the_inset_keeps_the_path_off_corners_and_a_negative_one_ignores_walls():
    space, goals = space_with(WALL), [disc(18, 2)]
    assert bound(space, goals, inset=0.3) > bound(space, goals) + 0.3
    assert bound(space, goals, inset=-0.1) == near(15.5)


def test_one_goal_of_a_task_suffices_and_a_sealed_one_does_not_count():
    bounds = LengthBound(space_with({"box": (4, 0, 5, 12)}), 0.0)
    task = [disc(2, 11), disc(6, 2), disc(2, 9)]
    assert bounds.length((2, 2), [task], None, Budget()) == near(6.5)
    assert bounds.length((18, 2), [task], None, Budget()) == near(11.5)


def test_a_long_row_of_goals_gets_nearly_its_exact_length():
    goals = [disc(x, 2, 1e-5) for x in range(1, 20)]
    assert bound(space_with(), goals, start=(4.5, 2)) == pytest.approx(21.5, rel=0.01)
    assert bound(space_with(), goals, (4.5, 2), disc(4.5, 2, 1e-5)) == pytest.approx(36, rel=0.02)


def test_vehicles_share_the_goals():
    bounds, starts = LengthBound(space_with(WALL), 0.0), [(2, 2), (18, 2), (10, 11.5)]
    tasks = [[disc(2, 5)], [disc(2, 8)], [disc(13, 2)]]
    assert bounds.shared_length(starts, tasks, Budget()) == near(2.5 + 2 + 4.5)
    assert bounds.shared_length(starts, [], Budget()) == 0


@pytest.mark.parametrize("seed", range(12))
def test_tours_of_points_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    space = clutter(rng)
    component = largest(space.shape)
    points = points_in(component, 6, rng)
    # These differ only where obstacles touch at a point, which no vehicle can pass.
    through_points, best = (
        shortest_paths(shortest_lengths(area, points), 1, False)
        for area in (component, component.buffer(-1e-5, join_style="mitre"))
    )
    goals, start = [disc(x, y, 1e-6) for x, y in points[1:].tolist()], tuple(points[0])
    assert through_points - 1e-3 <= bound(space, goals, start) <= best


@pytest.mark.parametrize("seed", range(20))
def test_no_path_between_regions_is_shorter_than_the_bound(seed):
    rng = np.random.default_rng(seed)
    space, inset = clutter(rng), [0.0, 0.3][seed % 2]
    component = largest(space.shape.buffer(-inset - 1e-3, quad_segs=2))
    start, bounds = points_in(component, 1, rng), LengthBound(space, inset)
    goals = [disc(x, y, rng.uniform(0.2, 4)) for x, y in points_in(component, 2, rng).tolist()]
    star = points_in(component, 1, rng) + rng.normal(0, 2, (5, 2))
    goals.append(Goal(polygon=star.tolist()))
    samples = []
    for goal in goals:
        usable = shape_of(goal).buffer(-0.01).intersection(component).segmentize(0.7)
        samples.append(rng.permutation(shapely.get_coordinates(usable))[:25])
    owners = np.repeat(range(4), [1, *map(len, samples)])
    lengths = shortest_lengths(component, np.vstack([start, *samples]))
    for i, j in itertools.permutations(range(3), 2):
        legs = lengths[0, owners == i + 1, None] + lengths[np.ix_(owners == i + 1, owners == j + 1)]
        found = bounds.length(tuple(start[0]), [[goals[i]]], goals[j], Budget())
        assert found <= legs.min(initial=math.inf)


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_bound_is_just_below_the_best_paths(seed):
    points = np.random.default_rng(seed).random((7, 2))
    costs = np.linalg.norm(points[:, None] - points, axis=2)
    for roots, fixed_end in (1, False), (1, True), (3, False):
        best = shortest_paths(costs, roots, fixed_end)
        assert 0.95 * best <= one_tree_bound(costs, roots, fixed_end, Budget()) <= best + 1e-9


@pytest.mark.parametrize("most", [5, 40, 4000])
def test_simplified_obstacles_stay_within_the_clearance_of_a_speckled_map(tmp_path, most):
    pixels = np.where(np.random.default_rng(0).random((60, 60)) < 0.2, OCCUPIED, FREE)
    space = free_space(World(map=write_map(tmp_path, pixels)))
    obstacles = simplify_obstacles(shapely.get_parts(space.shape), 0.1, most)
    lines = shapely.linestrings(obstacles.walls.edges.reshape(-1, 2, 2))
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(lines, 0.02)))
    assert 0 < len(obstacles.vertices) <= most
    assert shapely.dwithin(space.outline, points, 0.1 + 1e-5).all()


@pytest.mark.parametrize("limit", ["_MAX_VERTICES", "_MAX_EDGES"])
def test_a_crowded_world_loses_its_small_obstacles_first(monkeypatch, limit):
    specks = discs(*itertools.product((4, 6, 14, 16), (3, 5, 7, 9)), radius=0.6)
    space, goals = space_with(WALL, *specks), [disc(18, 2)]
    whole = bound(space, goals)
    monkeypatch.setattr(visibility_graph, limit, 50)
    assert bound(space_with(WALL), goals) - 1e-3 <= bound(space, goals) < whole - 1e-3


def test_a_budget_that_ends_at_any_point_only_weakens_the_bound():
    space, found = space_with(WALL), []
    tasks = [[disc(x, y)] for x in (3, 6, 14, 17) for y in (2, 5, 10)]
    tasks.append([Goal(box=(18, 1, 19, 3))])
    whole = LengthBound(space, 0.2).length((2, 2), tasks, None, Budget())
    for polls in range(25):
        bounds = LengthBound(space, 0.2)
        answers = itertools.chain([False] * polls, itertools.repeat(1))
        found.append(bounds.length((2, 2), tasks, None, Budget(stop=answers.__next__)))
        assert bounds.length((2, 2), tasks, None, Budget()) == whole
    assert 0 < min(found) < max(found) == whole


@pytest.mark.parametrize(
    "mission",
    [
        *(mission for mission in map(load_mission, EXAMPLES) if isinstance(mission, Mission)),
        field(discs((18, 2), (5, 10)), WALL, return_to_start=True),
        field(discs((10.5, 2), radius=2), THIN_WALL, vehicle="amr"),
    ],
)
@pytest.mark.slow
def test_real_plans_are_no_shorter_than_the_bound(mission):
    lead, tasks = CompiledVehicle(mission.vehicle).bodies[0], {}
    inset = min(lead.width / 2, lead.length / 2 - abs(lead.ahead))
    for goal, task in zip(mission.goals, Tasks(mission.goals).task_of, strict=True):
        if not goal.prize:
            tasks.setdefault(task, []).append(place_of(goal))
    final_goal = final_goal_of(mission) if mission.return_to_start else None
    bounds = LengthBound(free_space(mission.world), inset)
    found = bounds.length(mission.start.at, list(tasks.values()), final_goal, Budget())
    assert 0.25 < found / solved(mission).length <= 1
