import dataclasses
import math

import numpy as np
import pytest
import shapely

from ptsp_planner import InputError, NoSolutionError, PtspError
from ptsp_planner.dubins import Targets, close_enough_tour, plan_tour
from ptsp_planner.dubins.flight import planner
from ptsp_planner.dubins.flight.check import check_flight
from ptsp_planner.dubins.incumbent import Bounds

PAIR = Targets([[0, 0], [1000, 0]], 20, ["a", "b"])
SQUARE = Targets([[0, 0], [1000, 0], [1000, 1000], [0, 1000]], 30, "abcd")
QUICK = {"iterations": 100}


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


WALL = box(490, -300, 510, 300)


def flown(tour, zones=()):
    """Check a flight by its samples alone, and time it by the wind triangle."""
    conditions, targets, radius = tour.conditions, tour.targets, tour.turning_radius
    speed, direction = conditions.wind or (0, 0)
    wind = -speed * np.exp(1j * math.radians(90 - direction))
    for sortie in tour.sorties:
        samples = sortie.sample(radius / 50)
        points = samples[:, 1:3] @ [1, 1j]
        steps, turns = np.diff(points), np.angle(np.exp(1j * np.diff(samples[:, 3])))
        assert np.abs(steps).sum() == pytest.approx(sortie.length, rel=1e-4)
        assert (np.abs(turns) <= np.abs(steps) / radius * 1.001 + 1e-7).all()
        assert abs(points[-1] - points[0]) < 1e-6 * radius
        for target in sortie.order:
            miss = np.abs(points - complex(*targets.points[target])).min()
            assert miss <= max(targets.radii[target] - conditions.margin, 0) + 1e-6 * radius
        track = shapely.LineString(samples[:, 1:3])
        assert all(track.distance(zone) > conditions.margin for zone in zones)
        if targets.home is not None:
            assert samples[0, 1:] == pytest.approx(targets.home)
        if conditions.airspeed is not None:
            seen = wind * np.exp(-1j * np.angle(steps))
            speeds = seen.real + np.sqrt(conditions.airspeed**2 - seen.imag**2)
            assert (np.abs(steps) / speeds).sum() == pytest.approx(sortie.duration, rel=1e-3)
            assert sortie.duration <= (conditions.endurance or math.inf)
    assert sorted(tour.order) == list(range(len(targets)))
    assert tour.lower_bound <= tour.length
    return tour


def random_flight(seed):
    rng = np.random.default_rng(seed)
    count, side = rng.integers(1, 6), rng.choice([400, 1500])
    targets = Targets(rng.random((count, 2)) * side, rng.random(count) * rng.choice([0, 80]))
    home = (*rng.random(2) * side, rng.random() * 360)
    places = shapely.multipoints([*targets.points, home[:2]])
    zones = [
        shapely.multipoints((rng.random(2) + 0.4 * rng.random((5, 2)) - 0.2) * side).convex_hull
        for _ in range(4)
    ]
    zones = [zone for zone in zones if zone.distance(places) > 100]
    options = {"no_fly": [zone.exterior.coords for zone in zones], "margin": rng.choice([0, 10])}
    options |= {"airspeed": 20, "wind": (rng.random() * 6, rng.random() * 360)}
    if seed % 2:
        options |= {"home": home, "climb_out": 20, "approach": 30}
    return targets, zones, options | {"keep_order": seed % 3 == 0}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_random_flights_can_be_flown_and_beat_no_bound(monkeypatch, seed):
    targets, zones, options = random_flight(seed)
    tour = flown(plan_tour(targets, 40, **QUICK, **options), zones)
    claimed = []

    class UncappedBounds(Bounds):
        """The proof is told of no tour, so a wrong bound shows."""

        cutoff = 1.01 * tour.duration * 20 / tour.turning_radius

        def offer_bound(self, bound):
            claimed.append(bound)

    monkeypatch.setattr(planner, "Bounds", UncappedBounds)
    monkeypatch.setattr(planner.FlightSearch, "_improve", lambda *_: None)
    monkeypatch.setattr("ptsp_planner.dubins.cycles.MAX_EDGES", 2000)
    plan_tour(targets, 40, **QUICK, **options)
    assert 0 < max(claimed) * tour.turning_radius / 20 <= tour.duration * (1 + 1e-6)


def test_the_bound_goes_around_a_wall():
    tour = flown(plan_tour(PAIR, 10, no_fly=[WALL], gap=1.5), [shapely.Polygon(WALL)])
    geodesic = 2 * (2 * (math.hypot(490, 300) - 20) + 20)
    assert 0.99 * geodesic < tour.lower_bound <= tour.length < 1.03 * geodesic
    assert (tour.order, len(tour.poses), len(tour.legs) > 2) == ((0, 1), 2, True)


def test_a_tour_stays_in_a_hole_and_passes_a_gate():
    ring = [box(-500, -500, 1500, 500), box(-200, -200, 1200, 200)]
    gate = [box(490, -250, 510, 100), box(490, 110, 510, 250)]
    zones = [shapely.Polygon(ring[0], ring[1:]), *map(shapely.Polygon, gate)]
    assert flown(plan_tour(PAIR, 40, no_fly=[ring, *gate], **QUICK), zones).length < 2300


def test_a_disc_is_visited_where_it_leaves_a_zone():
    zone = box(900, -500, 1015, 500)
    tour = flown(plan_tour(PAIR, 40, no_fly=[zone], **QUICK), [shapely.Polygon(zone)])
    assert tour.poses[1, 0] > 1015


def test_one_target_in_wind_is_one_circle_that_can_be_held():
    tour = flown(plan_tour(Targets([[5, 5]]), 80, airspeed=18, wind=(9, 0), **QUICK))
    assert (tour.turning_radius, tour.length) == pytest.approx((180, 180 * math.tau))
    assert tour.conditions.margin == 20


def test_the_wind_changes_the_order():
    """Lines across a wind take less time than the same lines along it and back."""
    grid = Targets([(x, y) for x in range(0, 4000, 1000) for y in range(0, 4000, 1000)])

    def share_along_x(direction):
        tour = flown(plan_tour(grid, 5, airspeed=20, wind=(14, direction), iterations=200))
        dx, dy = np.abs(np.diff(tour.sample(500)[:, 1:3], axis=0)).sum(axis=0)
        return dx / (dx + dy)

    assert share_along_x(0) > 0.6 > 0.4 > share_along_x(90)


def test_an_airspeed_and_a_margin_alone_keep_the_plain_search():
    tour = flown(plan_tour(SQUARE, 50, airspeed=20, margin=10, **QUICK))
    plain = plan_tour(Targets(SQUARE.points, 20), 50, **QUICK)
    assert (tour.length, tour.duration) == (plain.length, plain.length / 20)
    assert tour.duration_bound == plain.lower_bound / 20


def test_a_tour_leaves_and_returns_along_the_runway():
    tour = flown(plan_tour(SQUARE, 50, home=(500, -200, 90), gap=1))
    assert tour.legs[0].end == pytest.approx((700, -200, 0))
    assert tour.legs[-1].start == pytest.approx((100, -200, 0))
    assert (tour.order, tour.gap <= 1) == ((1, 2, 3, 0), True)


def test_a_target_at_home_is_visited_by_taking_off():
    tour = flown(plan_tour(PAIR, 50, home=(1000, 0.5, 0), **QUICK))
    assert (tour.order, tour.sorties[0].visit_legs[0]) == ((1, 0), 0)


@pytest.mark.parametrize("keep_order", [False, True])
def test_sorties_keep_within_the_endurance(keep_order):
    options = {"home": (500, 500, 0), "airspeed": 20, "wind": (3, 45), "keep_order": keep_order}
    tour = flown(plan_tour(SQUARE, 40, endurance=190, **options, **QUICK))
    assert len(tour.sorties) == 2
    assert tour.order == (0, 1, 2, 3) or not keep_order
    assert len(plan_tour(SQUARE, 40, endurance=400, **options, **QUICK).sorties) == 1


def test_a_flight_is_repeatable_and_survives_being_stopped():
    options = {"no_fly": [WALL], "home": (500, 800, 0), "workers": 2}
    one, other = (plan_tour(SQUARE, 50, seed=3, **QUICK, **options) for _ in range(2))
    assert (one.poses == other.poses).all()
    seen = []
    stopped = plan_tour(SQUARE, 50, stop=lambda: True, on_progress=seen.append, **options)
    assert flown(stopped, [shapely.Polygon(WALL)]).length == seen[-1].best.length


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"no_fly": [box(900, -50, 1100, 50)]}, r"target b lies within .* at no_fly\[0\]"),
        ({"no_fly": [box(1010, -50, 1100, 50)], "margin": 25}, "target b lies within"),
        ({"no_fly": [WALL], "home": (500, 0, 0)}, "home lies within"),
        ({"no_fly": [WALL], "home": (400, 0, 90)}, "the climb-out from home crosses"),
        ({"no_fly": [WALL], "home": (400, 0, 270)}, "the approach to home crosses"),
        ({"no_fly": [[box(800, -200, 1200, 200), box(900, -99, 1100, 99)]]}, "cut target b off"),
        (
            {"home": (0, 0, 0), "airspeed": 20, "endurance": 80},
            r"of 80 s for target b \(1\d\d.\d s\)$",
        ),
    ],
)
def test_what_is_out_of_reach_is_named(options, message):
    with pytest.raises(NoSolutionError, match=message):
        plan_tour(PAIR, 40, **options)


def test_a_dead_end_with_no_room_to_turn_is_named():
    pocket = shapely.box(800, -200, 1200, 200).difference(shapely.box(700, -25, 1050, 25))
    with pytest.raises(NoSolutionError, match=r"target b.*too little room to turn"):
        plan_tour(PAIR, 40, no_fly=[pocket.exterior.coords])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wind": (5, 0)}, "wind needs an airspeed"),
        ({"wind": (18, 0), "airspeed": 18}, "below the airspeed of 18 m/s"),
        ({"wind": (5, 400), "airspeed": 18}, "direction must be from 0 to 360"),
        ({"wind": 5, "airspeed": 18}, "a speed and where it blows from"),
        ({"endurance": 60, "airspeed": 18}, "endurance needs a home"),
        ({"approach": 60}, "approach needs a home"),
        ({"home": (0, 0)}, "home must be x, y and heading"),
        ({"home": (0, 0, math.nan)}, "home must be"),
        ({"home": (1e11, 0, 0)}, "too small for so wide a field"),
        ({"margin": -1}, "margin must be"),
        ({"no_fly": [[(0, 0), (1, 1)]]}, r"no_fly\[0\]: a zone needs three corners"),
        ({"no_fly": WALL}, r"no_fly\[0\]: a zone must be a file"),
        (
            {"no_fly": [[(0, 0), (1, 1), (1, 0), (0, 1)]]},
            "crosses itself or another at x 0.5, y 0.5",
        ),
    ],
)
def test_bad_conditions_are_named(options, message):
    with pytest.raises(InputError, match=message):
        plan_tour(PAIR, 40, **options)


def test_the_check_finds_each_kind_of_fault():
    options = {"no_fly": [WALL], "home": (0, 500, 0), "airspeed": 20, "wind": (5, 0), "margin": 0}
    tour = plan_tour(PAIR, 40, iterations=0, **options)
    (sortie,), change = tour.sorties, dataclasses.replace
    bent = change(sortie.legs[1], word=sortie.legs[1].word.translate(str.maketrans("LR", "RL")))
    faults = {
        "enters a no-fly zone": {
            "targets": plan_tour(PAIR, 40, iterations=0, no_fly=[box(490, -900, 510, 900)]).targets
        },
        "misses target": {"conditions": change(tour.conditions, margin=20)},
        "a sortie takes": {"conditions": change(tour.conditions, wind=(7, 0))},
        "exceeds the endurance": {"conditions": change(tour.conditions, endurance=60)},
        "approach is not straight": {"conditions": change(tour.conditions, approach=500)},
        "turns too tightly": {"turning_radius": 100},
        "every target once": {"order": (0,)},
        "does not begin where": {
            "routed": (change(sortie, legs=(sortie.legs[0], bent, *sortie.legs[2:])),)
        },
    }
    for message, changes in faults.items():
        with pytest.raises(PtspError, match=message):
            check_flight(change(tour, **changes))
    with pytest.raises(InputError, match="do not avoid no-fly zones"):
        close_enough_tour(tour.targets)
