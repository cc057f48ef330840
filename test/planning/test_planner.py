import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from builders import EXAMPLES, FREE, OCCUPIED, discs, field, solved, write_map
from ptsp_planner import InputError, Mission, load_mission, plan, preset, verify

WALL = {"box": (9, 0, 10, 8)}
ROUND_TRIP = field(discs((15, 3), (4, 9), (17, 10), (6, 5)), WALL, return_to_start=True)
each_vehicle = pytest.mark.parametrize("vehicle", ["car", "amr", "turtlebot3"])


def state_at(result, goal):
    return result.states[result.visits[result.order.index(goal)]]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_are_solved(path):
    assert solved(load_mission(path)).status == "solved"


def test_no_goals_means_no_motion():
    result = solved(field([], return_to_start=True))
    assert (result.order, result.length, result.duration, len(result.states)) == ((), 0, 0, 1)


@each_vehicle
def test_one_goal_is_driven_to_directly(vehicle):
    result = solved(field(discs((12, 2)), vehicle=vehicle))
    assert result.order == (0,)
    assert 9.6 <= result.length <= 10.1


def test_goals_a_b_a_reach_both_of_a_at_once():
    result = solved(field(discs((7, 2), (15, 2), (7, 2))))
    assert result.order == (0, 2, 1)
    assert result.visits[0] == result.visits[1]
    assert result.length <= 13.1


def test_a_goal_that_contains_the_start_is_met_there():
    result = solved(field(discs((12, 2), (2.2, 2))))
    assert (result.order, result.visits[0]) == ((1, 0), 0)
    assert solved(field(discs((2.2, 2)))).length == 0


@each_vehicle
def test_a_goal_that_contains_the_start_still_asks_for_its_heading(vehicle):
    result = solved(field([{"at": (6, 6), "heading": 2}], start={"at": (6, 6)}, vehicle=vehicle))
    assert math.cos(state_at(result, 0)[2] - 2) >= math.cos(0.201)


def test_more_than_64_goals():
    points = itertools.product(range(4, 40, 4), range(4, 36, 4))
    result = solved(field(discs(*points), world={"bounds": (0, 0, 40, 36)}))
    assert sorted(result.order) == list(range(72))
    assert result.length < 1.25 * 72 * 4


@each_vehicle
@pytest.mark.parametrize("seed", range(5))
def test_three_goals_in_a_line_are_driven_straight_through(vehicle, seed):
    mission = field(discs((17, 2), (7, 2), (12, 2)), vehicle=vehicle)
    result = solved(mission, seed)
    assert result.order == (1, 2, 0)
    assert np.abs(result.states[:, 1] - 2).max() < 0.01
    assert result.states[result.visits[0] : result.visits[1] + 1, 3].min() > (
        0.8 * mission.vehicle.max_speed
    )


def test_the_same_layout_at_other_scales_gives_the_same_tour():
    def at_scale(scale):
        car = preset("car")
        lengths = ["length", "width", "wheelbase", "max_speed", "max_reverse_speed", "max_accel"]
        return Mission(
            world={
                "bounds": np.multiply((0, 0, 20, 12), scale),
                "obstacles": [{"box": np.multiply(WALL["box"], scale)}],
            },
            vehicle=preset("car", **{name: getattr(car, name) * scale for name in lengths}),
            start={"at": (2 * scale, 2 * scale)},
            goals=discs(*np.multiply([(15, 3), (6, 4), (12, 10)], scale), radius=0.4 * scale),
        )

    usual = solved(at_scale(1))
    for scale in (0.01, 100):
        result = solved(at_scale(scale))
        assert result.order == usual.order == (1, 2, 0)
        assert result.length / scale == pytest.approx(usual.length, rel=0.05)


def test_a_bow_tie_obstacle_is_driven_round():
    bow_tie = {"polygon": [(6, -4), (14, 8), (6, 8), (14, -4)]}  # Its knot is on the direct line.
    result = solved(field(discs((18, 2)), bow_tie, vehicle="turtlebot3"))
    assert result.states[:, 1].max() > 8


def test_cells_that_touch_at_a_corner_are_a_wall(tmp_path):
    pixels = np.where(np.eye(10)[::-1] * (np.arange(10) < 8), OCCUPIED, FREE)
    world = {"map": write_map(tmp_path, pixels, resolution=1)}
    tiny = preset("turtlebot3", radius=0.01)
    result = solved(field(discs((3, 1)), world=world, vehicle=tiny, start={"at": (1, 3)}))
    assert (result.states[:, :2].max(axis=0) > 8).all()


def test_a_map_with_origin_yaw_1_56(tmp_path):
    pixels = np.full((40, 100), FREE)
    pixels[10:, 48:52] = OCCUPIED  # A wall with a gap at the top of the image.
    world = {"map": write_map(tmp_path, pixels, origin=[5, -3, 1.56])}
    result = solved(field(discs((4, 6)), world=world, vehicle="turtlebot3", start={"at": (4, -2)}))
    local = (result.states[:, 0] - 5 + 1j * (result.states[:, 1] + 3)) * np.exp(-1.56j)
    assert 3 < local.imag[np.abs(local.real - 5) < 0.2].min() < 4


@each_vehicle
def test_boxes_and_polygons_are_entered(vehicle):
    ring = [(11, 1), (19, 1), (19, 11), (11, 11)]
    hole = [(11.5, 1.5), (18.5, 1.5), (18.5, 10.5), (11.5, 10.5)]
    crook = [(3, 7), (8, 7), (8, 11), (7, 11), (7, 8), (3, 8)]
    goals = [{"box": (5, 1, 6, 3)}, {"polygon": crook}, {"polygon": ring, "holes": [hole]}]
    result = solved(field(goals, vehicle=vehicle))
    shapes = [shapely.box(5, 1, 6, 3), shapely.Polygon(crook), shapely.Polygon(ring, [hole])]
    for goal, shape in enumerate(shapes):
        assert shapely.intersects_xy(shape, *state_at(result, goal)[:2])


@each_vehicle
def test_a_long_goal_is_entered_where_it_is_nearest(vehicle):
    strip = field([{"box": (7, 0, 9, 100)}], world={"bounds": (0, 0, 20, 100)}, vehicle=vehicle)
    assert solved(strip).length < 6.5


@pytest.mark.parametrize("vehicle", ["car", "amr", "turtlebot3", "tugger"])
@pytest.mark.parametrize("heading", [0, 2, -math.pi, 4.5])
def test_a_goal_with_a_heading_and_a_stop(vehicle, heading):
    dock = {"at": (10, 6), "heading": heading, "heading_tolerance": 0.1, "max_speed": 0}
    result = solved(field([dock, *discs((17, 6))], vehicle=vehicle, start={"at": (3, 2)}))
    _, _, arrival, speed = state_at(result, 0)[:4]
    assert math.cos(arrival - heading) >= math.cos(0.101)
    assert abs(speed) < 1e-6


def test_of_a_group_the_member_nearest_the_tour_suffices():
    near, far = ({"at": at, "radius": 0.4, "group": "charger"} for at in [(10, 3), (2, 6)])
    assert solved(field([far, near, *discs((18, 2))])).order == (1, 2)


def test_a_return_ends_at_rest_at_the_start():
    result = solved(ROUND_TRIP)
    assert math.dist(result.states[-1, :2], (2, 2)) <= 0.25
    assert abs(result.states[-1, 3]) <= 0.01


def test_each_objective_wins_by_its_own_measure():
    slow_in_reverse = preset("car", max_reverse_speed=0.1)
    shortest, fastest = (
        plan(
            field(discs((8, 6)), start={"at": (10, 6)}, vehicle=slow_in_reverse, objective=name),
            iterations=400,
        )
        for name in ("distance", "time")
    )
    assert shortest.length < fastest.length
    assert fastest.duration < shortest.duration


@pytest.mark.parametrize("solver", ["local_search", "held_karp", "branch_and_bound"])
def test_every_tour_solver_can_guide_the_search(solver):
    mission = field(discs((15, 3), (4, 4), (12, 10), (7, 8)), WALL)
    assert solved(mission, solver=solver).order == (1, 3, 2, 0)


def test_the_seed_and_the_iterations_decide_the_plan():
    first, again = (plan(ROUND_TRIP, seed=1, iterations=300) for _ in range(2))
    threaded = plan(ROUND_TRIP, seed=1, iterations=300, workers=2)
    assert first.states.tolist() == again.states.tolist() == threaded.states.tolist()
    one, other = (solved(ROUND_TRIP, seed, method="tree") for seed in (1, 2))
    assert one.states.tolist() != other.states.tolist()


def test_a_timed_plan_can_be_made_again_from_its_figures():
    timed = plan(ROUND_TRIP, seed=3)
    again = plan(ROUND_TRIP, seed=timed.seed, iterations=timed.iterations)
    assert again.states.tolist() == timed.states.tolist()


def test_progress_offers_ever_shorter_valid_plans():
    reports = []
    result = plan(ROUND_TRIP, iterations=1500, on_progress=reports.append)
    offered = list(dict.fromkeys(report.best for report in reports if report.best))
    assert len(offered) > 1
    assert offered[-1] is result
    assert all(later.length < earlier.length for earlier, later in itertools.pairwise(offered))
    assert all(verify(ROUND_TRIP, candidate) for candidate in offered)
    assert (reports[0].stage, reports[-1].total) == ("preparing", 4)
    assert result.first_plan_time == offered[0].planning_time < result.planning_time


def test_stopping_keeps_the_best_plan():
    reports = []
    result = plan(
        ROUND_TRIP,
        iterations=10**9,
        on_progress=reports.append,
        stop=lambda: reports[-1].best is not None,
    )
    assert result.states.tolist() == solved(ROUND_TRIP).states.tolist()


@pytest.mark.parametrize(
    "wrong",
    [
        {"seed": -1},
        {"time_limit": 0},
        {"time_limit": math.nan},
        {"workers": 0},
        {"solver": "lkh"},
        {"seed": None},
        {"time_limit": "5"},
        {"mission": "mission.yaml"},
    ],
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", " ")):
        plan(**{"mission": ROUND_TRIP} | wrong)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["car", "amr", "snake", "tugger", "turtlebot3"]))
def test_generated_missions_are_solved_and_the_verifier_rejects_nothing(caplog, seed, vehicle):
    rng = np.random.default_rng(seed)
    places = rng.permutation(list(itertools.product(range(5, 30, 5), repeat=2)))
    places = places + rng.uniform(-0.5, 0.5, places.shape)
    pillars = [{"box": (x - 1, y - 1, x + 1, y + 1)} for x, y in places[6:14]]
    mission = Mission(
        world={"bounds": (0, 0, 30, 30), "obstacles": pillars},
        vehicle=vehicle,
        start={"at": places[0], "heading": rng.uniform(-4, 4)},
        goals=discs(*places[1:6]),
        return_to_start=seed % 2 == 0,
    )
    assert sorted(solved(mission, seed).order) == [0, 1, 2, 3, 4]
    assert caplog.text == ""
