import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import discs, field, solved
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.goal_regions import GoalChecker
from ptsp_planner.environment.site import Site, environment_of
from ptsp_planner.environment.validity import first_violation
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.edges import best_edge, edge_params_of, edge_points
from ptsp_planner.planning.geometric.poses import free_poses
from ptsp_planner.planning.guide.objective import Objective
from ptsp_planner.planning.lns.segments import segment_around
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.obstacle_cost import new_obstacle_terms, obstacle_penalty
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

MISSION = field(discs((15, 3), (17, 10)), {"box": (9, 0, 10, 6)})
ENVIRONMENT = environment_of(Site(MISSION.world), MISSION.vehicle, 0.0)
OPEN = environment_of(
    Site(field([], world={"bounds": (-50, -50, 50, 50)}).world), MISSION.vehicle, 0.0
)
GOALS = GoalChecker(ENVIRONMENT.model, MISSION.goals)
angles = st.floats(-7, 7)


@pytest.fixture(scope="module")
def trajectory():
    plan = solved(MISSION)
    return Trajectory.of(
        plan.states, plan.controls, plan.dt, [*zip(plan.order, plan.visits, strict=True)]
    )


@given(st.floats(0, 1))
def test_a_trajectory_cut_and_joined_is_itself(trajectory, share):
    cut = int(share * trajectory.steps)
    again = trajectory.part(0, cut).then(trajectory.part(cut), [2])
    for name in ("states", "inputs", "targets", "visits"):
        assert getattr(again, name).tolist() == getattr(trajectory, name).tolist()


def test_a_replacement_that_fits_only_closely_is_spliced_in_exactly(trajectory):
    optimiser = TrajectoryOptimiser(
        ENVIRONMENT, cost_weights_of(ENVIRONMENT, Objective()), GOALS, Budget()
    )
    whole, _ = optimiser.optimise(trajectory, stops=True)
    replacement = whole.part(10, 40)
    perturbed = Trajectory(
        replacement.states + 1e-3, replacement.inputs, replacement.targets, replacement.visits
    )
    spliced = optimiser.splice(whole, 10, 40, perturbed)
    driven = optimiser.track(spliced, stops=True)
    assert np.abs(spliced.states - whole.states).max() > 1e-4
    assert np.abs(spliced.states - driven.states).max() < 1e-6
    assert first_violation(ENVIRONMENT, GOALS, spliced) is None


def test_the_validator_finds_a_wall_and_a_missed_goal(trajectory):
    shifted = trajectory.states + np.array([0, -3, 0, 0, 0]) * (trajectory.states[:, :1] > 8)
    assert first_violation(ENVIRONMENT, GOALS, trajectory) is None
    assert first_violation(
        ENVIRONMENT,
        GOALS,
        Trajectory(shifted, trajectory.inputs, trajectory.targets[:0], trajectory.visits[:0]),
    )
    early = Trajectory(
        trajectory.states, trajectory.inputs, trajectory.targets, trajectory.visits - 20
    )
    assert first_violation(ENVIRONMENT, GOALS, early) == early.visits[0]


@given(st.integers(0, 10**6))
def test_the_gradient_of_the_wall_penalty_is_that_of_its_value(seed):
    rng = np.random.default_rng(seed)
    body = ENVIRONMENT.vehicle_arrays.bodies[0]
    terms = new_obstacle_terms()
    before = np.array([9.2, 6.4, 0]) + rng.uniform(-0.04, 0.04, 3)
    poses = np.append(before, before + np.array([0.1, 0, 0.01]))

    def value(both):
        return obstacle_penalty(ENVIRONMENT.walls, body, both[:3], both[3:], 0.2, 4, terms)

    gradients = [
        (value(poses + 1e-7 * unit) - value(poses - 1e-7 * unit)) / 2e-7 for unit in np.eye(6)
    ]
    assert value(poses) > 0
    np.testing.assert_allclose(terms.gradient / 4, gradients, atol=1e-6)


@given(st.floats(6, 20), angles, angles, angles)
def test_an_edge_joins_its_poses_within_the_turning_circle(distance, bearing, leaving, arriving):
    params, end = edge_params_of(OPEN, Objective()), cmath.rect(distance, bearing)
    p, q = free_poses(OPEN, np.array([0j, end]), np.array([leaving, arriving]))
    edge = best_edge(params, OPEN.walls, np.zeros((0, 3)), p, q, np.inf)
    points = edge_points(params, OPEN.walls, np.zeros((0, 3)), p, q)
    assert points[-1] == pytest.approx(end, abs=1e-6)
    heading = leaving + np.dot(edge.word.sides, edge.word.pieces)
    assert np.cos(heading - arriving) == pytest.approx(1)
    assert distance - 1e-6 <= np.abs(np.diff(points)).sum() <= distance + 3 * np.pi * params.radius


def test_an_edge_does_not_cross_a_wall_and_is_penalised_near_a_failure():
    params, effort = edge_params_of(ENVIRONMENT, Objective()), np.zeros((0, 3))
    west, near, east = free_poses(ENVIRONMENT, np.array([2 + 2j, 7 + 2j, 15 + 2j]), np.zeros(3))
    assert best_edge(params, ENVIRONMENT.walls, effort, west, east, np.inf).cost == np.inf
    assert best_edge(params, ENVIRONMENT.walls, effort, west, near, np.inf).cost == pytest.approx(5)
    assert (
        best_edge(params, ENVIRONMENT.walls, np.array([[4, 2, 0.0]]), west, near, np.inf).cost > 10
    )
    assert best_edge(
        params, ENVIRONMENT.walls, np.array([[4, 2, 3.0]]), west, near, np.inf
    ).cost == pytest.approx(5)


@given(st.lists(st.integers(1, 12), min_size=1, max_size=8), st.integers(-1, 7), st.integers(0, 7))
def test_a_segment_holds_the_visits_that_it_is_around_even_where_they_share_a_state(
    visits, first, more
):
    visits, first = np.sort(visits), min(first, len(visits) - 1)
    whole = Trajectory(np.zeros((13, 5)), np.ones((12, 3)), np.arange(len(visits)), visits)
    span = segment_around(whole, first, first + more)
    wanted = set(range(max(first, 0), min(first + more + 1, len(visits))))
    assert wanted <= set(whole.part(span.first, span.join).targets.tolist())
