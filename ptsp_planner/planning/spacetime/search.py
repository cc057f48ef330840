"""The search in space and time, for one vehicle among reservations."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ptsp_planner.control.pure_pursuit import MAX_STEPS
from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import kernel
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.lattice.kinematics import copy_into
from ptsp_planner.planning.spacetime import expansion, moves
from ptsp_planner.planning.spacetime import nodes as n
from ptsp_planner.planning.spacetime import stops as s
from ptsp_planner.planning.spacetime.expansion import SearchSettings
from ptsp_planner.planning.spacetime.heuristic import Heuristic
from ptsp_planner.planning.spacetime.moves import Move, new_simulator
from ptsp_planner.planning.spacetime.nominal import Nominal, nominal_of
from ptsp_planner.planning.spacetime.stops import Stops
from ptsp_planner.planning.spacetime.successors import SearchArrays, new_safety_check, roll_out

_POPS_PER_CALL, _POPS_PER_ITERATION = 40, 10  # The second is like an iteration of the motion tree.
_MAX_NODES = 400_000


def braking(environment: Environment, start: Floats) -> Trajectory:
    """From a state to a standstill, or as far as that is valid."""
    model, simulator = environment.model, new_simulator(environment, np.zeros(1, np.int64))
    simulator.states[0], simulator.controls[0] = start, environment.control_before(start, None)
    steps = 0
    if not environment.has_stopped(start):
        steps, _ = moves.brake(model.rates, model.steer, model.place, simulator, 0)
    states, controls = simulator.states[: steps + 1].copy(), simulator.controls[1 : steps + 1]
    return Trajectory.of(states, controls, environment.scales.dt)


class SpaceTimeSearch:
    """Searches once for a motion from a `start` through some `stops`, among reservations.

    Attributes:
        iterations: The work done.
    """

    def __init__(
        self,
        environment: Environment,
        heuristic: Heuristic,
        start: Floats,
        stops: Stops,
        reserved: ReservationArrays,
        nominal: Nominal | None,
        settings: SearchSettings,
    ) -> None:
        model, self._dt, self._settings = environment.model, environment.scales.dt, settings
        self._functions, controls = (
            (model.rates, model.steer, model.place),
            len(model.control_limits),
        )
        standing = Trajectory.of(start[None], np.zeros((0, controls)), self._dt)
        guide = nominal or nominal_of(environment, standing)
        self._tree = tree = n.new_tree(_MAX_NODES, len(start), controls)
        tree.values[0], tree.states[0], tree.used[0] = 0.0, start, 1
        tree.controls[0] = environment.control_before(start, None)
        phase = moves.OFF_REFERENCE if nominal is None else 0.0
        root = [n.PARENT, n.PHASE, n.PHASE_RATE, n.CHARGE]
        tree.values[0, root] = n.NONE, phase, 1.0, stops.charge
        self._arrays = SearchArrays(
            new_simulator(environment, guide.halts),
            heuristic,
            guide.reference,
            _completed(stops, guide),
            new_safety_check(environment, reserved, MAX_STEPS),
            tree,
        )
        self._progress = np.array([0, 0, math.inf, 0, False], float)

    @property
    def iterations(self) -> int:
        return 1 + int(self._progress[expansion.POPS]) // _POPS_PER_ITERATION

    @property
    def has_refuge(self) -> bool:
        """Whether the vehicle gets to some place in which it can wait for good."""
        return bool(self._progress[expansion.HAS_REFUGE])

    @property
    def served(self) -> int:
        """How many stops the furthest attempt has served."""
        return int(self._tree.values[int(self._progress[expansion.FURTHEST]), n.STOPS])

    def search(self, patience: float) -> Generator[None, None, Trajectory | None]:
        """A trajectory whose targets are the stops' places in their order, or None. Yields often.

        It gives up after `patience` pops that bring it no nearer.
        """
        while self._progress[expansion.IDLE] < patience:
            given = *self._functions, self._arrays, self._settings, self._progress
            node = expansion.run(*given, _POPS_PER_CALL)
            if node != n.NONE:
                return None if node == expansion.EXHAUSTED else self._trajectory_to(node)
            yield
        return None

    def _trajectory_to(self, node: int) -> Trajectory:
        states, controls, visits = _replay(*self._functions, self._arrays, node)
        visits = visits[self._arrays.stops.table[:-1, s.TARGET] != s.VIA]
        return Trajectory.of(states, controls, self._dt, list(enumerate(visits.tolist())))


def _completed(stops: Stops, nominal: Nominal) -> Stops:
    """The stops with their visits on a nominal, and with what their windows mean for each other."""
    table = stops.table.copy()
    table[:, s.VISIT] = len(nominal.reference.controls)
    table[: len(nominal.visits), s.VISIT] = nominal.visits
    earliest = np.maximum(table[:, s.EARLIEST], table[:, s.OPENS] + table[:, s.TO_GO])
    table[:, s.EARLIEST] = np.maximum.accumulate(earliest[::-1])[::-1]
    table[1:, s.SETS_OUT] = np.maximum.accumulate(table[:-1, s.OPENS] + table[:-1, s.DWELL])
    return stops._replace(table=table)


@kernel
def _replay(
    rates: Any, steer: Any, place: Any, search: SearchArrays, node: int
) -> tuple[Floats, Floats, Ints]:
    """The states and the controls up to a node, and the step at which each service begins.

    It goes backwards. The vehicle comes to each rest as soon as it can, and waits there.
    """
    tree, simulator = search.tree, search.simulator
    step = int(tree.values[node, n.SOONEST])
    states, controls = (
        np.empty((step + 1, tree.states.shape[1])),
        np.zeros((step, tree.controls.shape[1])),
    )
    visits = np.zeros(int(tree.values[node, n.STOPS]), np.int64)
    while True:
        values = tree.values[node]
        arrival = int(values[n.SOONEST]) if values[n.STANDS_STILL] else step
        for k in range(arrival, step + 1):
            copy_into(states[k], tree.states[node])
        if values[n.PARENT] == n.NONE:
            return states, controls, visits
        step, parent = arrival - int(values[n.STEPS]), int(values[n.PARENT])
        move = Move(int(values[n.MOVE]), values[n.MOVE + 1], values[n.MOVE + 2], values[n.MOVE + 3])
        if move.kind == moves.SERVE:
            visits[int(values[n.STOPS]) - 1] = step
            for k in range(step, arrival):
                copy_into(states[k], tree.states[node])
        else:
            for k in range(roll_out(rates, steer, place, search, parent, move)[0]):
                copy_into(states[step + k], simulator.states[k])
                copy_into(controls[step + k], simulator.controls[k + 1])
        node = parent
