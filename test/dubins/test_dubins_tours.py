import csv
import itertools
import math

import numpy as np
import pytest

from ptsp_planner import InputError, dubins
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.dubins import Targets, branch_and_bound, fixed_order, ordering, plan_tour
from ptsp_planner.dubins.branching import insertion_bounds
from ptsp_planner.dubins.cells import first_cells
from ptsp_planner.dubins.cycles import cycle_lengths
from ptsp_planner.dubins.discs import Visits
from ptsp_planner.dubins.graph import complete_graph, fill_lower_bounds, split


def random_targets(seed, count, side=8.0, radius=1.0):
    rng = np.random.default_rng(seed)
    radii = radius * rng.random(count) * (rng.random(count) < 0.7)
    return Targets(rng.random((count, 2)) * side, radii)


def checked_tour(tour):
    """Check a tour by its samples alone: it closes, turns gently and passes every target."""
    targets, order, radius = tour.targets, list(tour.order), tour.turning_radius
    assert (order[0], sorted(order)) == (0, list(range(len(targets))))
    misses = np.hypot(*(tour.poses[:, :2] - targets.points[order]).T) - targets.radii[order]
    assert misses.max() <= 1e-8 * radius
    samples = tour.sample(radius / 100)
    points, turns = samples[:, 1:3] @ [1, 1j], np.angle(np.exp(1j * np.diff(samples[:, 3])))
    steps = np.abs(np.diff(points))
    assert steps.sum() == pytest.approx(tour.length, rel=1e-5)
    assert (np.abs(turns) <= steps / radius * 1.0001 + 1e-7).all()
    assert abs(points[-1] - points[0]) < 1e-6 * radius
    assert max(np.abs(points - complex(x, y)).min() for x, y, _ in tour.poses) < 1e-6 * radius
    _, bounds, lengths = tour.history.T
    assert (np.diff(bounds) >= 0).all()
    assert (np.diff(lengths) <= 0).all()
    assert sum(leg.length for leg in tour.legs) == pytest.approx(tour.length, rel=1e-9)
    return tour


def sampled_optimum(targets, orders, headings=16):
    """The best tour through a grid of poses, by dynamic programming over each order."""
    rim = np.append(0, np.exp(2j * np.pi * np.arange(6) / 6))
    grids = []
    for centre, radius in zip(targets.points @ [1, 1j], targets.radii, strict=True):
        points = np.unique(centre + radius * rim)
        angles = np.arange(headings) * math.tau / headings
        grids.append(np.array([(p.real, p.imag, angle) for p in points for angle in angles]))
    legs = [[dubins.path_lengths(one[:, None], other, 1) for other in grids] for one in grids]
    best = math.inf
    for order in orders:
        lengths = legs[order[-1]][order[0]]
        for one, other in itertools.pairwise(order):
            lengths = (lengths[:, :, None] + legs[one][other]).min(axis=1)
        best = min(best, max(lengths.diagonal().min(), math.tau))
    return best


@pytest.fixture
def uncapped_bounds(monkeypatch):
    """Bounds are not capped by tours, so a wrong one shows. Returns the highest that is claimed."""
    claimed = [0.0]

    class UncappedIncumbent(ordering.Incumbent):
        cutoff = math.inf

        def offer_bound(self, bound):
            claimed[0] = max(claimed[0], bound)

    monkeypatch.setattr(dubins.plain_planner, "Incumbent", UncappedIncumbent)
    monkeypatch.setattr(dubins.cycles, "MAX_EDGES", 50_000)
    return claimed


@pytest.mark.parametrize("side", [2.5, 5, 10])
@pytest.mark.parametrize("seed", range(3))
def test_no_bound_exceeds_a_known_tour(uncapped_bounds, seed, side):
    targets = random_targets(seed, 5, side)
    tour = plan_tour(targets, 1, iterations=130)
    known = min(tour.length, plan_tour(targets, 1, solver="heuristic", iterations=2000).length)
    assert uncapped_bounds[0] <= known + 1e-7
    assert uncapped_bounds[0] > 0.8 * known or tour.length == pytest.approx(math.tau, rel=1e-5)


@pytest.mark.parametrize("radius", [0, 1.5])
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_for_an_order_exceeds_a_known_tour(uncapped_bounds, seed, radius):
    targets = random_targets(seed, 5, 5, radius)
    tour = plan_tour(targets, 1, keep_order=True, iterations=12 if radius else 30)
    assert (
        0.6 * tour.length
        < uncapped_bounds[0]
        <= min(tour.length, sampled_optimum(targets, [range(5)])) + 1e-7
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_proven_tour_beats_every_order_on_a_grid(seed):
    targets = random_targets(seed, 5, 6)
    tour = checked_tour(plan_tour(targets, 1, gap=0.5))
    orders = [(0, *rest) for rest in itertools.permutations(range(1, 5)) if rest[0] < rest[-1]]
    assert tour.gap <= 0.5
    assert tour.length <= sampled_optimum(targets, orders) * 1.005


def test_the_proof_finds_the_tour_that_local_search_is_kept_from(monkeypatch):
    targets = random_targets(5, 8, 5, 0.3)
    best = plan_tour(targets, 1, gap=1).length
    monkeypatch.setattr(ordering.LocalSearch, "run", lambda *_: 0)
    tour = checked_tour(plan_tour(targets, 1, gap=1))
    assert tour.history[0, 2] > 1.05 * best
    assert tour.length == pytest.approx(best, rel=0.011)


def test_a_kept_order_may_defy_the_closest_approaches(uncapped_bounds):
    """Eastbound, the second disc comes first. Only their overlap, at the origin, suits both."""
    targets = Targets([[-9, 0], [4, 0], [-4, 0], [9, 0]], [0, 4.1, 4.1, 0])
    known = plan_tour(Targets([[-9, 0], [0, 0], [9, 0]]), 1, iterations=60).length
    uncapped_bounds[0] = 0
    checked_tour(plan_tour(targets, 1, keep_order=True, iterations=20))
    assert 0.8 * known < uncapped_bounds[0] <= known


def fine_graph(points, halvings):
    """A measured graph of point targets, and its shortest cycle through each edge."""
    graph = complete_graph([first_cells(complex(*point), 0.0) for point in points])
    for _ in range(halvings):
        graph = split(graph, np.ones(len(graph.cells), bool))
    fill_lower_bounds(graph, Budget(), WorkerPool())
    return graph, cycle_lengths(graph, Budget(), WorkerPool())


def test_no_insertion_is_ruled_out_above_its_tour():
    points = [[0, 0], [30, 0], [15, 20]]
    bounds = insertion_bounds(*fine_graph(points, 3), 15 - 9j, 4.0)
    for place, bound in enumerate(bounds, 1):
        radii = np.insert(np.zeros(3), place, 4)
        targets = Targets(np.insert(points, place, [15, -9], axis=0), radii)
        length = plan_tour(targets, 1, keep_order=True).length
        assert 0.9 * length < bound <= length


@pytest.mark.parametrize("seed", range(3))
def test_max_dip_never_prunes_the_best_headings(seed):
    targets = random_targets(seed, 8, 15, 0)
    x, y, angles = plan_tour(targets, 1, keep_order=True, gap=0.01).poses.T
    graph, _ = fine_graph(targets.points, 3)
    pruned = fixed_order.dominated_cells(graph, Visits(np.arange(8), x + 1j * y, angles))
    turns = np.angle(np.exp(1j * (graph.cells["angle"] - angles[graph.layers])))
    assert not pruned[np.abs(turns) <= graph.cells["half_angle"]].any()
    assert pruned.mean() > 0.1


def test_branch_and_bound_finds_a_tour_that_needs_exact_headings():
    targets = Targets([[150, 0], [50, 50], [50, 150], [200, 150]], [50, 0, 0, 0])
    assert checked_tour(plan_tour(targets, 100, gap=0.5)).length == pytest.approx(1064.1, rel=0.005)


@pytest.mark.parametrize("way", [1, -1])
def test_an_orbit_in_its_order_is_one_circle(way):
    targets = Targets([[100, 0], [60, 80], [0, 100], [-80, 60], [0, -100]][::way])
    assert plan_tour(targets, 100, keep_order=True).length == pytest.approx(100 * CIRCLE)


def test_the_length_is_that_of_the_poses_as_rounded():
    for seed in range(40):
        near = random_targets(seed, 8, 1.6, 0.6)
        tour = plan_tour(
            Targets(near.points + np.array([5e5, 9.4e6]), near.radii),
            0.2,
            keep_order=True,
            iterations=2,
        )
        assert sum(leg.length for leg in tour.legs) == pytest.approx(tour.length)


def test_a_gap_that_is_out_of_reach_is_reported(caplog):
    assert plan_tour(random_targets(0, 6), 1, solver="heuristic", gap=1).gap > 1
    assert "ends above a gap of 1%" in caplog.text


@pytest.mark.slow
def test_published_bounds_and_ours_agree(data):
    with (data / "dubins/bounds.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        targets = dubins.load_targets(data / "dubins" / row["file"])
        tour = checked_tour(plan_tour(targets, float(row["rho"]), gap=1, iterations=1700))
        assert float(row["lower"]) <= tour.length <= 1.005 * float(row["upper"]), row["file"]
        assert tour.lower_bound <= float(row["upper"])
        assert tour.gap <= 1 or len(targets) > 16


CIRCLE = math.tau
CASES = {
    "one point": ([[3, 4]], 0, CIRCLE),
    "one disc": ([[3, 4]], 5, CIRCLE),
    "two points": ([[0, 0], [7, 0]], 0, CIRCLE + 10),
    "two discs": ([[0, 0], [7, 0]], [1, 0.5], CIRCLE + 7),
    "two near points": ([[0, 0], [0.01, 0]], 0, CIRCLE),
    "identical points": ([[1, 1]] * 3, 0, CIRCLE),
    "identical discs": ([[0, 0], [0, 0], [9, 0], [9, 0]], 1, CIRCLE + 10),
    "nested": ([[0, 0], [0.5, 0], [9, 0], [9, 0]], [3, 1, 0, 2], CIRCLE + 11),
    "overlapping": ([[0, 0], [1, 0], [2, 1], [12, 0]], [2, 2, 2, 1], CIRCLE + 14),
    "all overlapping": ([[0, 0], [1, 0], [2, 1]], 9, CIRCLE),
    "within one disc": ([[0, 0], [1, 0], [8, 0]], [50, 0, 0], CIRCLE + 10),
    "on one circle": ([[1, 0], [0, 1], [-1, 0], [0, -1]], 0, CIRCLE),
    "too near for one circle": ([[0, 0], [0.001, 0], [0, 0.001]], 0, 2 * CIRCLE),
}


@pytest.mark.parametrize("keep_order", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_degenerate_targets(case, keep_order):
    points, radii, length = CASES[case]
    tour = checked_tour(plan_tour(Targets(points, radii), 1, keep_order=keep_order, gap=0.2))
    assert tour.length == pytest.approx(length, rel=2e-3)
    assert tour.gap <= 0.2
    assert tour.lower_bound <= length * (1 + 1e-6)


@pytest.mark.parametrize("radius", [0, 1])
def test_informed_sampling_is_tighter_than_uniform_for_as_many_edges(monkeypatch, radius):
    monkeypatch.setattr(dubins.cycles, "MAX_EDGES", 3000)
    targets = random_targets(1, 6, 12, radius)
    informed, uniform = (
        checked_tour(plan_tour(targets, 1, keep_order=True, sampling=sampling, gap=0))
        for sampling in ("informed", "uniform")
    )
    assert informed.order == uniform.order == tuple(range(6))
    assert 0 <= informed.gap < uniform.gap / 2 < 15
    assert uniform.lower_bound <= informed.length


def test_max_dip_prunes_headings_and_loses_no_tour(monkeypatch):
    targets, pruned, dominated_cells = random_targets(2, 30, 40, 0), [], fixed_order.dominated_cells
    monkeypatch.setattr(
        fixed_order,
        "dominated_cells",
        lambda *given: pruned.append(dominated_cells(*given)) or pruned[-1],
    )
    tour = plan_tour(targets, 1, keep_order=True, gap=0.01)
    monkeypatch.setattr(
        fixed_order, "dominated_cells", lambda graph, _: np.zeros(len(graph.cells), bool)
    )
    assert tour.length == pytest.approx(
        plan_tour(targets, 1, keep_order=True, gap=0.01).length, 1e-4
    )
    assert sum(map(np.sum, pruned)) > len(targets)


@pytest.mark.parametrize("limit", ["_MAX_BYTES", "_MAX_NODES"])
def test_a_proof_that_is_short_of_memory_stays_true(monkeypatch, limit):
    targets = random_targets(5, 8, 5, 0.3)
    best = plan_tour(targets, 1, gap=2).length
    monkeypatch.setattr(branch_and_bound, limit, {"_MAX_BYTES": 300_000, "_MAX_NODES": 4}[limit])
    monkeypatch.setattr(ordering.LocalSearch, "run", lambda _, most, *__: min(most, 50))
    assert CIRCLE < checked_tour(plan_tour(targets, 1, iterations=300)).lower_bound <= best


@pytest.mark.parametrize("workers", [1, 2])
def test_iterations_are_repeatable(workers):
    one, other = (
        plan_tour(random_targets(3, 12), 1, iterations=400, workers=workers) for _ in "12"
    )
    assert checked_tour(one).poses.tolist() == other.poses.tolist()
    assert one.lower_bound == other.lower_bound > 0.7 * one.length


def test_units_and_distant_coordinates_make_no_difference():
    near = random_targets(4, 7)
    far = Targets(near.points * 75 + [5e5, 5.4e6], near.radii * 75)
    length = plan_tour(near, 1, gap=1).length
    assert checked_tour(plan_tour(far, 75, gap=1)).length == pytest.approx(75 * length, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"keep_order": True}, {"solver": "heuristic"}])
def test_a_search_that_is_stopped_at_once_has_a_tour(options):
    checked_tour(plan_tour(random_targets(5, 60, 20), 1, stop=lambda: True, **options))


def test_the_heuristic_tours_hundreds_and_reports_progress():
    seen = []
    options = {"solver": "heuristic", "iterations": 600, "on_progress": seen.append}
    tour = checked_tour(plan_tour(random_targets(6, 200, 80), 1, **options))
    assert checked_tour(seen[0].best).length > seen[-1].best.length == tour.length
    assert tour.gap < 35


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"turning_radius": -1}, "turning radius must be"),
        ({"turning_radius": 1e-9}, "too small"),
        ({"turning_radius": 1e12}, "at most 1,000,000"),
        ({"gap": 100}, "gap must be"),
        ({"gap": math.nan}, "gap must be"),
        ({"solver": "heuristc"}, "did you mean heuristic"),
        ({"solver": "heuristic", "keep_order": True}, "cannot keep"),
        ({"workers": 0}, "workers must be"),
        ({"targets": [[0, 0]]}, "of type Targets"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        plan_tour(**{"targets": random_targets(0, 3), "turning_radius": 1} | options)
