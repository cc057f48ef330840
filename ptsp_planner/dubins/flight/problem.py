"""A flight as its search sees it: in turning radii, and with each target's margin taken off."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.core.geometry import as_points
from ptsp_planner.dubins.discs import ContainedDiscs, Discs
from ptsp_planner.dubins.flight.airspace import (
    edges_around,
    free_region,
    grown,
)
from ptsp_planner.dubins.flight.conditions import FlightConditions
from ptsp_planner.dubins.flight.legs import LegModel, grouped_walls
from ptsp_planner.dubins.flight.wind import line_cost, wind_costs
from ptsp_planner.dubins.no_fly import standoff
from ptsp_planner.dubins.normalisation import Normalisation
from ptsp_planner.dubins.targets import Targets, home_target
from ptsp_planner.paths.curves import SLACK

_ENDURANCE_SHARE = 1 - 1e-6  # The rest is for the error of the wind's table.


@dataclass(frozen=True, eq=False)
class FlightProblem:
    """All lengths and costs are in turning radii of the ground track.

    Attributes:
        discs: Those that the search visits.
        members: For each, the targets that are visited with it; its own comes first.
        names: Of the discs, for messages.
        zones: All points within the margin of a no-fly zone, as one geometry.
        region: The polygon in which to fly, or None if there are no zones.
        runway: The poses at the end of the climb-out and at the start of the approach, or None.
        runway_cost: Of the approach and the climb-out together.
        max_cost: Of a sortie, with its `runway_cost`.
        seconds: What a unit of cost takes [s], or NaN.
    """

    discs: Discs
    members: list[Ints]
    names: list[str]
    keep_order: bool
    zones: Any
    region: Any
    model: LegModel
    runway: Floats | None
    runway_cost: float
    max_cost: float
    seconds: float


def flight_problem(
    targets: Targets, conditions: FlightConditions, normalisation: Normalisation, keep_order: bool
) -> FlightProblem:
    """Raises `NoSolutionError` if the zones hold or cut off a target, or the runway."""
    members = _members(targets, normalisation.discs, keep_order)
    own = np.array([group[0] for group in members], int)
    discs, names = normalisation.discs.take(own), [f"target {targets.names[i]}" for i in own]
    runway, wind = _runway(targets, conditions, normalisation), wind_costs(conditions.drift)
    unit = normalisation.unit
    zones = {
        place: shapely.transform(zone, normalisation.scaled)
        for place, zone in targets.no_fly.items()
    }
    margin, region, edges = conditions.margin / unit, None, np.empty((0, 2), complex)
    if zones:
        gap = standoff(targets, unit) / unit
        avoided = {
            place: grown(zone.simplify(gap / 10), margin + gap) for place, zone in zones.items()
        }
        region = _region(avoided, discs, names, runway)
        edges = edges_around(region)
    seconds = unit / (conditions.airspeed or math.nan)
    return FlightProblem(
        discs,
        members,
        names,
        keep_order,
        shapely.union_all(list(zones.values())).buffer(margin * 0.99),
        region,
        LegModel(grouped_walls(edges), wind),
        None if runway is None else runway[[0, 2]],
        0.0 if runway is None else _line_cost(conditions.drift, runway),
        _ENDURANCE_SHARE * conditions.endurance / seconds if conditions.endurance else math.inf,
        seconds,
    )


def _members(targets: Targets, discs: Discs, keep_order: bool) -> list[Ints]:
    """The targets but home, from the one after it. A disc that contains another joins that one."""
    others = np.arange(len(targets))
    if (home := home_target(targets)) is not None:
        others = np.roll(others, -home)[1:]
    if keep_order or len(others) == 0:
        return list(others[:, None])
    return [others[group] for group in ContainedDiscs(discs.take(others), SLACK).groups()]


def _runway(
    targets: Targets, conditions: FlightConditions, normalisation: Normalisation
) -> Floats | None:
    """The poses at the end of the climb-out, at home, and at the start of the approach."""
    if targets.home is None:
        return None
    x, y, heading = targets.home
    distances = np.array([conditions.climb_out, 0, -conditions.approach])
    points = as_points(complex(x, y) + distances * np.exp(1j * heading))
    return np.column_stack([normalisation.scaled(points), np.full(3, heading)])


def _line_cost(drift: complex, runway: Floats) -> float:
    return line_cost(drift, complex(*(runway[0] - runway[2])[:2]))


def _region(zones: dict[str, Any], discs: Discs, names: list[str], runway: Floats | None) -> Any:
    if runway is None:
        return free_region(zones, discs, names)
    departure, home, arrival = runway[:, :2]
    parts = {
        "home lies within": shapely.Point(home),
        "the climb-out from home crosses": shapely.LineString([home, departure]),
        "the approach to home crosses": shapely.LineString([arrival, home]),
    }
    for fault, part in parts.items():
        if place := next((place for place, zone in zones.items() if zone.intersects(part)), None):
            raise NoSolutionError(f"{fault} the no-fly zone at {place}, or its margin")
    ends = runway[:, :2] @ [1, 1j]
    everything = Discs(np.append(ends, discs.centres), np.append(np.zeros(3), discs.radii))
    return free_region(zones, everything, ["home"] * 3 + names)
