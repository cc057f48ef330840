"""The navigation mesh and the motion tree, rebuilt for pictures, as plan files hold neither."""

from contextlib import suppress

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnfinishedError, UnreachableError
from ptsp_planner.mission.mission import Mission, Start
from ptsp_planner.mission.plan import Plan
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.reachability import Reachability
from ptsp_planner.planning.search import SearchOptions, solve
from ptsp_planner.planning.tree.motion_tree import MotionTree

_ITERATIONS = 2000  # The least that the tree gets, since another method may have found the plan.


def guide_mesh(environment: Environment, start: Start) -> Floats:
    """The triangles [m] of the area that the vehicle can get to; none if it cannot start."""
    try:
        component = Reachability(environment, start).index
    except UnreachableError:
        component = None
    if component is None:
        return np.zeros((0, 3, 2))
    return environment.cspace.cells(component, Budget())


def regrown_tree(mission: Mission, environment: Environment, plan: Plan) -> list[Floats]:
    """The edges [m] of the motion tree that finds a first plan with this plan's seed."""
    trees: list[MotionTree] = []
    options = SearchOptions(
        iterations=max(plan.iterations, _ITERATIONS),
        enough=0,
        seed=plan.seed,
        method="tree",
        on_tree=trees.append,
    )
    with suppress(UnfinishedError):
        solve(PlanningProblem(mission, environment, skip_unreachable=True), options)
    return trees[-1].edges() if trees else []
