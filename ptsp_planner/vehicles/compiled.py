"""The compiled vehicle: its dynamics, checked and compiled for the kernels."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Bools, Complexes, Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.jit import callback, kernel
from ptsp_planner.core.lazy import lazy
from ptsp_planner.vehicles.bodies import Footprint, polygon_fault, span_of
from ptsp_planner.vehicles.rest import REST_SPEED, REST_TURN_RATE, at_rest, speeds_along
from ptsp_planner.vehicles.vehicle import (
    HEADING,
    SPEED,
    Aim,
    Dynamics,
    Limit,
    Vehicle,
    X,
    Y,
    comfort_limits_of,
)

_VECTOR = types.float64[::1]
_RATES = types.void(_VECTOR, _VECTOR, _VECTOR, _VECTOR)
_STEER = types.void(_VECTOR, types.NamedUniTuple(types.float64, 4, Aim), _VECTOR, _VECTOR)
_PLACE = types.void(_VECTOR, _VECTOR, types.float64[:, ::1])


class CompiledVehicle:
    """A vehicle's compiled functions and limits, and those functions over arrays of states.

    Attributes:
        max_lateral_accel, max_jerk: The comfort limits [m/s², m/s³], or inf.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        with _as_input_error(vehicle, "dynamics fails"):
            self.dynamics = dynamics = vehicle.dynamics()
            if fault := _fault_in(dynamics):
                raise InputError(fault)
        self.bodies = list(dynamics.bodies)
        self.parameters = np.array(dynamics.parameters, float)
        self.headings = [HEADING, *dynamics.headings]
        self.state_limits = [
            Limit("max_speed", SPEED, -np.inf, vehicle.max_speed),
            Limit("max_reverse_speed", SPEED, -vehicle.max_reverse_speed, np.inf),
            *dynamics.state_limits,
        ]
        self.control_limits = [
            Limit("max_accel", 0, -vehicle.max_accel, vehicle.max_accel),
            *sorted(dynamics.control_limits, key=lambda limit: limit.entry),
        ]
        comfort = comfort_limits_of(vehicle)
        self.max_lateral_accel = comfort.get("max_lateral_accel") or np.inf
        self.max_jerk = comfort.get("max_jerk") or np.inf
        state, control = self.standing_state((0, 0), 0), np.zeros(len(self.control_limits))
        p, poses = self.parameters, np.zeros((len(self.bodies), 3))
        self.rates = self._compile(dynamics.rates, _RATES, state, control, p, state.copy())
        self.steer = self._compile(
            dynamics.steer, _STEER, state, Aim(0.5, 1.0, 1.0, 0.1), p, control
        )
        self.place = self._compile(dynamics.place or _rigid, _PLACE, state, p, poses)

    def _compile(self, function: Callable[..., None], signature: Any, *trial: Any) -> Any:
        """Compiled code checks no indices, so the function first runs once as plain Python."""
        function = getattr(function, "py_func", function)
        with _as_input_error(
            self.vehicle, f"{getattr(function, '__name__', function)} cannot run compiled"
        ):
            function(*trial)
            return callback(function, signature)

    @property
    def width(self) -> float:
        """The width of the widest link [m]."""
        return max(map(span_of, self.bodies))

    def standing_state(self, position: tuple[float, float], heading: float) -> Floats:
        """The state of the vehicle standing straight."""
        state = np.zeros(self.dynamics.state_size)
        state[[X, Y]], state[self.headings] = position, heading
        return state

    def limit_broken_by(self, state: Floats) -> str | None:
        """The name of a limit that a state exceeds by more than rounding."""
        for name, entry, low, high, other in self.state_limits:
            value = state[entry] - (0 if other is None else state[other])
            if not low - 1e-6 <= value <= high + 1e-6:
                return name
        return None

    def clipped(self, state: Floats) -> Floats:
        """The nearest state that keeps to the limits."""
        state = state.copy()
        for _, entry, low, high, other in self.state_limits:
            base = 0 if other is None else state[other]
            state[entry] = base + min(max(state[entry] - base, low), high)
        return state

    def rates_of(self, states: Floats, controls: Floats) -> Floats:
        """The time derivative of each state under its control."""
        rates = np.zeros(states.shape)
        _each_rate(
            self.rates,
            np.require(states, requirements=("C", "W")),
            np.require(controls, requirements=("C", "W")),
            self.parameters,
            rates,
        )
        return rates

    def speeds_of(self, states: ArrayLike) -> Floats:
        """The speed [m/s] and turn rate [rad/s] in each state. Surplus entries are ignored."""
        own = np.array(np.asarray(states)[:, : self.dynamics.state_size], float, order="C")
        return speeds_along(self.rates, self.parameters, len(self.control_limits), own)

    def twists_of(self, states: Floats, controls: Floats) -> Floats:
        """For each state and control: the speeds ahead and to the left [m/s], and the turn rate."""
        rates = self.rates_of(states, controls)
        velocities = (rates[:, X] + 1j * rates[:, Y]) * np.exp(-1j * states[:, HEADING])
        return np.column_stack([velocities.real, velocities.imag, rates[:, HEADING]])

    def velocities_of(self, states: Floats) -> tuple[Complexes, Floats]:
        """The velocity of (x, y) as x + iy [m/s], and the lateral acceleration [m/s²]."""
        own = states[:, : self.dynamics.state_size]
        rates = self.rates_of(own, np.zeros((len(own), len(self.control_limits))))
        velocities = rates[:, X] + 1j * rates[:, Y]
        return velocities, np.abs(velocities) * rates[:, HEADING]

    @lazy
    def accel_controls(self) -> list[int]:
        """The controls that `max_jerk` applies to: the acceleration ahead, and any to the side."""
        if (side := self.dynamics.side_speed) is None:
            return [0]
        count = len(self.control_limits)
        states = np.tile(self.standing_state((0, 0), 0), (count + 1, 1))
        effects = self.rates_of(states, np.eye(count + 1, count))[:, side]
        return sorted({0, *np.flatnonzero(effects[:-1] != effects[-1]).tolist()})

    @lazy
    def rate_entries(self) -> list[int]:
        """The entries of a state that drive, turn or slide the vehicle, and so are 0 at rest."""
        standing = self.standing_state((0, 0), 0)
        perturbed = standing + 0.1 * np.eye(len(standing))
        excess = self.speeds_of(perturbed) - self.speeds_of([standing])
        return np.flatnonzero(excess.max(axis=1) > 1e-9).tolist()

    def is_at_rest(self, state: ArrayLike) -> bool:
        return at_rest(*self.speeds_of(np.asarray(state)[None])[0])

    def are_at_rest(self, states: Floats) -> Bools:
        speeds, turn_rates = self.speeds_of(states).T
        return (speeds <= REST_SPEED) & (turn_rates <= REST_TURN_RATE)

    def link_poses(self, states: Floats) -> Floats:
        """The pose [m, rad] of every link, as [state, link, x or y or heading]."""
        poses = np.zeros((len(states), len(self.bodies), 3))
        _each_place(self.place, np.array(states, order="C"), self.parameters, poses)
        return poses

    def body_poses(self, states: Floats) -> Floats:
        """The centre [m] and heading [rad] of every body, as [state, body, x or y or heading]."""
        poses = self.link_poses(states)
        ahead = np.array([body.ahead for body in self.bodies])
        poses[..., X] += ahead * np.cos(poses[..., HEADING])
        poses[..., Y] += ahead * np.sin(poses[..., HEADING])
        return poses


@contextmanager
def _as_input_error(vehicle: Vehicle, what: str) -> Iterator[None]:
    """Turn any exception from a model's own code into an `InputError`."""
    try:
        yield
    except Exception as error:
        raise InputError(f"{type(vehicle).__name__}: {what}: {error}") from error


def _fault_in(dynamics: Dynamics) -> str | None:
    limits, controls = dynamics.state_limits, dynamics.control_limits
    entries = [SPEED, *dynamics.headings, *(limit.entry for limit in limits)]
    entries += [limit.relative_to for limit in limits if limit.relative_to is not None]
    entries += [] if dynamics.side_speed is None else [dynamics.side_speed]
    if not all(0 <= entry < dynamics.state_size for entry in entries):
        return f"state_size {dynamics.state_size} does not cover the entries {sorted(set(entries))}"
    if sorted(limit.entry for limit in controls) != list(range(1, len(controls) + 1)):
        return "control_limits needs one limit for each entry from 1 on"
    if fault := _fault_in_bodies(dynamics):
        return fault
    for limit in limits:
        turns = [
            entry in (HEADING, *dynamics.headings) for entry in (limit.entry, limit.relative_to)
        ]
        if limit.relative_to is not None and turns[0] != turns[1]:
            return f"{limit.name} compares a heading with an entry that headings does not list"
        if not limit.low <= 0 <= limit.high and not turns[0]:
            return f"{limit.name} excludes 0, at which its entry starts"
    if not (dynamics.turning_radius >= 0 and dynamics.response_time > 0):
        return "turning_radius must be at least 0, and response_time above 0"
    return None


def _fault_in_bodies(dynamics: Dynamics) -> str | None:
    for body in dynamics.bodies:
        if isinstance(body, Footprint) and (fault := polygon_fault(body.corners)):
            return f"a Footprint {fault}"
    if not dynamics.bodies or not all(min(b.length, b.width) > 0 for b in dynamics.bodies):
        return "bodies needs at least one body, each with a length and a width above 0"
    if len(dynamics.bodies) > 1 and dynamics.place is None:
        return "several bodies need a place function"
    return None


def _rigid(state: Floats, p: Floats, out: Floats) -> None:
    out[0, X], out[0, Y], out[0, HEADING] = state[X], state[Y], state[HEADING]


@kernel
def _each_rate(rates: Any, states: Floats, controls: Floats, p: Floats, out: Floats) -> None:
    for i in range(len(states)):
        rates(states[i], controls[i], p, out[i])


@kernel
def _each_place(place: Any, states: Floats, p: Floats, out: Floats) -> None:
    for i in range(len(states)):
        place(states[i], p, out[i])
