"""What `plan_tour` is told about the aircraft and the day, checked."""

import logging
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ptsp_planner.core.arguments import require_positive
from ptsp_planner.core.errors import InputError
from ptsp_planner.dubins.targets import MAX_COORDINATE, Targets, home_target, with_home

CLIMB_OUT, APPROACH = 200.0, 400.0  # [m]
_MARGIN_IN_WIND = 0.25  # By default [turning radii in still air].
_MAX_LENGTH = 1e6  # Of a margin, a climb-out or an approach [m].
_SAME_PLACE = 10.0  # [m]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FlightConditions:
    """The keywords of `plan_tour` that bear on the flight.

    Attributes:
        margin: How far inside the discs, and outside the zones, the tour stays [m].
        airspeed: [m/s].
        wind: Its speed [m/s], and where it blows from [°, clockwise from north].
        endurance: The longest that a sortie may take [s].
        climb_out, approach: The straight lines from home and to it [m].
    """

    margin: float = 0.0
    airspeed: float | None = None
    wind: tuple[float, float] | None = None
    endurance: float | None = None
    climb_out: float = 0.0
    approach: float = 0.0

    @property
    def drift(self) -> complex:
        """The wind's velocity, east + i north, as a share of the airspeed."""
        if self.wind is None or self.airspeed is None:
            return 0j
        speed, bearing = self.wind[0], math.radians(self.wind[1])
        return -speed / self.airspeed * complex(math.sin(bearing), math.cos(bearing))

    def ground_radius(self, turning_radius: float) -> float:
        """The tightest ground track [m] that can be held on every course; downwind is the worst."""
        return turning_radius * (1 + abs(self.drift)) ** 2


def checked_conditions(
    targets: Targets,
    turning_radius: float,
    margin: float | None,
    airspeed: float | None,
    wind: Any,
    endurance: float | None,
    climb_out: float | None,
    approach: float | None,
) -> FlightConditions:
    """Raises `InputError` if a value makes no sense, alone or with the others."""
    runway = {"a climb-out": climb_out, "an approach": approach}
    for name, length in {"a margin": margin, **runway}.items():
        _require_length(name, length)
    for name, value in {"the airspeed": airspeed, "the endurance": endurance}.items():
        if value is not None:
            require_positive(name, value)
    for name, value in {"wind": wind, "an endurance": endurance}.items():
        if value is not None and airspeed is None:
            raise InputError(f"{name} needs an airspeed")
    for name, value in {"an endurance": endurance, **runway}.items():
        if value is not None and targets.home is None:
            raise InputError(f"{name} needs a home, with its runway's heading")
    if targets.home is not None:
        climb_out = CLIMB_OUT if climb_out is None else climb_out
        approach = APPROACH if approach is None else approach
    wind = None if wind is None or airspeed is None else _checked_wind(wind, airspeed)
    if margin is None:
        margin = _MARGIN_IN_WIND * turning_radius if wind and wind[0] else 0.0
    _warn_of_small_discs(targets, margin)
    return FlightConditions(
        float(margin),
        None if airspeed is None else float(airspeed),
        wind,
        None if endurance is None else float(endurance),
        float(climb_out or 0),
        float(approach or 0),
    )


def with_given_home(targets: Targets, home: Any) -> Targets:
    """The targets with the `home` of `plan_tour`, which replaces their own."""
    place = "x, y" if targets.origin is None else "latitude, longitude"
    moved = with_home(targets, *_numbers(home, 3, f"home must be {place} and heading"))
    if (index := home_target(moved)) is None:
        return moved
    if (distance := math.dist(moved.points[index], targets.points[index])) > _SAME_PLACE:
        _log.warning("the target named home is moved by %.0f m, to the home given", distance)
    if abs(altitude := targets.altitudes[index]) > 0:
        _log.warning("home's altitude of %g m is not used; the others are above home", altitude)
    return moved


def _require_length(name: str, length: float | None) -> None:
    if length is not None and not (isinstance(length, Real) and 0 <= length <= _MAX_LENGTH):
        raise InputError(f"{name} must be from 0 to {_MAX_LENGTH:,.0f} m, not {length!r}")


def _warn_of_small_discs(targets: Targets, margin: float) -> None:
    small = [
        targets.names[i] for i in np.flatnonzero((targets.radii > 0) & (targets.radii < margin))
    ]
    if small:
        others = f" and {len(small) - 1} more" if small[1:] else ""
        _log.warning(
            "the margin exceeds the radius of %s%s; the tour passes the centre", small[0], others
        )


def _checked_wind(wind: Any, airspeed: float) -> tuple[float, float]:
    speed, direction = _numbers(wind, 2, "the wind must be a speed and where it blows from")
    if not 0 <= speed < airspeed:
        raise InputError(
            f"the wind's speed must be from 0 to below the airspeed of {airspeed:g} m/s,"
            f" not {speed:g}"
        )
    if not 0 <= direction <= 360:
        raise InputError(f"the wind's direction must be from 0 to 360 degrees, not {direction:g}")
    return speed, direction


def _numbers(values: Any, count: int, rule: str) -> list[float]:
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,) or not (np.abs(numbers) <= MAX_COORDINATE).all():
        raise InputError(f"{rule}, not {values!r}")
    return numbers.tolist()
