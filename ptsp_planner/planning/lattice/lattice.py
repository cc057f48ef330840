"""The lattice of one planning problem: all that its searches share, and how each is set up."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.destinations import Destination, destination_in
from ptsp_planner.planning.lattice.kinematics import kinematics_of, with_margin
from ptsp_planner.planning.lattice.primitives import (
    MotionCosts,
    motion_costs_of,
    primitives_of,
    without_reversing,
)
from ptsp_planner.planning.lattice.search import HybridAStar, Settings
from ptsp_planner.planning.lattice.shots import new_shooter
from ptsp_planner.planning.lattice.timing import TimeParameteriser
from ptsp_planner.planning.lattice.trims import TrimSolver
from ptsp_planner.planning.trajopt.cost_function import cost_weights_of

MARGIN = 0.004  # The usual distance from the walls beyond the clearance, in vehicle sizes.

_MIN_SAGITTA = 1e-4  # In vehicle sizes.


class Lattice:
    """The motion primitives of a problem's vehicle, in an `environment` of that problem's world.

    It does not change, so threads may share it.

    Attributes:
        costs: The usual weights of the cost of motions.
    """

    def __init__(
        self, problem: PlanningProblem, environment: Environment, navmesh: NavMesh
    ) -> None:
        self.problem, self.environment, self._navmesh = problem, environment, navmesh
        self.weights = cost_weights_of(environment, problem.objective)
        self._trims = TrimSolver(environment, self.weights)
        self.primitives = primitives_of(environment, self._trims)
        self.costs = motion_costs_of(environment, self.weights, self._trims, self.primitives)
        self._kinematics = kinematics_of(environment, self._trims, self.primitives)

    def parameteriser(self) -> TimeParameteriser:
        waits = np.flatnonzero(self.problem.goals.waits).tolist()
        return TimeParameteriser(
            self.environment, self._trims, with_margin(self._kinematics, 0.0, math.inf), waits
        )

    def search(
        self,
        start: Floats,
        targets: Sequence[int],
        last: Destination | None,
        settings: Settings,
        margin: float,
        costs: MotionCosts,
        rng: np.random.Generator,
    ) -> HybridAStar:
        """A search from a configuration through the tasks of some `targets`, and on to `last`.

        With no `last` destination, it ends in the problem's final goal if there is one. It keeps a
        `margin` [vehicle sizes] from the walls, or less if it starts or ends with less.
        """
        environment = self.environment
        active = self.problem.active
        size = self.environment.scales.size
        ends = [start] if last is None else [start, *last.states]
        margin = min(
            margin * size, 0.5 * (least_clearance_at(environment, ends) - environment.clearance)
        )
        sagitta = max(0.6 * margin, _MIN_SAGITTA * size)
        kinematics = with_margin(self._kinematics, max(margin, 0.0), sagitta)
        primitives = self.primitives if settings.may_reverse else without_reversing(self.primitives)
        shooter = new_shooter(
            kinematics, environment.walls, primitives, costs, self._navmesh.density
        )
        destination_of = partial(self._destination, margin=max(margin, 0.0), rng=rng)
        if last is None and active.final is not None:
            last = destination_of(active.final)
        tasks = [[target, *active.alternatives(target)] for target in targets]
        settings = settings._replace(in_order=active.is_ordered)
        fixed = environment, self._navmesh, self.problem.goals.arrays
        return HybridAStar(*fixed, shooter, settings, start, tasks, destination_of, last, rng)

    def _destination(self, target: int, margin: float, rng: np.random.Generator) -> Destination:
        active = self.problem.active
        return destination_in(
            self.environment, target, active.goals[target], active.targets[target], margin, rng
        )
