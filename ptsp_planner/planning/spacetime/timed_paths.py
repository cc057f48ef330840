"""Timed paths: a disc's way through all stops, as further stops for the search to follow."""

import math

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.planning.guide.cost_to_go import CostToGo
from ptsp_planner.planning.spacetime import stops as s
from ptsp_planner.planning.spacetime.safe_intervals import (
    ANYWHERE,
    ARRIVAL,
    DEPARTURE,
    TimedLeg,
    disc_of,
    lag_of,
    timed_path,
)
from ptsp_planner.planning.spacetime.stops import Stops

_VIA_RADIUS = 1.0  # In vehicle sizes.
_LONG_WAIT = 1.5  # A wait gets a stop from this multiple of the vehicle's lag on.
_TURNING_BACK = 2.2  # So does a corner of this angle [rad].


class TimedPathPlanner:
    """Plans for a disc as wide as the vehicle of an environment, from its `start`.

    If it `is_cautious`, the disc leaves the vehicle room and time to turn. That finds fewer paths,
    but the vehicle can follow more of them.
    """

    def __init__(
        self, environment: Environment, cost_to_go: CostToGo, start: Floats, is_cautious: bool
    ) -> None:
        self._scales, self._cost_to_go = environment.scales, cost_to_go
        self._disc, self._start = (
            disc_of(environment, cost_to_go.navmesh, is_cautious),
            complex(*start[:2]),
        )
        self._lag = lag_of(self._scales)

    def legs(self, stops: Stops, reserved: ReservationArrays) -> list[Floats] | None:
        """The timed path to each stop, or None if the disc does not get to one.

        Without an end, a further path may lead to a place where the disc can stay for good.
        """
        cost_to_go, here, step, legs = self._cost_to_go, self._start, stops.release, []
        cell = cost_to_go.cell_at(here.real, here.imag)
        for row in stops.table[:-1]:
            target, aim = int(row[s.TARGET]), complex(row[s.AIM_X], row[s.AIM_Y])
            opens = row[s.EARLIEST] if row[s.ENDS] else row[s.OPENS]
            leg = TimedLeg(
                here, cell, step, aim, cost_to_go.cells.item(target), opens, row[s.DWELL]
            )
            path = timed_path(self._disc, reserved, leg, cost_to_go.lengths[target])
            if len(path) == 0:
                return None
            legs.append(
                path if len(path) > 1 else np.array([[here.real, here.imag, step, step], *path])
            )
            here, cell, step = aim, leg.last, path[-1, DEPARTURE] + row[s.STANDS] * self._lag
        if stops.table[:, s.ENDS].any():
            return legs
        leg = TimedLeg(here, cell, step, here, ANYWHERE, 0.0, math.inf)
        path = timed_path(self._disc, reserved, leg, np.zeros(len(cost_to_go.centres), np.float32))
        path[-1:, DEPARTURE] = path[-1:, ARRIVAL]
        return None if len(path) == 0 else legs if len(path) == 1 else [*legs, path]

    def along(self, stops: Stops, legs: list[Floats]) -> Stops:
        """The stops with these paths. Where a path waits or turns back, there is a further stop."""
        rows, first = [], 0
        for stop, path in zip([*stops.table[:-1], self._via(legs[-1][-1])], legs, strict=False):
            to_go = np.append(path[1:, ARRIVAL] - path[:-1, DEPARTURE], 0)[::-1].cumsum()[::-1]
            cuts = self._cuts(path)
            for begins, ends in zip([0, *cuts], [*cuts, len(path) - 1], strict=True):
                row = stop.copy() if ends == len(path) - 1 else self._via(path[ends])
                row[[s.FIRST_POINT, s.LAST_POINT]] = first + begins, first + ends
                row[s.TO_GO] = stop[s.TO_GO] + to_go[ends]
                rows.append(row)
            first += len(path)
        if len(legs) == len(stops.table):
            parking = legs[-1][-1, ARRIVAL] - legs[-1][0, DEPARTURE]
            for row in rows[: -1 - len(cuts)]:
                row[s.TO_GO] += parking
        points = np.ascontiguousarray(np.vstack(legs)[:, :2])
        return stops._replace(table=np.array([*rows, stops.table[-1]]), points=points)

    def _cuts(self, path: Floats) -> list[int]:
        points = path[:, :2] @ (1, 1j)
        turns = np.abs(np.angle((points[2:] - points[1:-1]) * (points[1:-1] - points[:-2]).conj()))
        waits = path[:-1, DEPARTURE] - path[:-1, ARRIVAL] > _LONG_WAIT * self._lag
        return np.flatnonzero(waits | np.append(False, turns > _TURNING_BACK)).tolist()

    def _via(self, point: Floats) -> Floats:
        row = np.zeros(s.COLUMNS)
        row[[s.TARGET, s.AIM_X, s.AIM_Y]] = s.VIA, *point[:2]
        row[s.TOLERANCE], row[s.CLOSES] = _VIA_RADIUS * self._scales.size, math.inf
        row[s.OPENS] = math.floor(max(point[DEPARTURE] - self._lag, 0))
        return row
