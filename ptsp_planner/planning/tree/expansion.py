"""Expansion of the motion tree: samples the path commands that the propagator follows."""

import cmath
import math
from itertools import islice
from random import Random

import shapely

from ptsp_planner.control.path_command import PathCommand
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.environment.path_cost import segment_cost
from ptsp_planner.mission.plan import path_length
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.guide.objective import reverse_factor
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.smoothing import is_clear, path_from, smoothed
from ptsp_planner.planning.tree.approach import approach_paths
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y
from ptsp_planner.world.region import shape_of

_FRACTION_BEFORE_HORIZON = 0.55
_APPROACHES_TRIED = 3
_MAX_POINTS = 60  # Of a smoothed path.


class ExpansionSampler:
    """Samples path commands: the most likely one at first, and random ones if `varied`."""

    def __init__(self, problem: PlanningProblem, cost_to_go: CostToGo, rng: Random) -> None:
        scales, active = problem.scales, problem.active
        self._cost_to_go, self._active, self._walls = cost_to_go, active, problem.environment.walls
        self._density = cost_to_go.navmesh.density
        self._scales, self._objective, self._rng = scales, problem.objective, rng
        braking_distance = scales.top_speed**2 / (2 * scales.braking)
        braking_distance += scales.top_speed * scales.braking_lag
        self._horizon = max(6 * cost_to_go.cell_size, min(3 * braking_distance, 40 * scales.size))
        self._interiors = {
            target: shape_of(goal).buffer(-0.5 * min(aim.tolerance, scales.size), quad_segs=2)
            for target, (goal, aim) in enumerate(zip(active.goals, active.targets, strict=True))
            if goal.at is None and goal.heading is None
        }

    def towards(
        self, state: Floats, cell: int, target: int, last: bool, varied: bool
    ) -> PathCommand:
        """Follow the shortest path towards a target. Stop in it if it is the `last`."""
        scales, rng, cost_to_go = self._scales, self._rng, self._cost_to_go
        x, y, tolerance = cost_to_go.targets[target]
        end = complex(x, y) + self._offset(0, 0.8 * tolerance if varied else 0)
        margin = scales.size * (0.1 * 16 ** rng.random() if varied else rng.uniform(0.3, 0.5))
        clearance = scales.half_width + margin
        if not varied and (entry := self._entry(_position(state), target, clearance)) is not None:
            path, arrives = self._straight(_position(state), entry)
        else:
            path, arrives = self._path_to(_position(state), cell, target, end, clearance)
        widths = scales.half_width, clearance
        points = smoothed(self._walls, self._density, path, *widths, 0.5 * scales.size, _MAX_POINTS)
        parks = arrives and self._active.goals[target].heading is not None
        if varied:
            speed = self._varied_speed(state, points, parks)
        elif arrives and not parks and self._is_reversing_cheaper(state, points):
            speed = -scales.reverse_speed
        else:
            speed = scales.top_speed
        command = PathCommand(points, speed, scales.corner_speed, self._lookahead(varied))
        if arrives:
            command = self._arriving(state, command, target, last, varied)
        else:
            command = command._replace(fraction=_FRACTION_BEFORE_HORIZON)
        if varied and speed < scales.top_speed:  # Slow and reverse moves only serve to get unstuck.
            length = max(path_length(command.points), scales.size)
            fraction = rng.uniform(1, 5) * scales.size / length
            command = command._replace(fraction=fraction) if fraction < 0.5 else command
        return command

    def manoeuvre(self, state: Floats) -> PathCommand:
        """A short move in any direction."""
        scales, rng = self._scales, self._rng
        point = _position(state) + self._offset(0.2 * scales.size, 3 * scales.size)
        backwards = scales.reverse_speed > 0 and _is_behind(state, point)
        speed = rng.uniform(0.2, 1) * (-scales.reverse_speed if backwards else scales.corner_speed)
        end_speed = scales.rest_speed if backwards or rng.random() < 0.3 else speed
        return PathCommand(_line(_position(state), point), speed, end_speed, self._lookahead(True))

    def three_point_turn(self, state: Floats, leftwards: bool, backwards: bool) -> PathCommand:
        """One move of a three-point turn: slowly, at full lock, turning the heading to one side."""
        scales = self._scales
        bearing = (math.pi if backwards else 0.0) + (1.2 if leftwards else -1.2)
        step = cmath.rect(self._rng.uniform(0.2, 0.6) * scales.size, state[HEADING] + bearing)
        speed = min(0.15 * scales.corner_speed, scales.reverse_speed) * (-1 if backwards else 1)
        return PathCommand(
            _line(_position(state), _position(state) + step), speed, scales.rest_speed, abs(step)
        )

    def explore(self, state: Floats, point: complex) -> PathCommand:
        """Drive straight towards a point, as far as the horizon."""
        points, _ = self._straight(_position(state), point)
        speed = self._scales.corner_speed
        return PathCommand(points, speed, speed, self._lookahead(True))

    def halt(self, state: Floats) -> PathCommand:
        """Brake to rest in a straight line."""
        scales = self._scales
        return PathCommand(
            _line(_position(state)), scales.top_speed, scales.rest_speed, scales.size
        )

    def _path_to(
        self, start: complex, cell: int, target: int, end: complex, clearance: float
    ) -> tuple[Floats, bool]:
        """The path [m] to a target as far as the horizon, and whether it gets there."""
        cost_to_go, distance = self._cost_to_go, abs(end - start)
        cell = cost_to_go.first_cell(target, start, cell)
        is_straight = cost_to_go.lengths.item(target, cell) < 1.05 * distance + cost_to_go.cell_size
        if distance > self._horizon and is_straight and self._is_open(_line(start, end), clearance):
            return self._straight(start, end)
        next_cell = cost_to_go.next_cell[target]
        return path_from(cost_to_go.centres, next_cell, cell, start, end, self._horizon)

    def _straight(self, start: complex, end: complex) -> tuple[Floats, bool]:
        """A line towards a point as far as the horizon [m], and whether it gets there."""
        fraction = self._horizon / max(abs(end - start), self._horizon)
        return _line(start, start + (end - start) * fraction), fraction == 1

    def _entry(self, start: complex, target: int, clearance: float) -> complex | None:
        """The nearest point [m] well inside a box or polygon, if the line to it is clear."""
        if (interior := self._interiors.get(target)) is None:
            return None
        line = shapely.get_coordinates(
            shapely.shortest_line(shapely.Point(start.real, start.imag), interior)
        )
        is_open = path_length(line) > 0 and self._is_open(line, clearance)
        return complex(*line[-1]) if is_open else None

    def _is_open(self, line: Floats, clearance: float) -> bool:
        """Whether a straight has a `clearance` [m], and costs hardly more than its length."""
        start, end = complex(*line[0]), complex(*line[-1])
        is_cheap = segment_cost(self._density, start, end) <= 1.05 * abs(end - start)
        return is_cheap and is_clear(self._walls, line, clearance)

    def _is_reversing_cheaper(self, state: Floats, points: Floats) -> bool:
        """Whether a standing vehicle does better to reverse along a line than to turn round."""
        scales = self._scales
        if scales.reverse_speed == 0 or abs(state[SPEED]) > 2 * scales.rest_speed:
            return False
        behind = (_position(state) - complex(*points[-1])) * cmath.rect(1, -state[HEADING])
        cost_factor = reverse_factor(self._objective, scales)
        extra = (cost_factor - 1) * path_length(points)
        return abs(behind.imag) < behind.real and extra < math.pi * scales.turning_radius

    def _varied_speed(self, state: Floats, points: Floats, parks: bool) -> float:
        scales, rng = self._scales, self._rng
        speed = (
            scales.corner_speed * rng.uniform(0.2, 1) if rng.random() < 0.3 else scales.top_speed
        )
        behind = _is_behind(state, complex(*points[min(2, len(points) - 1)]))
        may_reverse = scales.reverse_speed > 0 and (behind or parks)
        if may_reverse and rng.random() < (0.7 if state[SPEED] < 0 else 0.3):
            return -min(speed, scales.reverse_speed)
        return speed

    def _arriving(
        self, state: Floats, command: PathCommand, target: int, last: bool, varied: bool
    ) -> PathCommand:
        """Make a command end as the goal demands."""
        scales, rng, goal = self._scales, self._rng, self._active.goals[target]
        # A stored state must fall within the goal, so a step may not be longer than it is wide.
        end_speed = min(command.end_speed, self._cost_to_go.targets[target].tolerance / scales.dt)
        if goal.max_speed is not None:
            end_speed = min(end_speed, 0.8 * goal.max_speed)
        at_rest = min(end_speed, scales.rest_speed)
        command = command._replace(end_speed=at_rest if last else end_speed)
        turns_on_spot = scales.turning_radius == 0
        if goal.heading is not None:
            jitter = rng.uniform(-0.7, 0.7) * goal.heading_tolerance
            heading = goal.heading + (jitter if varied else 0.0)
            if turns_on_spot and not (varied and rng.random() < 0.5):
                return command._replace(end_speed=at_rest, end_heading=heading)
            return self._with_approach(state, command, heading)
        if varied and not turns_on_spot and rng.random() < 0.3:
            return self._with_approach(state, command, rng.uniform(-math.pi, math.pi))
        return command

    def _with_approach(self, state: Floats, command: PathCommand, heading: float) -> PathCommand:
        """Arrive at `heading` [rad] by a Dubins path, if a collision-free one is found."""
        scales, rng = self._scales, self._rng
        facing = math.pi if command.speed < 0 else 0.0
        for _ in range(_APPROACHES_TRIED):
            radius = max(scales.turning_radius, 0.5 * scales.size) * rng.uniform(1.05, 1.8)
            run = scales.size * 0.1 * 25 ** rng.random()
            approaches = approach_paths(
                command.points, state[HEADING] + facing, heading + facing, radius, run
            )
            for points in islice(approaches, 2):
                if is_clear(self._walls, points, scales.half_width):
                    end_speed = min(command.end_speed, 0.5 * scales.corner_speed)
                    return PathCommand(points, command.speed, end_speed, 0.6 * command.lookahead)
        return command

    def _lookahead(self, varied: bool) -> float:
        return self._scales.size * (self._rng.uniform(0.3, 1.2) if varied else 0.6)

    def _offset(self, least: float, most: float) -> complex:
        return cmath.rect(self._rng.uniform(least, most), self._rng.uniform(-math.pi, math.pi))


def _position(state: Floats) -> complex:
    return complex(state[X], state[Y])


def _is_behind(state: Floats, point: complex) -> bool:
    return ((point - _position(state)) * cmath.rect(1, -state[HEADING])).real < 0


def _line(*points: complex) -> Floats:
    return as_points(points)
