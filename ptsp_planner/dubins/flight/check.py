"""The check of every flight before it is returned. It shares no code with the search.

It integrates each leg anew, in metres. An arc is replaced by chords, which must keep further from
the zones by as much as the arc bows, so a flight that passes is proven to keep its margin.
"""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.errors import PtspError
from ptsp_planner.dubins.result import DubinsTour, Sortie

_CHORD = 0.02  # [rad]
_SIDES = {"L": 1.0, "S": 0.0, "R": -1.0}
_TOLERANCE = 1e-6  # [turning radii, rad], and as a share of a length.
_TIME_TOLERANCE = 1e-4
_ROUNDING = 1e-14  # As a share of a coordinate.


class _Chords(NamedTuple):
    """The ends of a leg's chords [m], and the length [m] and mean course [rad] of each part."""

    points: Complexes
    lengths: Floats
    courses: Floats
    last_course: float


def check_flight(tour: DubinsTour) -> None:
    """Raise `PtspError` unless the tour does all that was asked of it, and is as it says."""
    if fault := next(_faults(tour), None):
        raise PtspError(f"the tour fails its check, which is a bug: {fault}")


def _faults(tour: DubinsTour) -> Iterator[str]:
    visited = [target for sortie in tour.sorties for target in sortie.order]
    if tuple(visited) != tour.order or sorted(visited) != list(range(len(tour.targets))):
        yield "it does not visit every target once"
    if any(leg.turning_radius < tour.turning_radius or min(leg.pieces) < 0 for leg in tour.legs):
        yield "it turns too tightly, or flies backwards"
    if not math.isclose(sum(sum(leg.pieces) for leg in tour.legs), tour.length, rel_tol=_TOLERANCE):
        yield "its length is not that of its legs"
    zones = shapely.union_all(list(tour.targets.no_fly.values()))
    tolerance = _TOLERANCE * tour.turning_radius + _ROUNDING * np.abs(tour.poses).max()
    for sortie in tour.sorties:
        legs = [_chords(leg.start, leg.word, leg.pieces, leg.turning_radius) for leg in sortie.legs]
        yield from _joint_faults(sortie, legs, tolerance)
        yield from _runway_faults(tour, sortie, tolerance)
        yield from _visit_faults(tour, sortie, tolerance)
        yield from _zone_faults(tour, zones, legs)
        yield from _time_faults(tour, sortie, legs)


def _chords(
    start: tuple[float, ...], word: str, pieces: tuple[float, ...], radius: float
) -> _Chords:
    points, lengths, courses, course = [np.array([complex(*start[:2])])], [], [], start[2]
    for letter, length in zip(word, pieces, strict=True):
        side, point = _SIDES[letter], points[-1][-1]
        count = max(math.ceil(abs(side) * length / radius / _CHORD), 1)
        turned = course + side * np.linspace(0, length / radius, count + 1)
        if side:
            points.append(
                point - 1j * side * radius * (np.exp(1j * turned[1:]) - cmath.exp(1j * course))
            )
        else:
            points.append(np.array([point + cmath.rect(length, course)]))
        lengths.append(np.full(count, length / count))
        courses.append((turned[1:] + turned[:-1]) / 2)
        course = float(turned[-1])
    return _Chords(np.concatenate(points), np.concatenate(lengths), np.concatenate(courses), course)


def _joint_faults(sortie: Sortie, legs: list[_Chords], tolerance: float) -> Iterator[str]:
    for before, after in zip(legs, sortie.legs[1:] + sortie.legs[:1], strict=True):
        if not _is_at(after.start, before.points[-1], before.last_course, tolerance):
            yield "a leg does not begin where the one before it ends"


def _is_at(pose: tuple[float, ...], point: complex, course: float, tolerance: float) -> bool:
    turn = math.remainder(pose[2] - course, math.tau)
    return abs(complex(*pose[:2]) - point) <= tolerance and abs(turn) <= _TOLERANCE


def _runway_faults(tour: DubinsTour, sortie: Sortie, tolerance: float) -> Iterator[str]:
    if (home := tour.targets.home) is None:
        return
    first, last, conditions = sortie.legs[0], sortie.legs[-1], tour.conditions
    if not _is_at(first.start, complex(*home[:2]), home[2], tolerance):
        yield "a sortie does not begin at home on the runway's heading"
    for leg, length in (first, conditions.climb_out), (last, conditions.approach):
        if leg.word[1] != "S" or leg.pieces != (0, length, 0):
            yield "the climb-out or the approach is not straight"


def _visit_faults(tour: DubinsTour, sortie: Sortie, tolerance: float) -> Iterator[str]:
    targets = tour.targets
    for target, leg in zip(sortie.order, sortie.visit_legs, strict=True):
        radius = max(targets.radii[target] - tour.conditions.margin, 0)
        if not math.dist(sortie.legs[leg].start[:2], targets.points[target]) <= radius + tolerance:
            yield f"it misses target {targets.names[target]}"


def _zone_faults(tour: DubinsTour, zones: Any, legs: list[_Chords]) -> Iterator[str]:
    points = np.concatenate([leg.points for leg in legs])
    track = shapely.LineString(np.column_stack([points.real, points.imag]))
    bow = tour.turning_radius * (1 - math.cos(_CHORD / 2))
    shapely.prepare(track)
    if shapely.dwithin(track, zones, tour.conditions.margin + bow):
        yield "it enters a no-fly zone, or its margin"


def _time_faults(tour: DubinsTour, sortie: Sortie, legs: list[_Chords]) -> Iterator[str]:
    """The ground speed comes from the wind triangle."""
    if (airspeed := tour.conditions.airspeed) is None:
        return
    speed, direction = tour.conditions.wind or (0.0, 0.0)
    off_wind = np.concatenate([leg.courses for leg in legs]) - math.radians(90 - direction)
    speeds = np.sqrt(airspeed**2 - (speed * np.sin(off_wind)) ** 2) - speed * np.cos(off_wind)
    duration = float((np.concatenate([leg.lengths for leg in legs]) / speeds).sum())
    if not math.isclose(duration, sortie.duration or 0, rel_tol=_TIME_TOLERANCE):
        yield f"a sortie takes {duration} s, and not {sortie.duration} s"
    if (sortie.duration or 0) > (tour.conditions.endurance or math.inf):
        yield "a sortie exceeds the endurance"
