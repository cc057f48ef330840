"""The closed loop on the true equations. It uses nothing of the abstraction."""

import itertools
from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.arguments import (
    require_choice,
    require_count,
    require_kind,
    require_positive,
)
from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.symbolic.controller import UNCOVERED, Controller, parts_of
from ptsp_planner.symbolic.costs import Costs
from ptsp_planner.symbolic.dynamics import evaluate, make_dynamics, runge_kutta
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.symbolic.runs import Run

DISTURBANCES = ("random", "constant", "worst", "none")
_STEPS, _GUSTS = 30, 3  # In a period: integration steps, and changes of a random disturbance.
_ROUNDING = 1e-9


def simulate(
    controller: Controller,
    disturbance: str = "random",
    *,
    runs: int = 1,
    seed: int = 0,
    scale: float = 1.0,
) -> list[Run]:
    """Run each vehicle `runs` times, and check each run against the guarantee.

    The first run begins at the problem's start, and the others anywhere in its cell.

    Args:
        controller: What to run. The leg that it is on is left alone.
        disturbance: `random` changes three times a period, and is often at a bound. `constant`
            keeps to one corner of the bounds, the next in each run. `worst` takes in each period
            the corner that leaves the highest value. `none` keeps to the middle of the bounds.
        runs: How many runs.
        seed: Fixes every random choice.
        scale: Multiplies the disturbance's spread. Above 1, nothing is guaranteed.
    """
    require_kind("controller", controller, Controller)
    require_choice("disturbance", disturbance, DISTURBANCES)
    require_count("runs", runs, 1)
    require_count("seed", seed, 0)
    require_positive("scale", scale)
    loop = _ClosedLoop(controller, disturbance, scale, np.random.default_rng(seed))
    return [run for vehicle in range(len(controller.routes)) for run in loop.run(vehicle, runs)]


class _Log:
    """The runs of one vehicle while they last. They do each leg side by side."""

    def __init__(self, states: Floats) -> None:
        count = states.shape[1]
        self.states, self.costs = states, np.zeros(count)
        self.going, self.collided = np.ones(count, bool), np.zeros(count, bool)
        self.faults: list[str | None] = [None] * count
        self.legs: list[list[tuple[float, float]]] = [[] for _ in range(count)]
        self._trail: list[tuple[Ints, Floats]] = [(np.arange(count), states.copy())]

    def move(self, runs: Ints, states: Floats, costs: Floats) -> None:
        self.states[:, runs] = states
        self.costs[runs] += costs
        self._trail.append((runs, states))

    def fail(self, runs: Ints, fault: str) -> None:
        for run in runs[self.going[runs]]:
            self.going[run] = False
            self.faults[run] = f"{fault}, at {self.states[:, run].round(3).tolist()}"

    def paths(self) -> list[Floats]:
        owners = np.concatenate([runs for runs, _ in self._trail])
        states = np.hstack([states for _, states in self._trail]).T
        return np.split(states[owners.argsort(kind="stable")], np.bincount(owners).cumsum()[:-1])


class _ClosedLoop:
    def __init__(
        self, controller: Controller, disturbance: str, scale: float, rng: np.random.Generator
    ) -> None:
        self._controller, self._disturbance, self._rng = controller, disturbance, rng
        self._problem = problem = controller.problem
        self._grid, self._routes, self._record = parts_of(controller)
        self._dynamics = make_dynamics(problem.dynamics, problem.parameters)
        self._costs = Costs(problem, self._grid)
        self._obstacles = [self._grid.box(region) for region in problem.obstacles]
        middle, spread = self._grid.disturbance
        self._middle, self._spread = middle[:, None], scale * spread[:, None]
        signs = itertools.product(*[(-1.0, 1.0) if width else (0.0,) for width in spread])
        self._corners = self._middle + self._spread * np.array(list(signs)).T

    def run(self, vehicle: int, count: int) -> list[Run]:
        log = _Log(self._starts(count))
        for number in range(len(self._routes[vehicle])):
            self._do_leg(log, vehicle, number)
        bound = self._controller.bounds[vehicle]
        dear = log.costs > bound * (1 + _ROUNDING)
        log.fail(np.flatnonzero(dear), f"the route cost more than its bound of {bound:.6g}")
        return [
            Run(
                vehicle,
                self._disturbance,
                path,
                leg_costs=tuple(cost for cost, _ in log.legs[run]),
                leg_bounds=tuple(bound for _, bound in log.legs[run]),
                cost=float(log.costs[run]),
                fault=log.faults[run],
                collided=bool(log.collided[run]),
            )
            for run, path in enumerate(log.paths())
        ]

    def _starts(self, count: int) -> Floats:
        grid, start = self._grid, np.array(self._problem.start)[:, None]
        index = np.array(np.unravel_index(grid.cells_at(start), grid.shape))
        offsets = self._rng.uniform(-0.499, 0.499, (len(start), count - 1))
        return np.hstack([start, grid.states_at(index + offsets)])

    def _do_leg(self, log: _Log, vehicle: int, number: int) -> None:
        grid, leg = self._grid, self._routes[vehicle][number]
        way, spent = f"on the way to {leg.place}", log.costs.copy()
        bounds = (leg.look_up(grid.cells_at(log.states))[1] - leg.least_prize) * self._record.tick
        runs = np.flatnonzero(log.going)
        while len(runs):
            choices = leg.look_up(grid.cells_at(log.states[:, runs]))[0]
            log.fail(runs[choices == UNCOVERED], f"it left what the controller covers {way}")
            runs, choices = runs[choices > ARRIVED], choices[choices > ARRIVED]
            controls = grid.controls[:, choices]
            winds = self._winds(runs, log.states[:, runs], controls, vehicle, number)
            states, safe = self._period(log.states[:, runs], controls, winds)
            log.move(runs, states, self._costs.efforts[choices] + self._costs.toll(states))
            log.collided[runs[~safe]] = True
            log.fail(runs[~safe], f"it touched an obstacle or left the states' range {way}")
            dear = (log.costs - spent)[runs] > bounds[runs] * (1 + _ROUNDING)
            log.fail(runs[dear], f"it cost more than was certified {way}")
            runs = runs[log.going[runs]]
        there = grid.holds(grid.box(self._problem.places[leg.place]), log.states)
        log.fail(np.flatnonzero(~there), f"it stopped outside {leg.place}")
        for run in np.flatnonzero(log.going):
            log.legs[run].append((float(log.costs[run] - spent[run]), float(bounds[run])))

    def _winds(
        self, runs: Ints, states: Floats, controls: Floats, vehicle: int, number: int
    ) -> Sequence[Floats]:
        """The disturbance in each of some equal parts of the period."""
        corners = self._corners.shape[1]
        if self._disturbance == "random":
            draws = self._rng.uniform(-2, 2, (_GUSTS, *states.shape)).clip(-1, 1)
            return list(self._middle + self._spread * draws)
        if self._disturbance == "constant":
            return [self._corners[:, runs % corners]]
        if self._disturbance == "none":
            return [self._middle]
        ends, controls = np.repeat(states, corners, 1), np.repeat(controls, corners, 1)
        for _ in range(2):
            wind = np.tile(self._corners, len(runs))
            ends = self._step(ends, controls, wind, self._problem.period / 2)
        values = self._routes[vehicle][number].look_up(self._grid.cells_at(ends))[1]
        harm = values * self._record.tick + self._costs.toll(ends)
        return [self._corners[:, harm.reshape(-1, corners).argmax(axis=1)]]

    def _period(
        self, states: Floats, controls: Floats, winds: Sequence[Floats]
    ) -> tuple[Floats, Bools]:
        """The states a period later, and whether each run kept clear."""
        passed = [states]
        for step in range(_STEPS):
            wind = winds[step * len(winds) // _STEPS]
            states = self._step(states, controls, wind, self._problem.period / _STEPS)
            passed.append(states)
        tested = passed if self._problem.avoid == "always" else [states, states]
        starts, ends = np.hstack(tested[:-1]), np.hstack(tested[1:])
        safe = self._grid.holds(self._grid.extent, ends)
        for obstacle in self._obstacles:
            safe &= ~self._grid.meets(obstacle, starts, ends)
        return states, np.asarray(safe.reshape(len(tested) - 1, -1).all(axis=0))

    def _step(self, states: Floats, controls: Floats, wind: Floats, duration: float) -> Floats:
        rates = self._dynamics.rates
        return runge_kutta(lambda now: evaluate(rates, now, controls) + wind, states, duration)
