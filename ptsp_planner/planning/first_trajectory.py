"""The second stage: a first trajectory, by following a path, the motion tree or hybrid A*."""

from collections.abc import Callable, Generator, Iterator
from random import Random

from ptsp_planner.control.path_command import Propagator
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.geometric.first_plan import FollowingSearch
from ptsp_planner.planning.geometric.follower import Follower, follower_of
from ptsp_planner.planning.guide.goal_ordering import TourHeuristic
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.lattice.first_plan import FirstPlanSearch
from ptsp_planner.planning.lattice.lattice import Lattice
from ptsp_planner.planning.tree.motion_tree import MotionTree
from ptsp_planner.planning.tree.vertex import Vertex, trajectory_to

OnTree = Callable[[MotionTree], object]

_FIRST_PATIENCE = 2000  # Iterations without progress, after which a tree is given up.
# After so many for each task, hybrid A* takes turns with the tree. It has to plan all legs anew, so
# on a long tour it pays to wait for the tree.
_STALLED, _MAX_TASKS = 25, 40
_TREE_SHARE = 0.25  # The tree's iterations for each of hybrid A*, while they take turns.


def follower_for(problem: PlanningProblem, method: str) -> Follower | None:
    """The follower of geometric paths, or None if the first trajectory cannot come from one."""
    follows = method != "tree" and not problem.active.needs_manoeuvres
    return follower_of(problem.environment) if follows else None


class FirstTrajectorySearch:
    """Follows a geometric path from a `start` if it can, and else grows motion trees.

    While a tree makes no progress, hybrid A* searches too.

    Args:
        lattice: Returns the lattice for hybrid A*. With None, only trees are grown.
        method: As in `plan`.

    Attributes:
        iterations: The work done.
        tree: The latest tree.
        furthest: The vertex of any tree that has the fewest tasks left.
        hybrid: The search by hybrid A*, once it has begun.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        start: Floats,
        heuristic: TourHeuristic,
        propagator: Propagator,
        lattice: Callable[[], Lattice] | None,
        rng: Random,
        budget: Budget,
        on_tree: OnTree | None,
        method: str,
    ) -> None:
        self._problem = problem
        self._start = start
        self._heuristic = heuristic
        self._propagator = propagator
        self._lattice, self._rng, self._budget, self._on_tree = lattice, rng, budget, on_tree
        self._patience, self._tree_iterations, self._tree_turns = _FIRST_PATIENCE, 0, 0.0
        self._follower = follower_for(problem, method) if lattice else None
        self._following: FollowingSearch | None = None
        self.tree: MotionTree | None = None
        self.furthest: Vertex | None = None
        self.hybrid: FirstPlanSearch | None = None
        self._hybrid_steps: Iterator[Trajectory | None] = iter(())

    @property
    def iterations(self) -> int:
        others = self.hybrid, self._following
        return self._tree_iterations + sum(search.iterations for search in others if search)

    def search(self) -> Generator[None, None, Trajectory]:
        """Search until there is a trajectory, and yield often. Another call finds another."""
        if self._problem.active.needs_manoeuvres and self._lattice is not None:
            return (yield from self.search_by_hybrid())
        found = None if self._follower is None else (yield from self._follow(self._follower))
        while found is None:
            found = yield from self._grow()
        return found

    def search_by_hybrid(self) -> Generator[None, None, Trajectory]:
        """Search by hybrid A* alone until there is a trajectory, and yield often."""
        while True:
            yield
            if found := self._hybrid_step():
                return found

    def trajectory_to(self, end: Vertex, final_goal: int | None = None) -> Trajectory:
        states, controls, visits = trajectory_to(end)
        arrival = [] if final_goal is None else [(final_goal, len(controls))]
        return Trajectory.of(
            states, controls, self._problem.scales.dt, [*visits.tolist(), *arrival]
        )

    def _follow(self, follower: Follower) -> Generator[None, None, Trajectory | None]:
        """Try to follow a geometric path. That is done only once."""
        self._follower, order = None, self._first_order(self._rng.getrandbits(32))
        self._following = FollowingSearch(
            self._problem, follower, self._heuristic.cost_to_go, self._budget
        )
        return (yield from self._following.search(self._start, order))

    def _grow(self) -> Generator[None, None, Trajectory | None]:
        """Grow one tree, until there is a solution or the tree stops making progress."""
        self.tree = tree = MotionTree(
            self._problem, self._start, self._heuristic, self._propagator, self._rng
        )
        if self._on_tree is not None:
            self._on_tree(tree)
        stalled = _STALLED * min(max(self._problem.active.all_tasks.bit_count(), 1), _MAX_TASKS)
        while tree.idle < self._patience:
            if (
                self.furthest is None
                or tree.furthest.remaining.bit_count() <= self.furthest.remaining.bit_count()
            ):
                self.furthest = tree.furthest
            yield
            if tree.idle >= stalled and self._lattice is not None and self._tree_turns <= 0:
                if found := self._hybrid_step():
                    return found
                continue
            tree.grow()
            self._tree_iterations, self._tree_turns = (
                self._tree_iterations + 1,
                max(self._tree_turns - 1, -1),
            )
            if tree.solution is not None:
                return self.trajectory_to(tree.solution, self._problem.active.final)
        self._patience *= 2
        return None

    def _hybrid_step(self) -> Trajectory | None:
        if self.hybrid is None:
            assert self._lattice is not None
            seed = self._rng.getrandbits(32)
            self.hybrid = FirstPlanSearch(
                self._lattice(), self._start, self._first_order(seed), None, seed, self._budget
            )
            self._hybrid_steps = self.hybrid.trajectories()
        before, found = self.hybrid.iterations, next(self._hybrid_steps)
        self._tree_turns += _TREE_SHARE * (self.hybrid.iterations - before)
        return found

    def _first_order(self, seed: int) -> list[int]:
        """The tour heuristic's order, without the final goal."""
        if self.tree is not None:
            order = list(self.tree.furthest.ancestry())[-1].goal_order.order.tolist()
        else:
            order = self._heuristic.first_order(self._start, seed)
        return [target for target in order if target != self._problem.active.final]
