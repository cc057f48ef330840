"""A vertex of the motion tree, and the trajectory that leads to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ptsp_planner.control.path_command import Rollout
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.planning.guide.goal_ordering import GoalOrder


@dataclass(slots=True, eq=False)
class Vertex:
    """State `index` of a `rollout` that set out from the `parent` vertex.

    Attributes:
        cell: Its cell of the navigation mesh.
        remaining: The tasks still to do, as a bit mask.
        goal_order: The goal order that it inherited.
        cost: The cost-to-come from the root [m].
        visits: The targets reached since the parent, each with the index of its state.
        expansions: How often it has been expanded.
    """

    parent: "Vertex | None"
    rollout: Rollout
    index: int
    cell: int
    remaining: int
    goal_order: GoalOrder
    cost: float
    visits: tuple[tuple[int, int], ...] = ()
    expansions: int = 0

    @property
    def state(self) -> Floats:
        return self.rollout.states[self.index]

    @property
    def snapshot(self) -> object:
        return self.rollout.snapshots[self.index] if self.rollout.snapshots else None

    @property
    def control(self) -> Floats | None:
        """The control that led to it; None for the root."""
        return self.rollout.controls[self.index - 1] if self.index else None

    def ancestry(self) -> Iterator["Vertex"]:
        """This vertex and its ancestors, back to the root."""
        vertex: Vertex | None = self
        while vertex is not None:
            yield vertex
            vertex = vertex.parent


def trajectory_to(end: Vertex) -> tuple[Floats, Floats, Ints]:
    """The states and controls from the root, and rows of a target and the state that meets it."""
    root, *edges = reversed(list(end.ancestry()))
    states, controls, visits, steps = [root.state[None]], [root.rollout.controls], [], 0
    for vertex in edges:
        states.append(vertex.rollout.states[1 : vertex.index + 1])
        controls.append(vertex.rollout.controls[: vertex.index])
        visits += [(target, steps + index) for target, index in vertex.visits]
        steps += vertex.index
    return np.concatenate(states), np.concatenate(controls), np.array(visits, int).reshape(-1, 2)
