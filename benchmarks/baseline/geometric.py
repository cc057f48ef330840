"""The usual baseline: RRTConnect and shortcuts for the leading body, with no dynamics.

A car follows Reeds-Shepp curves, or Dubins curves if it cannot reverse. A differential drive
moves freely in the plane.
"""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np
from ompl import base, geometric
from ompl.util import RNG

from baseline.legs import Leg, bounds_of, chain, length_of, window
from baseline.order import Stop, stops_in_order
from baseline.physics import Physics
from ptsp_planner import Car, Goal, Mission
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget

_RESOLUTION = 0.2  # Between the poses that are tested, in widths of the vehicle.
_POSES_PER_GOAL = 20
_PATIENCE = 0.05  # [s], for a leg that may replace another.


def geometric_tours(physics: Physics, budget: Budget, seed: int) -> Iterator[list[Leg]]:
    """Ever shorter tours. After the first, each goal in turn gets a new pose and two new legs."""
    planner, start = _Planner(physics, seed), physics.mission.start
    legs = chain(planner.leg, np.array([*start.at, start.heading]), len(planner.stops), budget)
    if legs is None:
        return
    yield legs
    for index in cycle(range(len(legs))):
        if budget.spent():
            return
        old = legs[index : index + 2]
        onward = old[1].states[-1] if len(old) == 2 else None
        new = [planner.leg(index, old[0].states[0], _PATIENCE, onward)]
        if new[0] and onward is not None:
            new.append(planner.between(index + 1, new[0].states[-1], [onward], _PATIENCE))
        if all(new) and length_of(new) < length_of(old):
            legs = [*legs[:index], *new, *legs[index + 2 :]]
            yield legs


def first_path_times(mission: Mission, seeds: range, limit: float) -> list[float]:
    """How long [s] RRTConnect takes to the pose of a mission's one goal, where it succeeds.

    It searches the whole world once, and does not simplify its path.
    """
    physics, (goal,), times = Physics(mission), mission.goals, []
    for seed in seeds:
        RNG.setSeed(seed + 1)  # OMPL refuses 0.
        space = _space_for(physics)
        space.setBounds(bounds_of(*physics.bounds))
        start, end = ((*pose.at, pose.heading) for pose in (mission.start, goal))
        setup, budget = _setup(physics, space, start, [end]), Budget()
        setup.solve(limit)
        times += [budget.elapsed] * setup.haveExactSolutionPath()
    return times


class _Planner:
    def __init__(self, physics: Physics, seed: int) -> None:
        self._physics, self._rng = physics, np.random.default_rng(seed)
        self.stops: list[Stop] = stops_in_order(physics)
        self._ruler = _space_for(physics)

    def leg(
        self, index: int, start: Floats, seconds: float, onward: Floats | None = None
    ) -> Leg | None:
        """A leg into a goal. Of some poses there, those on the way `onward` are tried first."""
        ends = [_state(self._ruler, pose) for pose in (start, onward) if pose is not None]

        def detour(pose: Floats) -> float:
            states = ends[0], _state(self._ruler, pose), *ends[1:]
            return sum(map(self._ruler.distance, states, states[1:]))

        poses = sorted(self._poses_in(self.stops[index].goal), key=detour)
        return self.between(index, start, poses, seconds) if poses else None

    def between(self, index: int, start: Floats, ends: list[Floats], seconds: float) -> Leg | None:
        """A simplified path from one pose to any of some others."""
        space = _space_for(self._physics)
        space.setBounds(window(self._physics, self.stops[index], start))
        setup = _setup(self._physics, space, start, ends)
        setup.solve(seconds)
        if not setup.haveExactSolutionPath():
            return None
        path = setup.getSolutionPath()
        simplifier = geometric.PathSimplifier(setup.getSpaceInformation())
        simplifier.partialShortcutPath(path)  # `simplify` leaves this out for Dubins curves.
        simplifier.simplify(path, seconds)
        if not path.check():
            return None
        path.interpolate()
        return Leg(np.array([_pose(path.getState(i)) for i in range(path.getStateCount())]))

    def _poses_in(self, goal: Goal) -> list[Floats]:
        bearing, turn, depth = self._rng.uniform(-1, 1, (3, _POSES_PER_GOAL))
        offsets = goal.radius * np.sqrt(np.abs(depth)) * np.exp(1j * math.pi * bearing)
        free = goal.heading is None
        headings = math.pi * turn if free else goal.heading + goal.heading_tolerance * turn
        poses = np.c_[goal.at[0] + offsets.real, goal.at[1] + offsets.imag, headings]
        return [pose for pose in poses if self._physics.fits(*pose)]


def _space_for(physics: Physics) -> base.SE2StateSpace:
    vehicle, body = physics.mission.vehicle, physics.model.bodies[0]
    if isinstance(vehicle, Car):
        curves = base.ReedsSheppStateSpace if vehicle.max_reverse_speed else base.DubinsStateSpace
        return curves(vehicle.wheelbase / math.tan(vehicle.max_steer))
    space = base.SE2StateSpace()
    space.setSubspaceWeight(1, 1e-6 if body.round else body.length / 2)
    return space


def _setup(
    physics: Physics, space: base.SE2StateSpace, start: Floats, ends: list[Floats]
) -> geometric.SimpleSetup:
    """RRTConnect from one pose to any of some others."""
    setup, fits = geometric.SimpleSetup(space), physics.fits
    setup.setStateValidityChecker(lambda state: fits(*_pose(state)))
    information, spacing = setup.getSpaceInformation(), _RESOLUTION * physics.model.width
    information.setStateValidityCheckingResolution(spacing / space.getMaximumExtent())
    goal = base.GoalStates(information)
    for pose in ends:
        goal.addState(_state(space, pose))
    setup.setStartState(_state(space, start))
    setup.setGoal(goal)
    setup.setPlanner(geometric.RRTConnect(information))
    return setup


def _state(space: base.SE2StateSpace, pose: Floats) -> base.State:
    state = space.allocState()
    state.setXY(pose[0], pose[1])
    state.setYaw(math.remainder(pose[2], math.tau))
    return state


def _pose(state: base.State) -> tuple[float, float, float]:
    return state.getX(), state.getY(), state.getYaw()
