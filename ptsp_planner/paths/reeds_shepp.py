"""The words of Reeds and Shepp (1990): paths of arcs and straights that may reverse.

A word is a first arc, up to three inner pieces, and a last arc. The inner pieces must span the
distance between the centres of the two outer arcs, which fixes their one free length. Turning them
about the first centre until they reach the last then fixes the outer arcs.
"""

import cmath
import math
from typing import NamedTuple

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.geometry import wrapped
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.paths.curves import (
    LEFT,
    RIGHT,
    SLACK,
    STRAIGHT,
    Heading,
    Pose,
    advanced,
    size,
    to_centre,
)
from ptsp_planner.paths.dubins_words import centre_to_centre

MAX_WORDS, PIECES = 48, 5
SIDE, LENGTH = range(2)

_Three = tuple[float, float, float]


class _Ends(NamedTuple):
    """The outer arcs: their sides, the vector between their centres, and the headings [rad]."""

    first: float
    last: float
    centres: complex
    start: float
    end: float


@no_alloc_kernel
def reeds_shepp_words(displacement: complex, start: Heading, end: Heading, out: Floats) -> int:
    """Write the paths that move by `displacement` [turning radii], and return how many there are.

    `out` is indexed [word, piece, `SIDE` or `LENGTH`]. A length is negative in reverse. The
    shortest of all paths is among them.
    """
    count = 0
    for first in (LEFT, RIGHT):
        for last in (LEFT, RIGHT):
            centres = centre_to_centre(displacement, start, first, end, last)
            ends = _Ends(first, last, centres, start.angle, end.angle)
            for gear in (1.0, -1.0):
                count = _add_with_straights(ends, gear, out, count)
                count = _add_with_arcs_alone(ends, gear, out, count)
    return count


@no_alloc_kernel
def _add_with_straights(ends: _Ends, gear: float, out: Floats, count: int) -> int:
    """CSC, CCSC, CSCC and CCSCC. An inner arc is a quarter turn, in the gear of the straight."""
    sides = (-ends.first, STRAIGHT, -ends.last)
    for before in (0.0, gear * math.pi / 2):
        for after in (0.0, gear * math.pi / 2):
            span = _span(ends, sides, (before, 0.0, after)) * cmath.rect(1.0, ends.first * before)
            square = size(ends.centres) ** 2 - span.imag**2
            straight = gear * math.sqrt(max(square, 0.0)) - span.real
            if square >= -SLACK and gear * straight >= -SLACK:
                count = _add(ends, sides, (before, straight, after), out, count)
    return count


@no_alloc_kernel
def _add_with_arcs_alone(ends: _Ends, gear: float, out: Floats, count: int) -> int:
    """CCC, and CCCC with two inner arcs of equal length, with or without a cusp between them."""
    sides, apart = (-ends.first, ends.first, STRAIGHT), size(ends.centres)
    if ends.first == ends.last:
        if apart > 4:
            return count
        return _add(ends, sides, (2 * gear * math.asin(apart / 4), 0.0, 0.0), out, count)
    for cosine, second in (
        (0.5 + apart / 4, -1.0),
        (0.5 - apart / 4, -1.0),
        (1.25 - apart**2 / 16, 1.0),
    ):
        if abs(cosine) <= 1:
            arc = gear * math.acos(cosine)
            count = _add(ends, sides, (arc, second * arc, 0.0), out, count)
    return count


@no_alloc_kernel
def _span(ends: _Ends, sides: _Three, lengths: _Three) -> complex:
    """From the first centre to the last, across inner pieces that begin at a heading of 0."""
    heading = Heading(0.0, 1 + 0j)
    pose = Pose(-to_centre(heading, ends.first), heading)
    for piece in range(3):
        if lengths[piece] != 0:
            pose = advanced(pose, sides[piece], lengths[piece])
    return pose.point + to_centre(pose.heading, ends.last)


@no_alloc_kernel
def _add(ends: _Ends, sides: _Three, lengths: _Three, out: Floats, count: int) -> int:
    """Write the word with these inner pieces as number `count`. Returns the new count."""
    heading = ends.start
    if size(ends.centres) > SLACK:
        heading = cmath.phase(ends.centres * _span(ends, sides, lengths).conjugate())
    word = out[count]
    word[0, SIDE], word[0, LENGTH] = ends.first, ends.first * wrapped(heading - ends.start)
    for piece in range(3):
        word[1 + piece, SIDE], word[1 + piece, LENGTH] = sides[piece], lengths[piece]
        heading += sides[piece] * lengths[piece]
    word[-1, SIDE], word[-1, LENGTH] = ends.last, ends.last * wrapped(ends.end - heading)
    return count + 1
