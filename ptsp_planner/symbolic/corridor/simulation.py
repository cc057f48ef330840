"""A mission's closed loop on the true equations, judged by the verifier's exact tests."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.symbolic.corridor.controller import (
    Decision,
    MissionController,
    first_decision,
    mission_parts_of,
    next_decision,
)
from ptsp_planner.symbolic.corridor.places import places_of
from ptsp_planner.symbolic.corridor.primitives import PERIOD
from ptsp_planner.symbolic.runs import Run
from ptsp_planner.validation.exact_collision import colliding_poses
from ptsp_planner.validation.goals import reaches
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import free_space

_STEPS = 3  # Of the integration, in one period.
_GUST = 10  # A random disturbance lasts this long [periods].
_ROUNDING = 1e-6  # [s]
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class _Cases(NamedTuple):
    """What happens during one decision. Each array has a row for each case that is tried.

    Attributes:
        drifts: [case, period, x, y or heading]: the disturbance.
        responses: [case, period, speed or turn rate]: from 0 at the last command to 1 at the new.
        errors: Of the measurement at the end.
    """

    drifts: Floats
    responses: Floats
    errors: Floats


class _Log(NamedTuple):
    """The poses of a run so far, and when it set out and arrived at each place [s]."""

    paths: list[Floats]
    arrivals: list[float]


class MissionLoop:
    """Runs a controller under one kind of disturbance, whose bounds are multiplied by `scale`."""

    def __init__(
        self, controller: MissionController, kind: str, scale: float, rng: np.random.Generator
    ) -> None:
        self._controller, self._kind, self._rng = controller, kind, rng
        parts, self._mission = mission_parts_of(controller), controller.mission
        self._speeds, self._places = (
            parts.legs[0].moves.grid.speeds,
            places_of(self._mission, parts.order),
        )
        self._space = free_space(self._mission.world)
        self._model = CompiledVehicle(self._mission.vehicle)
        self._max_drift, self._max_error = scale * np.array(parts.uncertainty)[:, [0, 0, 1]]

    def run(self, number: int) -> Run:
        """The run of this `number`, which chooses the corner of a constant disturbance."""
        start = self._mission.start
        log = _Log([np.array([[*start.at, start.heading]])], [0.0])
        try:
            fault = self._drive(log, number)
        except NoSolutionError as error:
            fault = str(error)
        poses = np.vstack(log.paths)
        if (contact := self._first_contact(poses)) is not None:
            poses = poses[: contact + 1]
            fault = f"it touched an obstacle, at {poses[-1].round(3).tolist()}"
        return Run(
            0,
            self._kind,
            poses[::_STEPS],
            leg_costs=tuple(np.diff(log.arrivals).tolist()),
            leg_bounds=(),
            cost=PERIOD * (len(poses) - 1) / _STEPS,
            fault=fault,
            collided=contact is not None,
        )

    def _drive(self, log: _Log, number: int) -> str | None:
        """Drive the route. Returns the first fault other than a contact."""
        decision, pose, speed, periods = first_decision(self._controller), log.paths[0][0], 0.0, 0
        while decision.leg < len(self._places):
            last = decision
            path, decision = self._advance(last, pose, speed, number)
            log.paths.append(path[1:])
            pose, speed, periods = path[-1], self._speeds[last.level], periods + len(last.commands)
            if periods * PERIOD > self._controller.certified_time + _ROUNDING:
                return "it took longer than was certified"
            for place in self._places[last.leg : decision.leg]:
                state = np.append(pose, [speed, 0.0])[None]
                if not reaches(place.goal, self._model, state, self._mission.clearance)[0]:
                    return f"it missed {place.name}, at {pose.round(3).tolist()}"
                log.arrivals.append(periods * PERIOD)
        return None

    def _advance(
        self, last: Decision, pose: Floats, speed: float, number: int
    ) -> tuple[Floats, Decision]:
        """The poses under the `last` commands, and the next decision, in the worst of the cases."""
        cases = self._cases(len(last.commands), number)
        if last.is_dwell:
            cases = cases._replace(drifts=np.zeros_like(cases.drifts))
        paths = _motions(pose, np.vstack([[speed, 0.0], last.commands]), cases)
        measured = (paths[:, -1] + cases.errors).tolist()
        decisions = [next_decision(self._controller, last, tuple(each)) for each in measured]
        worst = int(np.argmax([decision.value for decision in decisions]))
        return paths[worst], decisions[worst]

    def _cases(self, periods: int, number: int) -> _Cases:
        if self._kind == "random":
            gusts = self._rng.uniform(-2, 2, (1, periods // _GUST + 1, 3)).clip(-1, 1)
            drifts = gusts.repeat(_GUST, axis=1)[:, :periods]
            responses = self._rng.uniform(-0.5, 1.5, (1, periods, 2)).clip(0, 1)
            errors = self._rng.uniform(-2, 2, (1, 3)).clip(-1, 1)
        elif self._kind == "constant":
            drifts, errors = _CORNERS[number % 8][None, None], _CORNERS[[number // 8 % 8]]
            responses = np.full((1, 1, 2), number // 64 % 2)
        elif self._kind == "worst":
            drifts, errors, responses = _CORNERS[:, None], _CORNERS, np.zeros((1, 1, 2))
        else:
            drifts, errors, responses = (
                np.zeros((1, 1, 3)),
                np.zeros((1, 3)),
                np.full((1, 1, 2), 0.5),
            )
        drifts = np.broadcast_to(drifts, (len(drifts), periods, 3))
        return _Cases(self._max_drift * drifts, responses, self._max_error * errors)

    def _first_contact(self, poses: Floats) -> int | None:
        body = self._model.dynamics.bodies[0]
        ahead = body.ahead * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        centres = np.column_stack([poses[:, :2] + ahead, poses[:, 2]])
        contacts = colliding_poses(self._space, body, centres, self._mission.clearance)
        return int(contacts[0]) if len(contacts) else None


def _motions(pose: Floats, commands: Floats, cases: _Cases) -> Floats:
    """[case, step, x, y or heading]: the exact motion from `pose` on, in each case.

    The first of the `commands` is the one that was sent before.
    """
    twists = commands[:-1] + cases.responses * np.diff(commands, axis=0)
    twists, drifts = (
        part.repeat(_STEPS, axis=1) * PERIOD / _STEPS for part in (twists, cases.drifts)
    )
    turns = twists[..., 1] + drifts[..., 2]
    courses = pose[2] + turns.cumsum(axis=1) - turns / 2
    chords = twists[..., 0] * np.sinc(turns / math.tau)
    moves = [chords * np.cos(courses) + drifts[..., 0], chords * np.sin(courses) + drifts[..., 1]]
    steps = np.pad(np.stack([*moves, turns], axis=2), [(0, 0), (1, 0), (0, 0)])
    paths: Floats = pose + steps.cumsum(axis=1)
    return paths
