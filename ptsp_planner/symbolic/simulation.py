"""The closed loop on the true equations. It uses nothing of the abstraction."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ptsp_planner.core.arguments import (
    require_choice,
    require_count,
    require_positive,
)
from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.symbolic.controller import (
    UNCOVERED,
    Controller,
    Leg,
    parts_of,
    require_controller,
)
from ptsp_planner.symbolic.costs import Costs
from ptsp_planner.symbolic.dynamics import evaluate, make_dynamics, runge_kutta
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.symbolic.runs import Run

if TYPE_CHECKING:
    from ptsp_planner.symbolic.corridor.controller import MissionController

DISTURBANCES = ("random", "constant", "worst", "none")
# In a period: integration steps, and changes of a random disturbance.
_STEPS, _DISTURBANCE_CHANGES = 30, 3
_ROUNDING = 1e-9


def simulate(
    controller: "Controller | MissionController",
    disturbance: str = "random",
    *,
    runs: int = 1,
    seed: int = 0,
    scale: float = 1.0,
) -> list[Run]:
    """Run each vehicle `runs` times, and check each run against the guarantee.

    The first run of a problem begins at its start, and the others anywhere in that cell. All runs
    of a mission begin at its start.

    Args:
        controller: What to run. The leg that it is on is left alone.
        disturbance: `random` changes three times a period, and is often at a bound. `constant`
            keeps to one corner of the bounds, the next in each run. `worst` takes in each period
            the corner that leaves the highest value. `none` keeps to the middle of the bounds.
            The measurement error is chosen in the same way.
        runs: How many runs.
        seed: Fixes every random choice.
        scale: Multiplies the spread of both. Above 1, nothing is guaranteed.
    """
    require_controller("controller", controller)
    require_choice("disturbance", disturbance, DISTURBANCES)
    require_count("runs", runs, 1)
    require_count("seed", seed, 0)
    require_positive("scale", scale)
    rng = np.random.default_rng(seed)
    if not isinstance(controller, Controller):
        from ptsp_planner.symbolic.corridor.simulation import MissionLoop

        return list(map(MissionLoop(controller, disturbance, scale, rng).run, range(runs)))
    loop = _ClosedLoop(controller, disturbance, scale, rng)
    return [run for vehicle in range(len(controller.routes)) for run in loop.run(vehicle, runs)]


def _corner_signs(widths: Floats) -> Floats:
    """The corners of a box about 0, one to a column, as shares of its half-widths."""
    return np.array(list(itertools.product(*[(-1.0, 1.0) if w else (0.0,) for w in widths]))).T


class _RunBatch:
    """The running simulations of one vehicle. They do each leg together, as arrays."""

    def __init__(self, states: Floats) -> None:
        count = states.shape[1]
        self.states, self.costs = states, np.zeros(count)
        self.cells = np.zeros(count, int)  # Those in which the states were measured.
        self.active, self.collided = np.ones(count, bool), np.zeros(count, bool)
        self.faults: list[str | None] = [None] * count
        self.legs: list[list[tuple[float, float]]] = [[] for _ in range(count)]
        self._history: list[tuple[Ints, Floats]] = [(np.arange(count), states.copy())]

    def move(self, runs: Ints, states: Floats, costs: Floats) -> None:
        self.states[:, runs] = states
        self.costs[runs] += costs
        self._history.append((runs, states))

    def fail(self, runs: Ints, fault: str) -> None:
        for run in runs[self.active[runs]]:
            self.active[run] = False
            self.faults[run] = f"{fault}, at {self.states[:, run].round(3).tolist()}"

    def paths(self) -> list[Floats]:
        owners = np.concatenate([runs for runs, _ in self._history])
        states = np.hstack([states for _, states in self._history]).T
        return np.split(states[owners.argsort(kind="stable")], np.bincount(owners).cumsum()[:-1])


class _ClosedLoop:
    def __init__(
        self, controller: Controller, disturbance: str, scale: float, rng: np.random.Generator
    ) -> None:
        self._controller, self._disturbance, self._rng = controller, disturbance, rng
        self._problem = problem = controller.problem
        self._grid, self._routes, self._metadata = parts_of(controller)
        self._dynamics = make_dynamics(problem.dynamics, problem.parameters)
        self._costs = Costs(problem, self._grid)
        self._obstacles = [self._grid.box(region) for region in problem.obstacles]
        middle, spread = self._grid.disturbance
        self._middle, self._spread = middle[:, None], scale * spread[:, None]
        self._corners = self._middle + self._spread * _corner_signs(spread)
        self._max_error = scale * self._grid.measurement_error[:, None]
        self._error_corners = self._max_error * _corner_signs(self._grid.measurement_error)

    def run(self, vehicle: int, count: int) -> list[Run]:
        batch = _RunBatch(self._starts(count))
        for number, leg in enumerate(self._routes[vehicle]):
            if number == 0:
                self._measure(batch, np.arange(count), leg)
            self._simulate_leg(batch, vehicle, number)
        bound = self._controller.bounds[vehicle]
        over_bound = batch.costs > bound * (1 + _ROUNDING)
        batch.fail(np.flatnonzero(over_bound), f"the route cost more than its bound of {bound:.6g}")
        return [
            Run(
                vehicle,
                self._disturbance,
                path,
                leg_costs=tuple(cost for cost, _ in batch.legs[run]),
                leg_bounds=tuple(bound for _, bound in batch.legs[run]),
                cost=float(batch.costs[run]),
                fault=batch.faults[run],
                collided=bool(batch.collided[run]),
            )
            for run, path in enumerate(batch.paths())
        ]

    def _starts(self, count: int) -> Floats:
        grid, start = self._grid, np.array(self._problem.start)[:, None]
        index = np.array(np.unravel_index(grid.cells_at(start), grid.shape))
        offsets = self._rng.uniform(-0.499, 0.499, (len(start), count - 1))
        return np.hstack([start, grid.states_at(index + offsets)])

    def _simulate_leg(self, batch: _RunBatch, vehicle: int, number: int) -> None:
        grid, leg = self._grid, self._routes[vehicle][number]
        way, spent = f"on the way to {leg.place}", batch.costs.copy()
        bounds = (leg.look_up(batch.cells)[1] - leg.min_terminal_cost) * self._metadata.tick
        runs = np.flatnonzero(batch.active)
        while len(runs):
            choices = leg.look_up(batch.cells[runs])[0]
            batch.fail(runs[choices == UNCOVERED], f"it left what the controller covers {way}")
            runs, choices = runs[choices > ARRIVED], choices[choices > ARRIVED]
            controls = grid.controls[:, choices]
            disturbances = self._disturbances(
                runs, batch.states[:, runs], controls, vehicle, number
            )
            states, safe = self._period(batch.states[:, runs], controls, disturbances)
            batch.move(
                runs, states, self._costs.input_costs[choices] + self._costs.state_cost(states)
            )
            self._measure(batch, runs, leg)
            batch.collided[runs[~safe]] = True
            batch.fail(runs[~safe], f"it touched an obstacle or left the states' range {way}")
            over_bound = (batch.costs - spent)[runs] > bounds[runs] * (1 + _ROUNDING)
            batch.fail(runs[over_bound], f"it cost more than was certified {way}")
            runs = runs[batch.active[runs]]
        arrived = grid.contains(grid.box(self._problem.places[leg.place]), batch.states)
        batch.fail(np.flatnonzero(~arrived), f"it stopped outside {leg.place}")
        for run in np.flatnonzero(batch.active):
            batch.legs[run].append((float(batch.costs[run] - spent[run]), float(bounds[run])))

    def _measure(self, batch: _RunBatch, runs: Ints, leg: Leg) -> None:
        """Measure the states of some runs, with an error of the same kind as the disturbance."""
        states, corners = batch.states[:, runs], self._error_corners
        if self._disturbance == "constant":
            states += corners[:, runs // self._corners.shape[1] % corners.shape[1]]
        elif self._disturbance == "random" and corners.any():
            states += self._max_error * self._rng.uniform(-2, 2, states.shape).clip(-1, 1)
        elif self._disturbance == "worst":
            cells = [self._grid.cells_at(states + corner[:, None]) for corner in corners.T]
            states += corners[:, np.argmax([leg.look_up(each)[1] for each in cells], axis=0)]
        batch.cells[runs] = self._grid.cells_at(states)

    def _disturbances(
        self, runs: Ints, states: Floats, controls: Floats, vehicle: int, number: int
    ) -> Sequence[Floats]:
        """The disturbance in each of some equal parts of the period."""
        corners = self._corners.shape[1]
        if self._disturbance == "random":
            draws = self._rng.uniform(-2, 2, (_DISTURBANCE_CHANGES, *states.shape)).clip(-1, 1)
            return list(self._middle + self._spread * draws)
        if self._disturbance == "constant":
            return [self._corners[:, runs % corners]]
        if self._disturbance == "none":
            return [self._middle]
        ends, controls = np.repeat(states, corners, 1), np.repeat(controls, corners, 1)
        for _ in range(2):
            disturbance = np.tile(self._corners, len(runs))
            ends = self._step(ends, controls, disturbance, self._problem.period / 2)
        values = self._routes[vehicle][number].look_up(self._grid.cells_at(ends))[1]
        total_costs = values * self._metadata.tick + self._costs.state_cost(ends)
        return [self._corners[:, total_costs.reshape(-1, corners).argmax(axis=1)]]

    def _period(
        self, states: Floats, controls: Floats, disturbances: Sequence[Floats]
    ) -> tuple[Floats, Bools]:
        """The states a period later, and whether each run kept clear."""
        passed = [states]
        for step in range(_STEPS):
            disturbance = disturbances[step * len(disturbances) // _STEPS]
            states = self._step(states, controls, disturbance, self._problem.period / _STEPS)
            passed.append(states)
        tested = passed if self._problem.avoid == "always" else [states, states]
        starts, ends = np.hstack(tested[:-1]), np.hstack(tested[1:])
        safe = self._grid.contains(self._grid.extent, ends)
        for obstacle in self._obstacles:
            safe &= ~self._grid.intersects(obstacle, starts, ends)
        return states, np.asarray(safe.reshape(len(tested) - 1, -1).all(axis=0))

    def _step(
        self, states: Floats, controls: Floats, disturbance: Floats, duration: float
    ) -> Floats:
        rates = self._dynamics.rates
        return runge_kutta(
            lambda now: evaluate(rates, now, controls) + disturbance, states, duration
        )
