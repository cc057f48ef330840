"""The simulator for vehicles given by differential equations."""

from typing import Any

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import kernel
from ptsp_planner.core.plane import clamped, norm
from ptsp_planner.motion.chassis import (
    HIGH,
    LOW,
    Chassis,
    integrate,
    new_scratch,
    step_clearance,
    within,
)
from ptsp_planner.motion.handling import REST_TURN_RATE, Handling
from ptsp_planner.motion.search.course import Course, Motion
from ptsp_planner.motion.search.pursuit import ALONG, advanced, aim_at, aim_to_finish, profile
from ptsp_planner.vehicles.compiled import Model
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.walls import Walls

_MOST_STEPS = 20_000


class Integrator:
    """Drives a model along courses in Runge-Kutta 4 steps, testing limits and walls as it goes."""

    def __init__(self, model: Model, chassis: Chassis, handling: Handling, walls: Walls) -> None:
        self._fixed = (model.rates, model.steer, model.place, chassis, handling, walls)
        self._states = np.zeros((_MOST_STEPS + 1, model.dynamics.state_size))
        self._controls = np.zeros((_MOST_STEPS, len(model.control_limits)))

    def drive(self, state: Floats, course: Course) -> Motion:
        self._states[0] = state
        steps, blocked = _drive(*self._fixed, course, self._states, self._controls)
        return Motion(self._states[: steps + 1].copy(), self._controls[:steps].copy(), blocked)


@kernel
def _drive(
    rates: Any,
    steer: Any,
    place: Any,
    chassis: Chassis,
    handling: Handling,
    walls: Walls,
    course: Course,
    states: Floats,
    controls: Floats,
) -> tuple[int, bool]:
    """Fill `states` and `controls` from `states[0]`. Returns the steps, and whether blocked."""
    p, limits, dt = chassis.parameters, chassis.control_limits, handling.dt
    line = profile(course, handling, walls)
    length = line[-1, ALONG]
    scratch, no_control = new_scratch(chassis, states.shape[1]), np.zeros(controls.shape[1])
    leg, along, driven = 0, 0.0, 0.0
    most_steps = min(_patience(length, course, handling), len(controls))
    for step in range(most_steps):
        state, control, following = states[step], controls[step], states[step + 1]
        leg, along = advanced(line, leg, along, state)
        if along < course.share * length - 1e-4 * handling.size:
            aim = aim_at(line, leg, along, state, course, handling)
        else:
            done, aim = aim_to_finish(state, course, handling)
            rates(state, no_control, p, scratch.slope)
            turning = (
                abs(scratch.slope[HEADING]) > REST_TURN_RATE
                and course.end_speed <= handling.rest_speed
            )
            if (done and not turning) or course.share < 1:
                return step, False
        steer(state, aim, p, control)
        for i in range(len(control)):
            control[i] = clamped(control[i], limits[i, LOW], limits[i, HIGH])
        integrate(rates, p, state, control, dt, scratch, following)
        taken = (state, control, following)
        if not within(chassis.state_limits, following):
            return step, True
        if step_clearance(rates, place, chassis, walls, taken, dt, 0.0, scratch) < 0:
            return step, True
        driven += norm(following[X] - state[X], following[Y] - state[Y])
        if along < length and driven > 2 * length + 8 * handling.size:  # It is going in circles.
            return step + 1, False
    return most_steps, False


@kernel
def _patience(length: float, course: Course, handling: Handling) -> int:
    """Far more steps than a course of `length` [m] should take."""
    speed = min(abs(course.speed), 0.25 * handling.corner_speed)
    time = 3 * (length + handling.size) / speed + 3 * handling.top_speed / handling.braking
    return int((time + 30 * handling.response_time) / handling.dt) + 10
