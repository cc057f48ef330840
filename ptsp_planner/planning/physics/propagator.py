"""The propagator that steps PyBullet for the motion tree."""

import dataclasses
from typing import Any

import numpy as np

from ptsp_planner.bullet.physics import Physics
from ptsp_planner.control.path_command import PathCommand, Rollout
from ptsp_planner.control.pure_pursuit import (
    PROGRESS_SIZE,
    max_steps,
    next_control,
    speed_profile,
)
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.validity import valid_steps
from ptsp_planner.environment.vehicle_arrays import limit_rows
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.vehicles.vehicle import HEADING, Limit

STEPS_AT_ONCE = 25  # Between two checks of the budget.


class BulletPropagator:
    """Follows path commands in `physics`, with the environment's steering law and clearance.

    Its rollouts hold the states and controls of the vehicle's equations, so that the tree and the
    tracker can read them, and PyBullet's own states as their snapshots.
    """

    def __init__(
        self, physics: Physics, environment: Environment, limits: list[Limit], budget: Budget
    ) -> None:
        self._physics, self._budget, self._limits = physics, budget, limit_rows(limits)
        self._environment, model = environment, environment.model
        self._size, self._controls = model.dynamics.state_size, len(model.control_limits)
        functions = model.rates, model.steer, model.place
        self._law = (*functions, environment.vehicle_arrays, environment.scales, environment.rules)
        first = np.array([physics.state[: self._size]])
        self._root = Rollout(first, np.zeros((0, self._controls)), False, [physics.snapshot])

    def root(self, start: Floats) -> Rollout:
        """The vehicle as it has settled in PyBullet, which is only near `start`."""
        return self._root

    def propagate(
        self,
        state: Floats,
        command: PathCommand,
        snapshot: Any = None,
        previous: Floats | None = None,
    ) -> Rollout:
        physics, scales, size = self._physics, self._environment.scales, self._size
        line = speed_profile(command, scales, self._environment.walls, self._environment.rules)
        progress = np.zeros(PROGRESS_SIZE)
        limit = max_steps(line, command, scales)
        states, controls = np.zeros((limit + 1, size)), np.zeros((limit, self._controls))
        states[0], snapshots = state, [snapshot]
        physics.restore(snapshot, state.item(HEADING))
        previous = self._environment.control_before(state, previous)
        for step in range(limit):
            if step % STEPS_AT_ONCE == STEPS_AT_ONCE - 1:
                self._budget.check()
            control, before = controls[step], controls[step - 1] if step else previous
            if not next_control(*self._law, command, line, progress, states[step], before, control):
                break
            physics.step(physics.command_for(control.tolist()))
            if physics.fault:
                break
            states[step + 1] = physics.state[:size]
            snapshots.append(physics.snapshot)
        steps = len(snapshots) - 1
        driven = Trajectory.of(states[: steps + 1], controls[:steps], scales.dt)
        driven = dataclasses.replace(driven, previous=previous)
        valid = valid_steps(self._environment, driven, self._limits)
        blocked = physics.fault is not None or valid < steps
        return Rollout(
            states[: valid + 1].copy(), controls[:valid].copy(), blocked, snapshots[: valid + 1]
        )
