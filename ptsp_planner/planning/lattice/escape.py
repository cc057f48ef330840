"""Driving clear of a wall, from a start that is nearer to it than the clearance."""

import math
from collections.abc import Generator

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.clearance import least_clearance_at
from ptsp_planner.environment.validity import valid_steps
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.destinations import are_free, destination_at
from ptsp_planner.planning.lattice.first_plan import FirstPlanSearch
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.lattice.trees import MAX_ROOTS
from ptsp_planner.validation.clearance import first_too_near
from ptsp_planner.validation.single import rk4_step, swept_poses
from ptsp_planner.vehicles.vehicle import HEADING

_GAP_KEPT = 0.52  # The share of the gap at the start. The verifier asks for half.
_SAMPLES = 400
_MARGINS = (0.08, 0.02, 0.004)  # Beyond the clearance where the escape ends, in vehicle sizes.
_PATIENCE = 300  # Steps of the search, after which it aims at other places.


class Escape:
    """Finds a trajectory from the start to rest at a place that has the clearance.

    Attributes:
        iterations: The work done.
    """

    def __init__(self, problem: PlanningProblem, seed: int, budget: Budget) -> None:
        self._problem, self._budget, self._rng = problem, budget, np.random.default_rng(seed)
        self._environment, self._navmesh = problem.environment, problem.navmesh(budget)
        gap = least_clearance_at(self._environment, [problem.start])
        self._lattice = Lattice(
            problem, self._environment.with_less_clearance(_GAP_KEPT * gap), self._navmesh
        )
        self.iterations = 0

    def search(self) -> Generator[None, None, tuple[Trajectory, Trajectory]]:
        """Returns the trajectory in two parts, of which the second has the clearance throughout."""
        attempt = 0
        while True:
            attempt, self.iterations = attempt + 1, self.iterations + 1
            yield
            if len(places := self._clear_states(attempt)) == 0:
                continue
            seed, before = int(self._rng.integers(2**32)), self.iterations
            search = FirstPlanSearch(
                self._lattice,
                self._problem.start,
                [],
                destination_at(places)._replace(fixes_trailers=False),
                seed,
                self._budget,
            )
            for _, trajectory in zip(
                range(_PATIENCE * attempt), search.trajectories(), strict=False
            ):
                self.iterations = before + search.iterations
                if trajectory is None:
                    yield
                elif (clear := self._clear_from(trajectory)) is None:
                    break
                else:
                    return trajectory.part(0, clear), self._with_pause(trajectory.part(clear))

    def _with_pause(self, trajectory: Trajectory) -> Trajectory:
        """With a limit on jerk, a step at rest is added, after which a search may start afresh."""
        model, dt, last = (
            self._environment.model,
            self._environment.scales.dt,
            trajectory.states[-1:],
        )
        if model.max_jerk == math.inf:
            return trajectory
        controls = np.zeros((1, len(model.control_limits)))
        states = np.vstack([last, rk4_step(model, last, controls, dt)])
        return trajectory.then(Trajectory.of(states, controls, dt), model.headings)

    def _clear_states(self, attempt: int) -> Floats:
        """Configurations with the clearance, the easiest first. Later attempts look further."""
        environment = self._environment
        start = self._problem.start
        size = self._environment.scales.size
        nearest = shapely.shortest_line(self._navmesh.component, shapely.Point(start[:2])).coords[0]
        reach = size * self._rng.uniform(0, 1 + math.log2(attempt), (_SAMPLES, 1))
        states = np.tile(environment.model.standing_state(nearest, start[HEADING]), (_SAMPLES, 1))
        states[:, :2] += reach * self._rng.normal(size=(_SAMPLES, 2))
        turns = np.pi * self._rng.uniform(-1, 1, _SAMPLES) ** 3
        states[:, environment.model.headings] += turns[:, None]
        effort = np.hypot(*(states[:, :2] - start[:2]).T) + 0.3 * size * np.abs(turns)
        states = states[np.argsort(effort)]
        states = states[
            shapely.dwithin(
                self._navmesh.component,
                shapely.points(states[:, :2]),
                max(-environment.inset, 0) + size,
            )
        ]
        margin = size * _MARGINS[(attempt - 1) % len(_MARGINS)]
        states = states[are_free(environment, states, margin)]
        if environment.scales.turning_radius > 0 and environment.scales.reverse_speed == 0:
            onward = states.copy()  # It must be able to drive on.
            onward[:, :2] += size * np.c_[np.cos(states[:, HEADING]), np.sin(states[:, HEADING])]
            states = states[are_free(environment, onward, margin)]
        return states[:MAX_ROOTS]

    def _clear_from(self, trajectory: Trajectory) -> int | None:
        """The state from which on a trajectory has the clearance. None if it gains and loses it."""
        environment, model = self._environment, self._environment.model
        poses = swept_poses(
            model, trajectory.states, trajectory.inputs[:, :-1], environment.scales.dt
        )
        if first_too_near(environment.space, model.bodies, poses, environment.clearance):
            return None
        clear = np.flatnonzero(
            are_free(environment, trajectory.states, 0.02 * environment.scales.size)
        )
        if len(clear):
            rest = trajectory.part(clear[0])
            if valid_steps(environment, rest) == rest.steps:
                return int(clear[0])
        return trajectory.steps
