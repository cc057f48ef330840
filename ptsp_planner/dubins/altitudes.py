"""The altitude along a sortie, above home: it changes evenly from each visit to the next."""

import logging
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.dubins.result import DubinsTour, Sortie
from ptsp_planner.dubins.targets import home_target

# Height for each metre flown: of a climb or a descent at most, and on the approach, which is 4.3°.
MAX_GRADIENT, GLIDE_SLOPE = 0.15, 0.075
_MAX_WARNINGS = 5

_log = logging.getLogger(__name__)


class _Level(NamedTuple):
    """An altitude [m] at a distance along a sortie [m], and what asks for it."""

    distance: float
    altitude: float
    name: str


def has_altitudes(tour: DubinsTour) -> bool:
    """Whether it may be other than level."""
    return tour.targets.home is not None or not np.isnan(tour.targets.altitudes).all()


def visit_altitudes(tour: DubinsTour, sortie: Sortie, default: float) -> list[float]:
    """Of each visit [m]. Home's is 0."""
    altitudes = np.nan_to_num(tour.targets.altitudes[list(sortie.order)], nan=default)
    return np.where(np.array(sortie.order) == home_target(tour.targets), 0.0, altitudes).tolist()


def altitudes_at(tour: DubinsTour, sortie: Sortie, default: float, distances: Floats) -> Floats:
    """[m] at some distances along a sortie [m].

    Of visits at one place, the highest counts. None changes the climb-out or the approach.
    """
    levels, highest = _levels(tour, sortie, default), dict[float, float]()
    for distance, altitude, _ in levels:
        highest[distance] = max(altitude, highest.get(distance, altitude))
    if tour.targets.home is not None:
        highest |= {distance: altitude for distance, altitude, _ in (levels[1], levels[-2])}
    return np.interp(distances, list(highest), list(highest.values()))


def warn_of_altitudes(tour: DubinsTour, default: float) -> None:
    """Of targets that are not above home, and of slopes that an aeroplane may not manage."""
    targets = tour.targets
    warnings = [
        f"{targets.names[i]} is not above home" for i in np.flatnonzero(targets.altitudes <= 0)
    ]
    limit = MAX_GRADIENT / (1 + abs(tour.conditions.drift))  # A tailwind flattens a climb.
    for sortie in tour.sorties:
        levels = _levels(tour, sortie, default)
        for one, other in pairwise(levels if targets.home is None else levels[1:-1]):
            rise, run = other.altitude - one.altitude, other.distance - one.distance
            if abs(rise) > limit * run + 1e-6:
                warnings.append(
                    f"from {one.name} to {other.name}, a {'climb' if rise > 0 else 'descent'} of"
                    f" {abs(rise):.0f} m in {run:.0f} m is steeper than {limit:.0%}"
                )
    for warning in warnings[:_MAX_WARNINGS]:
        _log.warning("%s", warning)
    if warnings[_MAX_WARNINGS:]:
        _log.warning("%d more altitudes are too low or too steep", len(warnings) - _MAX_WARNINGS)


def _levels(tour: DubinsTour, sortie: Sortie, default: float) -> list[_Level]:
    joints, home = sortie.joints.tolist(), home_target(tour.targets)
    visits = zip(
        sortie.order, sortie.visit_legs, visit_altitudes(tour, sortie, default), strict=True
    )
    levels = [
        _Level(joints[leg], altitude, tour.targets.names[target])
        for target, leg, altitude in visits
        if target != home
    ]
    if tour.targets.home is None:
        return [*levels, levels[0]._replace(distance=joints[-1])]
    return [
        _Level(0.0, 0.0, "home"),
        _Level(joints[1], MAX_GRADIENT * tour.conditions.climb_out, "the climb-out"),
        *levels,
        _Level(joints[-2], GLIDE_SLOPE * tour.conditions.approach, "the approach"),
        _Level(joints[-1], 0.0, "home"),
    ]
