"""The interface of a vehicle model, built in or defined by a user."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pydantic import Field

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.schema import NonNegative, Positive, Schema
from ptsp_planner.vehicles.bodies import AnyBody

X, Y, HEADING, SPEED = range(4)
COMFORT_LIMITS = ("max_lateral_accel", "max_jerk")

_COMFORT = "A comfort limit, which the planner applies to any model."


class Aim(NamedTuple):
    """What a steering law is asked to do during the next step.

    Attributes:
        bearing: The direction of the point to head for, anticlockwise from the heading [rad].
            It is within a right angle of the direction of travel.
        distance: How far away that point is [m]; never 0.
        speed: The speed wanted [m/s], negative in reverse. At 0 the vehicle should stop, and
            turn by `bearing` if it can do so on the spot.
        dt: The length of the step [s].
    """

    bearing: float
    distance: float
    speed: float
    dt: float


class Limit(NamedTuple):
    """The range of one `entry` of the state or the control; `name` appears in messages.

    With `relative_to`, it is the range of the angle from that entry of the state to this one.
    """

    name: str
    entry: int
    low: float
    high: float
    relative_to: int | None = None


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """All that the planner and the verifier need to know of a model.

    A state begins with x [m], y [m], heading [rad] and speed [m/s], and a control with the
    acceleration [m/s²]; their limits come from the `Vehicle`. The functions are compiled by
    Numba. They take arrays, of which `p` holds `parameters`, and write their result to `out`.

    Attributes:
        rates: `rates(state, control, p, out)` gives the time derivative of the state.
        steer: `steer(state, aim, p, out)` gives a control that pursues an `Aim`. The planner
            clips it to the limits.
        parameters: Numbers for the functions.
        bodies: The outline: a `Body` or a `Footprint` for each link.
        state_size: The number of entries in a state. Further entries start at 0.
        control_limits: One for each entry of a control after the first.
        state_limits: Any limits on entries of the state after the fourth.
        turning_radius: The tightest turn that can be kept up [m]; 0 if it turns on the spot.
        response_time: About how long it takes to go from straight into that turn [s].
        headings: Further entries of the state that are headings. They start as the heading.
        place: `place(state, p, out)` gives each link's x, y and heading as a row of `out`.
            Only vehicles with several links need it.
        side_speed: The entry of the state that is the speed to the left [m/s], for a vehicle that
            can drive sideways.
    """

    rates: Callable[[Floats, Floats, Floats, Floats], None]
    steer: Callable[[Floats, Aim, Floats, Floats], None]
    parameters: Sequence[float] = ()
    bodies: Sequence[AnyBody]
    state_size: int
    control_limits: Sequence[Limit]
    state_limits: Sequence[Limit] = ()
    turning_radius: float
    response_time: float
    headings: Sequence[int] = ()
    place: Callable[[Floats, Floats, Floats], None] | None = None
    side_speed: int | None = None


MODELS: dict[str, type["Vehicle"]] = {}


class Vehicle(Schema):
    """The base of all models. A subclass adds its own fields, a `model` name and `dynamics`.

    Defining a subclass lets mission files use its name.

    Attributes:
        max_speed: [m/s].
        max_reverse_speed: [m/s]; 0 means forward only.
        max_accel: Also the limit on braking [m/s²].
        max_lateral_accel: If given, the limit on the speed of (x, y) times the turn rate [m/s²].
        max_jerk: If given, the limit on the rate at which the acceleration changes [m/s³].
    """

    model: ClassVar[str]

    max_speed: Positive
    max_reverse_speed: NonNegative = 0.0
    max_accel: Positive
    max_lateral_accel: Positive | None = Field(None, description=_COMFORT)
    max_jerk: Positive | None = Field(None, description=_COMFORT)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "model" in vars(cls):
            MODELS[cls.model] = cls

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """How this vehicle moves."""


def comfort_limits_of(vehicle: Vehicle) -> dict[str, float | None]:
    """A vehicle's comfort limits, by name.

    A model that declares a field of such a name gives it a meaning of its own, so it is left out.
    """
    fields = type(vehicle).model_fields
    inherited = (name for name in COMFORT_LIMITS if fields[name].description == _COMFORT)
    return {name: getattr(vehicle, name) for name in inherited}
