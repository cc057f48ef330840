"""A fleet that follows the referee's equations, as a plant for the executor."""

from collections.abc import Sequence

import numpy as np
from referee import Spec, step

from ptsp_planner.control.plant import Command

_RATES = {"car": ("max_accel", "max_steer_rate"), "diff_drive": ("max_accel", "max_turn_accel")}
_RATES["omni"] = (*_RATES["diff_drive"], "max_accel")
_SHAPE_OF_EQUATIONS = ("model", "wheelbase", "trailers", "hitch")
_STOPPED = 1e-12


class EquationPlant:
    """One vehicle. Its commands are its controls, which never exceed their limits."""

    fault = None

    def __init__(self, vehicle: Spec, state: Sequence[float], dt: float) -> None:
        self.vehicle, self.state, self.dt, self.time = vehicle, list(state), dt, 0.0
        self._limits = [vehicle[key] for key in _RATES[vehicle["model"]]]
        self._no_control = (0.0,) * len(self._limits)
        self._speeds = slice(3, 4 if vehicle["model"] == "car" else 3 + len(self._limits))
        self.command = self._no_control

    @property
    def predicted_state(self) -> list[float]:
        return self.state

    @property
    def moves(self) -> bool:
        return any(self.command) or any(self.state[self._speeds])

    def command_for(self, control: Sequence[float]) -> Command:
        return tuple(min(max(u, -top), top) for u, top in zip(control, self._limits, strict=True))

    def hold(self) -> Command:
        speeds = self.state[self._speeds]
        if max(map(abs, speeds)) < _STOPPED:
            self.state[self._speeds] = [0.0] * len(speeds)
            return self._no_control
        control = [-speed / self.dt for speed in speeds]
        return self.command_for(control + [0.0] * (len(self._limits) - len(control)))

    def step(self, command: Sequence[float]) -> None:
        self.command = tuple(command)


class EquationFleet:
    """A `FleetPlant` whose vehicles pass through each other. Alike ones are integrated together."""

    silent = ()

    def __init__(self, vehicles: Sequence[Spec], starts: Sequence[np.ndarray], dt: float) -> None:
        pairs = zip(vehicles, starts, strict=True)
        self.plants = [EquationPlant(vehicle, start.tolist(), dt) for vehicle, start in pairs]
        self._dt, self._groups = dt, dict[tuple[object, ...], list[EquationPlant]]()
        for plant in self.plants:
            kind = tuple(map(plant.vehicle.get, _SHAPE_OF_EQUATIONS))
            self._groups.setdefault(kind, []).append(plant)

    def advance(self) -> None:
        for group in self._groups.values():
            if moving := [plant for plant in group if plant.moves]:
                states = np.array([plant.state for plant in moving])
                controls = np.array([plant.command for plant in moving])
                after = step(moving[0].vehicle, states, controls, self._dt).tolist()
                for plant, state in zip(moving, after, strict=True):
                    plant.state = state
        for plant in self.plants:
            plant.time += self._dt
