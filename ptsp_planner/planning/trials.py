"""Small trials that between them call every kernel of the planner, so that Numba compiles it.

The first few need no kernel of an earlier stage. So other processes can run them meanwhile.
"""

import gc
import math
import sys
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from ptsp_planner.control.path_command import PathCommand
from ptsp_planner.control.pure_pursuit import PROGRESS_SIZE, max_steps, next_control, speed_profile
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.file_paths import bundled
from ptsp_planner.core.geometry import as_points
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.clearance import least_clearance, nearest_link
from ptsp_planner.environment.path_cost import undirected_costs
from ptsp_planner.environment.raster import filled, paint_mask
from ptsp_planner.environment.rules import lowest_limit
from ptsp_planner.environment.site import Site, environments_of
from ptsp_planner.environment.validity import violations
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.geometric.edges import edge_params_of, edge_points
from ptsp_planner.planning.geometric.follower import follow, follower_of
from ptsp_planner.planning.geometric.path_segments import PathSegment
from ptsp_planner.planning.geometric.poses import free_poses
from ptsp_planner.planning.geometric.shortest_paths import LegGraph, shortest_paths
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.primitives import extent, motion_in
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser
from ptsp_planner.planning.tree.edge_costs import last_safe_state
from ptsp_planner.tours.routing.makespan import solve_min_max_vrp
from ptsp_planner.tours.solve import solve_tour
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.presets import preset
from ptsp_planner.world.spatial_grid import GridSpec

_ROOM = {"bounds": (0, 0, 12, 8), "obstacles": [{"box": (5, 4, 6, 5)}]}
_START, _GOAL = 2 + 2j, 9 + 2j  # [m]


def run(names: Iterable[str]) -> None:
    for name in names:
        _TRIALS[name]()


def _problem_of(mission: Mission) -> PlanningProblem:
    (environment,) = environments_of(Site(mission.world), mission)
    return PlanningProblem(mission, environment)


@cache
def _straight_ahead() -> PlanningProblem:
    start, goal = ({"at": (place.real, place.imag)} for place in (_START, _GOAL))
    fields = {"world": _ROOM, "vehicle": "car", "start": start, "goals": [goal]}
    return _problem_of(Mission.model_validate(fields))


def _following() -> Trajectory:
    problem, line = _straight_ahead(), PathSegment(np.array([_START, _GOAL]), False, (0.0, 0.0))
    follower = follower_of(problem.environment)
    drive = follower and follow(problem.environment, follower, problem.start, line, [], Budget())
    assert drive is not None
    visits = [(0, len(drive.controls))]
    trajectory = Trajectory.of(drive.states, drive.controls, problem.scales.dt, visits)
    violations(problem.environment, problem.goals, trajectory)
    return trajectory


def _results() -> None:
    problem = _straight_ahead()
    least_clearance(problem.environment, _following())
    problem.length_bound.gaps(problem.mission.start.at, problem.mission.goals, Budget())


def _paths() -> None:
    problem = _straight_ahead()
    environment, no_failures = problem.environment, np.zeros((0, 3))
    params = edge_params_of(environment, problem.objective)
    poses = free_poses(environment, np.array([_START, _GOAL]), np.zeros(2))
    graph = LegGraph(poses, np.zeros(2), np.zeros(1), 1, 0.0, math.inf, (True, True))
    edge_points(params, environment.walls, no_failures, poses[0], poses[1])
    shortest_paths(params, environment.walls, None, no_failures, graph)


def _optimiser() -> None:
    problem = _straight_ahead()
    weights = cost_weights_of(problem.environment, problem.objective)
    optimiser = TrajectoryOptimiser(problem.environment, weights, problem.goals, Budget())
    optimiser.optimise(_following(), stops=True)
    nearest_link(problem.environment, problem.start)


def _tours() -> None:
    budget, bound = Budget(), _straight_ahead().length_bound
    tasks = [[Goal(at=(0.5 * x, 1))] for x in range(1, 21)]
    bound.length((1, 2), tasks, None, budget)
    bound.length_through_goals((1, 2), tasks[:2], None, budget)
    solve_tour(np.ones((5, 5)), solver="local_search")
    solve_min_max_vrp(np.ones((2, 3, 3)), np.ones((2, 3)), np.ones((2, 3)), np.arange(3), 0, budget)


def _example(name: str, method: str = "auto") -> PlanningProblem:
    problem = _problem_of(read_yaml(bundled("worlds") / f"{name}.yaml").checked(Mission))
    solve(problem, SearchOptions(iterations=500, method=method))
    return problem


def _tree() -> None:
    problem = _example("yard", "tree")
    problem.cost_to_go(Budget(), WorkerPool()).penalise(0.0, 0.0, 1.0, 1.0, 0)
    last_safe_state(problem.start[None], problem.scales)
    _example("office")
    CompiledVehicle(preset("mecanum"))


def _pursuit() -> None:
    """Pure pursuit in single steps, as it drives a vehicle in PyBullet."""
    problem = _straight_ahead()
    environment, model, scales = problem.environment, problem.environment.model, problem.scales
    command = PathCommand(as_points([_START, _GOAL]), 1.0, 0.0, 1.0)
    line = speed_profile(command, scales, environment.walls, environment.rules)
    max_steps(line, command, scales)
    functions, progress = (model.rates, model.steer, model.place), np.zeros(PROGRESS_SIZE)
    law = *functions, environment.vehicle_arrays, scales, environment.rules
    next_control(*law, command, line, progress, problem.start, np.zeros(2), np.zeros(2))


def _rules() -> None:
    problem, grid = _example("ward"), GridSpec(0.0, 0.0, 1.0, 1, 1)
    paint_mask(filled(grid, 1.0), grid, np.zeros((1, 1), np.int8), np.ones(1), 1.0)
    model, rules = problem.environment.model, problem.environment.rules
    lowest_limit(model.place, rules, model.parameters, problem.start[None], 0.0)
    extent(motion_in(np.ones(3)), 1.0)
    undirected_costs(
        problem.environment.cost_model.density(False), np.ones((1, 2)), np.ones((1, 2))
    )


def _fleet() -> None:
    """Two robots that meet head on in a corridor with a lay-by."""
    robots = [
        {
            "vehicle": "amr",
            "start": {"at": (x, 0.5), "heading": heading},
            "end": {"at": (20 - x, 0.5)},
        }
        for x, heading in ((1, 0.0), (19, np.pi))
    ]
    walls = [{"box": (0, 1, 8, 3)}, {"box": (12, 1, 20, 3)}]
    world = {"bounds": (0, 0, 20, 3), "obstacles": walls}
    fleet = Fleet.model_validate({"world": world, "vehicles": robots, "goals": []})
    problem = FleetProblem(fleet, environments_of(Site(fleet.world), fleet), False)
    solve(problem, SearchOptions(enough=0))


_TRIALS: dict[str, Callable[[], object]] = {
    "following": _following,
    "results": _results,
    "paths": _paths,
    "optimiser": _optimiser,
    "tours": _tours,
    "tree": _tree,
    "pursuit": _pursuit,
    "manoeuvres": lambda: _example("dock"),
    "rules": _rules,
    "job": lambda: _example("inspection"),
    "fleet": _fleet,
}
NAMES = tuple(_TRIALS)

if __name__ == "__main__":
    gc.set_threshold(500_000)  # As in the `ptsp` command.
    run(sys.argv[1:])
