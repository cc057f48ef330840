"""Moving obstacles during a drive: contacts, and whether a late vehicle is still clear of them."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.execution.path_follower import OutdatedError
from ptsp_planner.execution.reference import Reference
from ptsp_planner.mission.goal import label_of
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.bodies import outline_of
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.moving_obstacles import MovingObstacle

_HORIZON = 10.0  # How far ahead a late vehicle's plan is checked [s].
_CHECK_EVERY = 0.25  # [s]
_ON_TIME = 0.075  # A vehicle that is no later than this needs no check [s].
_CLEARANCE_LOSS = 0.5  # A late vehicle may lose this share of its clearance.


class ObstacleWatch:
    """Watches the moving `obstacles` for one vehicle. Times are on the mission's clock [s]."""

    def __init__(self, obstacles: Sequence[MovingObstacle], model: CompiledVehicle) -> None:
        self._obstacles, self._model, self._checked_at = obstacles, model, -math.inf
        self._paths = [np.array(obstacle.path).T for obstacle in obstacles]

    def contact(self, state: Sequence[float], time: float) -> str | None:
        """Words for the obstacle that the vehicle touches, if it does."""
        if not self._obstacles:
            return None
        own = np.array([state[: self._model.dynamics.state_size]])
        label = self._first_within(0.0, own, np.array([time]))
        return label and f"touches {label}"

    def require_clear(self, reference: Reference, state: int, time: float, skips: bool) -> None:
        """Raise `OutdatedError` if a vehicle that is late at a `state` would come too near one.

        A vehicle that `skips` waits makes up for lost time where its plan only stands.
        """
        dt, planned = reference.dt, reference.mission.start.time + state * reference.dt
        if not self._obstacles or time < max(self._checked_at + _CHECK_EVERY, planned + _ON_TIME):
            return
        self._checked_at, end = time, state + round(_HORIZON / dt)
        ahead = Trajectory.of(reference.states[state : end + 1], reference.controls[state:end], dt)
        times = time + ahead.times
        if skips:
            times = np.maximum(
                planned + ahead.times, time + dt * np.append(0, ~ahead.stands).cumsum()
            )
        margin = _CLEARANCE_LOSS * reference.mission.clearance
        if label := self._first_within(margin, ahead.states, times):
            raise OutdatedError(f"was {time - planned:.1f} s late, and would have met {label}")

    def _first_within(self, margin: float, states: Floats, times: Floats) -> str | None:
        """The label of an obstacle that comes within `margin` [m] of the vehicle."""
        poses = self._model.body_poses(states)
        places, turns = poses[..., :2] @ (1, 1j), np.exp(-1j * poses[..., 2])
        for index, (obstacle, path) in enumerate(zip(self._obstacles, self._paths, strict=True)):
            centres = np.interp(times, path[0], path[1] + 1j * path[2])
            exists = (path[0, 0] <= times) & (times <= path[0, -1])
            local, reach = ((centres[:, None] - places) * turns)[exists], obstacle.radius + margin
            for body, points in zip(self._model.bodies, local.T, strict=True):
                near = points[np.abs(points) < reach + math.hypot(body.length, body.width) / 2]
                if len(near) and np.any(
                    shapely.distance(outline_of(body), shapely.points(near.real, near.imag)) < reach
                ):
                    return label_of(index, obstacle.name, "moving obstacle")
        return None
