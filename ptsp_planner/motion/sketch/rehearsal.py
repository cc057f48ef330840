"""Turns a sketch into a draft: the vehicle's own steering law follows it, through any wall."""

import math

import numpy as np

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.plane import as_points
from ptsp_planner.motion.chassis import HIGH, LOW
from ptsp_planner.motion.guide.errands import Errands
from ptsp_planner.motion.search.course import Course
from ptsp_planner.motion.search.integrator import Integrator
from ptsp_planner.motion.site import Ground
from ptsp_planner.motion.sketch.legs import Stroke
from ptsp_planner.motion.sketch.ordering import Sketch
from ptsp_planner.motion.trajectory import Trajectory
from ptsp_planner.vehicles.vehicle import HEADING, SPEED

_LOOKAHEAD = 0.3  # In sizes of the vehicle.
_RUN_ON = 12  # The points of the next stroke that are in view at the end of one.
_GENTLE = 0.8  # A turn on the spot [rad] that is taken without slowing for it.


def rehearsed(
    ground: Ground, errands: Errands, sketch: Sketch, start: Floats, end: Floats | None
) -> Trajectory:
    """A draft from a `start` state to an `end` state, or else to rest."""
    handling, limits = ground.handling, ground.chassis.state_limits.copy()
    limits[:, [LOW, HIGH]] = -math.inf, math.inf
    nowhere = ground.walls._replace(starts=np.zeros(len(ground.walls.starts), np.int32))
    integrator = Integrator(
        ground.model, ground.chassis._replace(state_limits=limits), handling, nowhere
    )
    strokes = [stroke for leg in sketch.legs for stroke in leg]
    states, controls, met, steps, number = [start[None]], [], [], 0, 0
    for station, pose, leg in zip(sketch.stations[1:], sketch.poses[1:], sketch.legs, strict=True):
        for place, stroke in enumerate(leg, 1):
            number += 1
            speed, heading = (0.0 if number == len(strokes) else math.inf), None
            if place == len(leg) and station.target is not None:
                goal = errands.goals[station.target]
                speed = min(speed, math.inf if goal.max_speed is None else 0.8 * goal.max_speed)
                heading = None if goal.heading is None else pose[HEADING]
            elif number == len(strokes) and end is not None:
                speed = abs(end[SPEED])
            course = _course(ground, stroke, strokes[number : number + 1], speed, heading)
            motion = integrator.drive(states[-1][-1], course)
            if len(motion.controls):
                states.append(motion.states[1:])
            controls.append(motion.controls)
            steps += len(motion.controls)
        if station.target is not None:
            met.append((station.target, max(steps, 1)))
    if steps == 0:
        states.append(start[None])
        controls.append(np.zeros((1, len(ground.chassis.control_limits))))
    return Trajectory.of(np.vstack(states), np.vstack(controls), handling.dt, met)


def _course(
    ground: Ground, stroke: Stroke, following: list[Stroke], end_speed: float, heading: float | None
) -> Course:
    """Along a stroke, to end at `end_speed` [m/s] or less, and perhaps at a `heading` [rad]."""
    handling, points = ground.handling, stroke.points
    speed = -handling.reverse_speed if stroke.backwards else handling.top_speed
    course = Course(as_points(points), speed, 0.0, _LOOKAHEAD * handling.size)
    if heading is not None and handling.turning_radius == 0:
        return course._replace(end_speed=handling.rest_speed, end_heading=float(heading))
    for after in following:
        if after.backwards != stroke.backwards or _kink(points, after.points) > _GENTLE:
            end_speed = 0.0
        elif end_speed == math.inf:
            longer = np.append(points, after.points[1:_RUN_ON])
            share = min(_length(points) / _length(longer), 0.999)
            return course._replace(
                points=as_points(longer), end_speed=handling.corner_speed, share=share
            )
    return course._replace(end_speed=float(max(end_speed, handling.rest_speed)))


def _kink(before: Complexes, after: Complexes) -> float:
    """The turn [rad] between the end of one line and the start of the next."""
    if min(len(before), len(after)) < 2:
        return math.pi
    return abs(np.angle((after[1] - after[0]) * np.conj(before[-1] - before[-2])))


def _length(points: Complexes) -> float:
    return float(np.abs(np.diff(points)).sum())
