"""The time that a ground track takes in a uniform wind.

Let w be the wind as a share of the airspeed, and χ the angle between it and the course. A unit of
ground track then takes (√(1 - w² sin² χ) - w cos χ) / (1 - w²) units of air distance, which is
airspeed times time. The second term sums to zero over a closed tour, so the *cost* of a path leaves
it out. What remains is a norm, and is the length itself in still air.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.paths.curves import STRAIGHT, DubinsWord, heading_at, squared

_COURSES = 4096


class WindCosts(NamedTuple):
    """The wind's velocity as a share of the airspeed, and the cost of a left turn from course 0."""

    drift: complex
    turns: Floats


def wind_costs(drift: complex) -> WindCosts:
    courses = np.exp(1j * (np.arange(_COURSES) + 0.5) * math.tau / _COURSES)
    rates = np.sqrt(1 - (courses * drift.conjugate()).imag ** 2) / (1 - abs(drift) ** 2)
    return WindCosts(complex(drift), np.append(0.0, rates.cumsum() * math.tau / _COURSES))


@no_alloc_kernel
def cost_rates(drift: complex) -> tuple[float, float]:
    """The least and the greatest cost of a unit of length: across the wind, and along it."""
    greatest = 1 / (1 - squared(drift))
    return math.sqrt(greatest), greatest


@no_alloc_kernel
def line_cost(drift: complex, displacement: complex) -> float:
    across = (displacement * drift.conjugate()).imag
    return math.sqrt(max(squared(displacement) - across * across, 0.0)) / (1 - squared(drift))


@no_alloc_kernel
def word_cost(wind: WindCosts, word: DubinsWord) -> float:
    """The cost of a Dubins path [turning radii]. It is never below the length."""
    if wind.drift == 0 or word.length == math.inf:
        return word.length
    cost, course = 0.0, word.angle
    for piece in range(3):
        side, length = word.sides[piece], word.pieces[piece]
        if side == STRAIGHT:
            cost += length * line_cost(wind.drift, heading_at(course).unit)
        else:
            cost += abs(_turn_cost(wind, course + side * length) - _turn_cost(wind, course))
            course += side * length
    return cost


@no_alloc_kernel
def _turn_cost(wind: WindCosts, course: float) -> float:
    """Of a turn from course 0 [rad]; negative to the right."""
    position = course * (_COURSES / math.tau)
    below = math.floor(position)
    circles, index = divmod(below, _COURSES)
    low, high = wind.turns[index], wind.turns[index + 1]
    return circles * wind.turns[_COURSES] + low + (position - below) * (high - low)
