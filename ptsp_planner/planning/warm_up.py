"""JIT warm-up: calls every kernel once, so that only the very first plan waits for Numba."""

from functools import cache

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.file_paths import bundled
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.raster import filled, paint_mask
from ptsp_planner.environment.rules import lowest_limit
from ptsp_planner.environment.site import Site, environments_of
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.planning.tree.edge_costs import last_safe_state
from ptsp_planner.tours.routing.makespan import solve_min_max_vrp
from ptsp_planner.tours.solve import solve_tour
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.presets import preset
from ptsp_planner.world.spatial_grid import GridSpec


@cache
def compile_all_kernels() -> None:
    """Plan the examples, and then call the kernels that those may not need."""
    for example in ("office.yaml", "dock.yaml", "ward.yaml", "inspection.yaml", "yard.yaml"):
        mission = read_yaml(bundled("worlds") / example).checked(Mission)
        (environment,) = environments_of(Site(mission.world), mission)
        problem = PlanningProblem(mission, environment)
        solve(problem, SearchOptions(iterations=500))
    _plan_a_fleet()
    CompiledVehicle(preset("mecanum"))
    budget, many_tasks = Budget(), [[Goal(at=(x, 1))] for x in range(20)]
    problem.cost_to_go(budget, WorkerPool()).penalise(0.0, 0.0, 1.0, 1.0, 0)
    grid = GridSpec(0.0, 0.0, 1.0, 1, 1)
    paint_mask(filled(grid, 1.0), grid, np.zeros((1, 1), np.int8), np.ones(1), 1.0)
    model, states = environment.model, problem.start[None]
    lowest_limit(model.place, environment.rules, model.parameters, states, 0.0)
    last_safe_state(states, problem.scales)
    environment.length_bound.length(mission.start.at, many_tasks, None, budget)
    solve_tour(np.ones((5, 5)), solver="local_search")
    solve_min_max_vrp(np.ones((2, 3, 3)), np.ones((2, 3)), np.ones((2, 3)), np.arange(3), 0, budget)


def _plan_a_fleet() -> None:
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
