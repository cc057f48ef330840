"""The kinodynamic motion tree for many goals; docs/planner.md gives its source.

Vertices are grouped by cell and remaining tasks. Each group has a goal order, whose length by the
cost-to-go is its heuristic. An iteration selects a group by that, and expands it along that order.
"""

import math
from random import Random

from ptsp_planner.control.path_command import PathCommand, Propagator, Rollout
from ptsp_planner.core.arrays import Floats
from ptsp_planner.planning.guide.goal_ordering import TourHeuristic
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.tree import edge_costs
from ptsp_planner.planning.tree.expansion import ExpansionSampler
from ptsp_planner.planning.tree.failure_penalties import FailurePenalties
from ptsp_planner.planning.tree.selection import GroupSelector
from ptsp_planner.planning.tree.vertex import Vertex
from ptsp_planner.vehicles.vehicle import X, Y

_TOUR_BIAS = 0.95
_MANOEUVRE_FRACTION = 0.5
_THREE_POINT_TURN_FRACTION = 0.25


class MotionTree:
    """One tree, grown by sampling from the start.

    Attributes:
        furthest: The vertex with the fewest tasks left, and of those the shortest tour.
        idle: The iterations since `furthest` last changed.
        solution: A vertex at rest with nothing left to do, once there is one.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        start: Floats,
        heuristic: TourHeuristic,
        propagator: Propagator,
        rng: Random,
    ) -> None:
        self._problem, self._heuristic, self._propagator = problem, heuristic, propagator
        self._cost_to_go, self._rng = heuristic.cost_to_go, rng
        root, remaining = propagator.root(start), problem.active.all_tasks
        cell = self._cost_to_go.cell_at(root.states[0, X], root.states[0, Y])
        goal_order = heuristic.first(cell, remaining, rng.getrandbits(32))
        self.furthest = Vertex(None, root, 0, cell, remaining, goal_order, 0.0)
        self.idle = 0
        self.solution: Vertex | None = None
        self._best_progress = (remaining.bit_count(), math.inf)
        self._groups = GroupSelector(self.furthest, heuristic, problem.scales, rng)
        self._sampler = ExpansionSampler(problem, self._cost_to_go, rng)
        self._penalties = FailurePenalties(self._cost_to_go, problem.scales)

    def grow(self) -> None:
        """One iteration: select a group and expand it."""
        self.idle += 1
        group = self._groups.select()
        if self._rng.random() >= _TOUR_BIAS and group.selections > 1:  # Never on a first selection.
            grid = self._problem.environment.walls.grid
            x = grid.x + self._rng.random() * grid.columns * grid.side
            y = grid.y + self._rng.random() * grid.rows * grid.side
            vertex = min(group.vertices.values(), key=lambda v: math.dist(v.state[:2], (x, y)))
            vertex.goal_order = group.goal_order
            self._extend(vertex, self._sampler.explore(vertex.state, complex(x, y)))
            return
        vertex = self._groups.most_promising(group)
        vertex.goal_order = group.goal_order
        vertex.expansions += 1
        varied = vertex.expansions > 1 or group.selections > 2
        if varied and self._rng.random() < _MANOEUVRE_FRACTION:
            vertex = self._manoeuvre(vertex)
        arrival = self._pursue(vertex, varied)
        if arrival.remaining != vertex.remaining:  # Test at once whether it can leave the goal.
            arrival.expansions += 1
            self._pursue(arrival, False)

    def edges(self) -> list[Floats]:
        """The polylines [m] that lead to the vertices in the tree."""
        longest: dict[int, Vertex] = {}
        for stored in self._groups.vertices():
            for vertex in stored.ancestry():
                known = longest.get(id(vertex.rollout))
                if known is None or known.index < vertex.index:
                    longest[id(vertex.rollout)] = vertex
                if known is not None:
                    break
        return [vertex.rollout.states[: vertex.index + 1, :2] for vertex in longest.values()]

    def _manoeuvre(self, vertex: Vertex) -> Vertex:
        """Get into another pose nearby. Returns the last vertex reached."""
        rng, scales = self._rng, self._problem.scales
        can_reverse_turn = scales.turning_radius > 0 and scales.reverse_speed > 0
        if not (can_reverse_turn and rng.random() < _THREE_POINT_TURN_FRACTION):
            return self._extend(vertex, self._sampler.manoeuvre(vertex.state))[0]
        leftwards, first = rng.random() < 0.5, rng.randrange(2)
        for move in range(first, first + rng.randint(1, 4)):
            command = self._sampler.three_point_turn(
                vertex.state, leftwards, backwards=move % 2 == 1
            )
            vertex, _ = self._extend(vertex, command)
        return vertex

    def _pursue(self, vertex: Vertex, varied: bool) -> Vertex:
        """Drive towards the next target of the vertex's order. Returns the last vertex reached."""
        order = vertex.goal_order.order
        if len(order) == 0:
            return self._extend(vertex, self._sampler.halt(vertex.state))[0]
        target = int(order[0])
        command = self._sampler.towards(vertex.state, vertex.cell, target, len(order) == 1, varied)
        end, rollout = self._extend(vertex, command)
        if rollout.blocked and end.remaining == vertex.remaining:
            self._penalties.blocked(rollout.states[-1, X], rollout.states[-1, Y], target)
        return end

    def _extend(self, start: Vertex, command: PathCommand) -> tuple[Vertex, Rollout]:
        """Propagate a command and add vertices along it. Returns the last, and the rollout."""
        problem = self._problem
        rollout = self._propagator.propagate(start.state, command, start.snapshot, start.control)
        states = rollout.states
        due = problem.active.due(start.remaining)
        visits = problem.goals.first_visits(problem.active.tasks, due, states)
        end = len(states) - 1
        if rollout.blocked:
            end = edge_costs.last_safe_state(states, problem.scales)
        if visits:
            end = max(end, visits[-1][1])
            next_task = problem.active.tasks[start.goal_order.order[0]]
            end = next(
                (i for target, i in visits if problem.active.tasks[target] == next_task), end
            )
        indices = edge_costs.vertex_indices(states, end, 0.4 * self._cost_to_go.cell_size)
        surcharges = problem.environment.cost_model.surcharges(states)
        costs = edge_costs.running_cost(states, problem.scales, problem.objective, surcharges)
        vertex, remaining, goal_order, visited = start, start.remaining, start.goal_order, 0
        for index in sorted({*indices, *(i for _, i in visits if i <= end)}):
            cell = self._cost_to_go.cell_at(states[index, X], states[index, Y])
            while visited < len(visits) and visits[visited][1] == index:
                task = problem.active.tasks[visits[visited][0]]
                remaining ^= task
                goal_order = self._heuristic.without(goal_order, task, cell)
                visited += 1
            cost = start.cost + costs.item(index)
            vertex = Vertex(
                start, rollout, index, cell, remaining, goal_order, cost, tuple(visits[:visited])
            )
            self._add_vertex(vertex)
        return vertex, rollout

    def _add_vertex(self, vertex: Vertex) -> None:
        problem, final_goal = self._problem, self._problem.active.final
        self._groups.add(vertex)
        progress = (
            vertex.remaining.bit_count(),
            self._heuristic.length(vertex.goal_order, vertex.cell),
        )
        if progress < self._best_progress:
            if progress[0] < self._best_progress[0]:
                self._penalties.progressed()
            self.furthest, self._best_progress, self.idle = vertex, progress, 0
        finished = vertex.remaining == 0 and problem.environment.has_stopped(
            vertex.state, vertex.control
        )
        if finished and (final_goal is None or problem.goals.meets(final_goal, vertex.state)):
            self.solution = self.solution or vertex
