"""An aeroplane with L1 guidance, in wind. It shares no code with the planner.

It has a constant airspeed, a limit on its bank angle, and a lag in roll. Points are east + i north
[m], from geodesics on the ellipsoid about the first point of its route.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
import pyproj

GLOBE = pyproj.Geod(ellps="WGS84")
GRAVITY = 9.81  # [m/s²]
STEP, ROLL_LAG = 0.05, 0.5  # [s]
LOOK_AHEAD = 3.0  # The L1 distance, as a time at the ground speed [s].


class Aeroplane(NamedTuple):
    """Its airspeed [m/s], its tightest turn in still air [m], and the wind [m/s, ° it is from]."""

    airspeed: float
    turning_radius: float
    wind: tuple[float, float]


def about(origin: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Points for rows of longitude and latitude [°]."""
    bearings, _, distances = GLOBE.inv(*np.broadcast_to(origin, places.shape).T, *places.T)
    return distances * np.exp(1j * np.radians(90 - bearings))


def fly(
    aeroplane: Aeroplane, route: np.ndarray, acceptance_radius: float | None = None
) -> tuple[np.ndarray, float]:
    """The longitude and latitude [°] at each step, and the time taken [s].

    With an `acceptance_radius` [m], it follows the line to one waypoint of the route at a time, as
    autopilots do. Without one, it looks ahead along the whole route.
    """
    points = about(route[0], route)
    points = points[np.append(True, np.abs(np.diff(points)) > 1e-3)].tolist()
    airspeed, (speed, direction) = aeroplane.airspeed, aeroplane.wind
    wind = -cmath.rect(speed, math.radians(90 - direction))
    max_bank = math.atan(airspeed**2 / (GRAVITY * aeroplane.turning_radius))
    course = cmath.phase(points[1])
    heading = course - math.asin((wind * cmath.rect(1, -course)).imag / airspeed)
    track, bank, waypoint = [0j], 0.0, 1
    longest = 3 * np.abs(np.diff(points)).sum() / (airspeed - speed)
    while len(track) * STEP < longest:
        waypoint = _next_waypoint(points, waypoint, track[-1], acceptance_radius or 0.0)
        if waypoint == len(points):
            break
        velocity = cmath.rect(airspeed, heading) + wind
        reach = LOOK_AHEAD * abs(velocity)
        aim = _aim(points, waypoint, track[-1], reach, acceptance_radius is None)
        error = min(max(cmath.phase((aim - track[-1]) / velocity), -math.pi / 2), math.pi / 2)
        sideways = 2 * abs(velocity) ** 2 / reach * math.sin(error)
        wanted = math.atan(sideways / (GRAVITY * math.cos(heading - cmath.phase(velocity))))
        bank += (min(max(wanted, -max_bank), max_bank) - bank) * STEP / ROLL_LAG
        heading += GRAVITY * math.tan(bank) / airspeed * STEP
        track.append(track[-1] + velocity * STEP)
    origins = np.broadcast_to(route[0], (len(track), 2)).T
    places = GLOBE.fwd(*origins, 90 - np.degrees(np.angle(track)), np.abs(track))[:2]
    return np.column_stack(places), (len(track) - 1) * STEP


def _next_waypoint(points: list[complex], waypoint: int, position: complex, radius: float) -> int:
    """One is reached within the radius [m], or once it is passed. The last must be passed."""
    while waypoint < len(points):
        offset, line = position - points[waypoint], points[waypoint] - points[waypoint - 1]
        if (offset / line).real < 0 and (abs(offset) > radius or waypoint == len(points) - 1):
            break
        waypoint += 1
    return waypoint


def _aim(
    points: list[complex], waypoint: int, position: complex, reach: float, bends: bool
) -> complex:
    """The point that is `reach` [m] ahead: on the route if it `bends`, or on the present line."""
    while bends and waypoint + 1 < len(points) and abs(points[waypoint] - position) < reach:
        waypoint += 1
    line = points[waypoint] - points[waypoint - 1]
    unit = line / abs(line)
    seen = (position - points[waypoint]) / unit
    return points[waypoint] + unit * (seen.real + math.sqrt(max(reach**2 - seen.imag**2, 0)))
