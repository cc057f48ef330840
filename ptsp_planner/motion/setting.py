"""The first stage's result: all that the tree and the improver need of one mission."""

import copy
from dataclasses import dataclass

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.crew import Crew
from ptsp_planner.motion.failures import UnreachableError
from ptsp_planner.motion.goal_table import GoalTable, goal_table
from ptsp_planner.motion.guide.errands import Errands, errands_of
from ptsp_planner.motion.guide.itinerary import Itineraries
from ptsp_planner.motion.guide.reach import Reach
from ptsp_planner.motion.guide.roadmap import Roadmap
from ptsp_planner.motion.handling import Handling
from ptsp_planner.motion.mission import Goal, Mission, start_state
from ptsp_planner.motion.search.course import Motion, Simulator
from ptsp_planner.motion.search.integrator import Integrator
from ptsp_planner.motion.site import Ground


@dataclass(frozen=True)
class Setting:
    """`root` holds the first state, and `timed` says that the objective is time."""

    ground: Ground
    root: Motion
    errands: Errands
    goals: GoalTable
    roadmap: Roadmap
    itineraries: Itineraries
    simulator: Simulator
    timed: bool

    @property
    def handling(self) -> Handling:
        return self.ground.handling


class Guide:
    """Sorts a mission's goals out at once, and finds the routes on request.

    Raises:
        UnreachableError: The map rules out the start or, unless they are skipped, goals.
    """

    def __init__(self, mission: Mission, ground: Ground, skip_unreachable: bool) -> None:
        self.mission, self.ground, model = mission, ground, ground.model
        self._reach = Reach(ground, mission.start)
        self.errands = errands_of(mission, model, self._reach, skip_unreachable)
        no_controls = np.zeros((0, len(model.control_limits)))
        self.root = Motion(start_state(model, mission.start)[None], no_controls, False)
        self._simulator: Simulator | None = None
        self._lower_bound: float | None = None

    def simulated(self, simulator: Simulator, root: Motion) -> "Guide":
        """The same guide, for a tree that grows from `root` in another simulator."""
        other = copy.copy(self)
        other._simulator, other.root = simulator, root
        return other

    def lower_bound(self, budget: Budget) -> float:
        """No plan is shorter than this [m]."""
        if self._lower_bound is None:
            errands = self.errands
            duties: dict[int, list[Goal]] = {}
            for duty, goal in zip(errands.duties, errands.goals, strict=False):
                duties.setdefault(duty, []).append(goal)
            home = None if errands.home is None else errands.goals[errands.home]
            self._lower_bound = self.ground.bounds.length(
                self.mission.start.at, list(duties.values()), home, budget
            )
        return self._lower_bound

    def roadmap(self, budget: Budget, crew: Crew, in_full: bool = False) -> Roadmap:
        """The routes to every target. Like `setting`, it raises `SpentError` if time runs out."""
        budget.check()
        if self._reach.number is None:
            raise UnreachableError("the vehicle is wedged in at its start")
        roadmap = Roadmap(self.ground.atlas(self._reach.number, budget), self.errands.targets)
        roadmap.route_all(budget, crew, in_full)
        return roadmap

    def setting(self, solver: str, budget: Budget, crew: Crew) -> Setting:
        ground, errands, roadmap = self.ground, self.errands, self.roadmap(budget, crew)
        return Setting(
            ground=ground,
            root=self.root,
            errands=errands,
            goals=goal_table(errands.goals),
            roadmap=roadmap,
            itineraries=Itineraries(roadmap, errands, solver, budget),
            simulator=self._simulator
            or Integrator(ground.model, ground.chassis, ground.handling, ground.walls),
            timed=self.mission.objective == "time",
        )
