"""Hybrid A* through a sequence of tasks, with a tree from each end of each leg.

A stage is a set of tasks that remain. Its forward tree starts from every arrival of the stages
before it, and its backward tree from the goal that is next. So if a vehicle cannot leave a goal in
the way that it came, the stage before simply goes on, and finds another way in.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GOAL_APPROACH, GoalArrays
from ptsp_planner.environment.navmesh import NavMesh
from ptsp_planner.paths.dijkstra import NO_NODE, Dijkstra
from ptsp_planner.planning.lattice import cells, nodes
from ptsp_planner.planning.lattice.destinations import Destination
from ptsp_planner.planning.lattice.expansion import LegRules, add_root, grow
from ptsp_planner.planning.lattice.junctions import SHORTCUT_NODES, shortened
from ptsp_planner.planning.lattice.kinematics import move_while_free
from ptsp_planner.planning.lattice.nodes import (
    APPROACH,
    COST,
    FREE,
    HEURISTIC,
    NONE,
    TARGET,
    add_node,
    ancestry,
)
from ptsp_planner.planning.lattice.primitives import NO_MOTION, motion_cost
from ptsp_planner.planning.lattice.shots import Shooter
from ptsp_planner.planning.lattice.trees import NEAREST, HeuristicGoal, Tree, new_tree

_SLICE = 200  # The nodes taken from each tree in one step.
_PATIENCE = 1500  # The nodes after which a stage counts as if it had one more task to do.
_LEVEL_PENALTY = 0.4  # The same for each level of resolution that a stage has come to need.
_FIRST_DETOUR = 1.5  # As in `LegRules`. It grows with the effort.
_CELL = (0.25, 0.15)  # The coarsest, along and across, in vehicle sizes.
_PROGRESS = 4  # A search has made progress if its heuristic has fallen by so many cells.
_JUNCTION_NODES = 20_000  # The room that is kept for copying a path of the backward tree.


class Path(NamedTuple):
    """Configurations, the motions between them, and the goal served after each, or `NONE`."""

    states: Floats
    motions: Floats
    targets: Ints


class Frontier(NamedTuple):
    """The state that is nearest to its target, in the stage with the fewest tasks.

    Attributes:
        left: The number of those tasks, and the state's heuristic [m].
        onward: A point further along the shortest path to the target [m].
        dead_end: The goal that was served last, if the search found little room beyond it.
    """

    left: tuple[int, float]
    target: int | None
    state: Floats
    onward: Floats
    dead_end: int | None


class Settings(NamedTuple):
    """How to search.

    Attributes:
        weight: As in `LegRules`.
        mismatch: The greatest for a `LegRules`. A stage allows less at first.
        in_order: Whether the tasks must be done in their order. A goal may then be in several.
    """

    weight: float
    mismatch: float
    may_reverse: bool = True
    in_order: bool = False


@dataclass
class _SearchStage:
    """The trees for one set of `remaining` tasks. `level` is the mean of their latest nodes."""

    remaining: int
    destination: Destination
    leg: LegRules
    forward: Tree
    backward: Tree

    pops: int = 0
    level: float = 0.0

    @property
    def priority(self) -> float:
        """The least is served first."""
        if (self.forward.heaps == NONE).all() and (self.backward.heaps == NONE).all():
            return math.inf
        effort = math.log2(1 + self.pops / _PATIENCE)
        return self.remaining.bit_count() + effort + _LEVEL_PENALTY * self.level


class HybridAStar:
    """One search from a configuration through some tasks, and then to the `last` destination.

    Args:
        tasks: In the order to try, the goals of each. It heads for the first, but takes any.
        destination_of: Returns the destination for a goal.

    Attributes:
        best: The last node of the cheapest path so far, or `NONE`.
        pops: How many nodes have been taken from the open lists.
        idle: How many of those since it last did a further task, or came clearly nearer to one.
    """

    def __init__(
        self,
        environment: Environment,
        navmesh: NavMesh,
        goals: GoalArrays,
        shooter: Shooter,
        settings: Settings,
        start: Floats,
        tasks: Sequence[Sequence[int]],
        destination_of: Callable[[int], Destination],
        last: Destination | None,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._navmesh, self._goals = environment.model, navmesh, goals
        self._shooter, self._settings = shooter, settings
        self._tasks, self._destination_of, self._last = tasks, destination_of, last
        self._task_of = {goal: 1 << task for task, its in enumerate(tasks) for goal in its}
        scales = environment.scales
        along, across = _CELL[0] * scales.size, min(_CELL[1] * scales.size, scales.half_width)
        origin = start[:3] + rng.random(3) * (along, along, 1)
        self._cells = cells.new_cells(origin, along, across)
        self._nodes = nodes.new_nodes(0, len(start))
        self._stages: dict[int, _SearchStage] = {}
        self._priorities: dict[int, float] = {}
        self.best, self.pops, self.idle, self._bound = NONE, 0, 0, math.inf
        self._least_left = (len(tasks) + 1, math.inf)
        self._make_room()
        self._enter((1 << len(tasks)) - 1, add_node(self._nodes, NONE, start, NO_MOTION, 0.0, FREE))

    @property
    def size(self) -> int:
        """How many nodes there are."""
        return self._nodes.used.item()

    def step(self) -> bool:
        """Grow the trees of the most promising stage a little. False if none can grow."""
        remaining = min(self._priorities, key=self._priorities.__getitem__, default=0)
        if self._priorities.get(remaining, math.inf) == math.inf:
            return False
        stage = self._stages[remaining]
        mismatch = self._settings.mismatch * min(0.25 + stage.pops / _PATIENCE, 1.0)
        leg = stage.leg._replace(bound=self._bound, mismatch=mismatch)
        if not self._navmesh.density.is_uniform:  # Or the first free shot would cross any cost.
            leg = leg._replace(detour=_FIRST_DETOUR * (1 + stage.pops / _PATIENCE) ** 2)
        before = stage.forward.pops + stage.backward.pops
        for tree, opposite in ((stage.forward, stage.backward), (stage.backward, stage.forward)):
            self._make_room()
            common = self._shooter, self._nodes, self._cells, self._goals
            end = grow(self._model.rates, self._model.place, *common, leg, tree, opposite, _SLICE)
            if end != NONE:
                self._arrive(remaining, end)
                break
        popped = stage.forward.pops + stage.backward.pops - before
        count = max(int(popped.sum()), _SLICE // 10)
        stage.level += 0.3 * (float(popped @ np.arange(len(popped))) / count - stage.level)
        stage.pops, self.pops, self.idle = stage.pops + count, self.pops + count, self.idle + count
        self._priorities[remaining] = stage.priority
        self._note_progress(stage)
        return True

    def path(self, with_shortcuts: bool) -> Path:
        """The cheapest path so far."""
        path = ancestry(self._nodes, self.best)
        if with_shortcuts:
            self._nodes = nodes.with_room(self._nodes, SHORTCUT_NODES * len(path))
            functions = self._model.rates, self._model.place
            path = ancestry(
                self._nodes, shortened(*functions, self._shooter, self._nodes, path, path.copy())
            )
        states, values, links, _ = self._nodes
        return Path(states[path], values[path[1:], :3], links[path[1:], TARGET])

    def frontier(self) -> Frontier:
        """How far the search has come."""
        stage = min(self._stages.values(), key=lambda stage: stage.remaining.bit_count())
        nearest = stage.forward.counts[NEAREST]
        node = stage.forward.roots[0] if nearest == NONE else nearest
        state, goal = self._nodes.states[node].copy(), stage.forward.goal
        hop = goal.paths.next_cell[self._navmesh.cell_at(*state[:2])]
        onward = np.array(goal[:2]) if hop == NO_NODE else self._navmesh.centres[hop]
        left = stage.remaining.bit_count(), self._nodes.values.item(node, HEURISTIC)
        served = self._nodes.links[ancestry(self._nodes, node), TARGET]
        served = served[served != NONE]
        is_confined = stage.forward.pops[0] <= stage.backward.pops[0]
        dead_end = served.item(-1) if len(served) and is_confined else None
        return Frontier(left, stage.destination.target, state, onward, dead_end)

    def _note_progress(self, stage: _SearchStage) -> None:
        if (nearest := stage.forward.counts[NEAREST]) != NONE:
            tasks, distance = stage.remaining.bit_count(), self._nodes.values[nearest, HEURISTIC]
            if (tasks, distance + _PROGRESS * self._cells.along) < self._least_left:
                self._least_left, self.idle = (tasks, distance), 0

    def _make_room(self) -> None:
        children = len(self._shooter.primitives.motions) + 2
        self._nodes = nodes.with_room(self._nodes, _SLICE * children + _JUNCTION_NODES)
        self._cells = cells.with_room(self._cells, _SLICE)

    def _arrive(self, remaining: int, node: int) -> None:
        """Carry on from a node that has ended a leg."""
        cost, links = self._nodes.values.item(node, COST), self._nodes.links
        if remaining:
            root = add_node(self._nodes, node, self._nodes.states[node], NO_MOTION, cost, FREE)
            first, reached = remaining & -remaining, self._task_of[links.item(node, TARGET)]
            self._enter(remaining ^ (first if self._settings.in_order else reached), root)
        elif cost < self._bound:
            self.best, self._bound = node, cost
            self._cells = self._cells._replace(gain=0.1 * self._cells.along)  # Now cost matters.

    def _enter(self, remaining: int, root: int) -> None:
        """Add a root to the stage of the `remaining` tasks."""
        if remaining == 0 and self._last is None:
            self._arrive(0, root)
            return
        if remaining not in self._stages:
            self._stages[remaining] = self._new_stage(remaining, self._nodes.states[root])
        stage = self._stages[remaining]
        add_root(self._shooter, self._nodes, self._cells, stage.leg, stage.forward, root)
        self._priorities[remaining] = stage.priority

    def _new_stage(self, remaining: int, start: Floats) -> _SearchStage:
        tasks = [task for bit, task in enumerate(self._tasks) if remaining >> bit & 1]
        tasks = tasks[:1] if self._settings.in_order else tasks
        destination = self._destination_of(tasks[0][0]) if tasks else self._last
        assert destination is not None
        target, _, x, y, radius, heading, tolerance, _, fixes_trailers = destination
        own = [] if target is None else [target]
        wanted = np.array([*itertools.chain(*tasks)] or own, np.int64)
        wanted = wanted[self._goals.rows[wanted, GOAL_APPROACH] == 0]
        weight, mismatch = self._settings.weight, self._settings.mismatch
        leg = LegRules(
            wanted, NONE if target is None else target, fixes_trailers, mismatch, weight, math.inf
        )
        number, (here_x, here_y, facing) = 2 * len(self._stages), start[:3].tolist()
        forward = self._tree(number, False, (x, y, heading, radius, tolerance))
        backward = self._tree(number + 1, True, (here_x, here_y, facing, 0.0, 0.0))
        for state in destination.states:
            if (root := self._root_at(state, destination.approach)) != NONE:
                add_root(self._shooter, self._nodes, self._cells, leg, backward, root)
        return _SearchStage(remaining, destination, leg, forward, backward)

    def _tree(
        self, number: int, backwards: bool, towards: tuple[float, float, float, float, float]
    ) -> Tree:
        navmesh = self._navmesh.in_reverse if backwards else self._navmesh
        paths = navmesh.shortest_paths_to(*towards[:2], Dijkstra(navmesh.graph))
        return new_tree(number, backwards, HeuristicGoal(*towards, paths), self._navmesh)

    def _root_at(self, state: Floats, approach: float) -> int:
        """A node in a goal or at the beginning of its `approach` [m]; `NONE` if that is blocked."""
        root, shooter = add_node(self._nodes, NONE, state, NO_MOTION, 0.0, FREE), self._shooter
        if approach == 0:
            return root
        motion = (approach, 0.0, 0.0)
        root = add_node(
            self._nodes, root, state, motion, motion_cost(shooter.costs, motion), APPROACH
        )
        fixed = self._model.rates, self._model.place, shooter.kinematics, shooter.walls
        share = move_while_free(*fixed, self._nodes.states[root], (-approach, 0.0, 0.0), 0)
        return root if share == 1 else NONE
