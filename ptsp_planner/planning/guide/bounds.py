"""The lower bounds of one problem, which get tighter as the search spends time on them."""

from collections.abc import Callable

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.environment.duration_bound import duration_bound
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.problem import PlanningProblem


class PlanBounds:
    """Bounds on the length and the duration of every plan. At first they are 0."""

    def __init__(self, problem: PlanningProblem, pool: WorkerPool) -> None:
        self._pool = pool
        self._wait: Callable[[], object] = lambda: None
        self._problem, self._length = problem, 0.0
        self._duration: float | None = None

    def tighten(self, budget: Budget, thoroughly: bool) -> None:
        """Begin to compute them. If not `thoroughly`, they leave out the travel inside goals."""
        self.wait()
        self._wait = self._pool.start(lambda: self._compute(budget, thoroughly))

    def wait(self) -> None:
        self._wait()

    def _compute(self, budget: Budget, thoroughly: bool) -> None:
        problem, mission, active = self._problem, self._problem.mission, self._problem.active
        bound, tasks = problem.length_bound, self._tasks()
        final_goal = None if active.final is None else active.goals[active.final]
        length_of = bound.length_through_goals if thoroughly else bound.length
        self._length = max(self._length, length_of(mission.start.at, tasks, final_goal, budget))
        if mission.objective == "time":
            vehicle, start = mission.vehicle, mission.start
            self._duration = duration_bound(vehicle, start, self._length, self._stops())

    def set_in(self, plan: Plan) -> None:
        """The plan stays the same object, since to a caller a new one means a better plan."""
        vars(plan).update(lower_bound=self._length, duration_bound=self._duration)

    def _tasks(self) -> list[list[Goal]]:
        """The regions of each task that every plan must drive to."""
        active, goals = self._problem.active, self._problem.mission.goals
        regions = list(zip(active.tasks, active.goals, strict=False))
        if active.is_ordered:
            task_of = Tasks(goals).task_of
            regions = [(task_of[goal], place_of(goals[goal])) for goal in self._required()]
        tasks: dict[int, list[Goal]] = {}
        for task, region in regions:
            tasks.setdefault(task, []).append(region)
        return list(tasks.values())

    def _stops(self) -> list[tuple[Goal, float]]:
        """The regions in which every plan must come to rest, each with its dwell [s]."""
        goals = (self._problem.mission.goals[goal] for goal in self._required())
        return [
            (place_of(goal), goal.dwell or 0.0)
            for goal in goals
            if goal.group is None and (goal.dwell is not None or goal.max_speed == 0)
        ]

    def _required(self) -> list[int]:
        faults = self._problem.active.faults
        return [g for g in Tasks(self._problem.mission.goals).missed(()) if g not in faults]
