"""Runs a mission's controller on a base, a sensor and a map that share no code with the product.

It calls only `control`, `visited` and `reset`, and knows goals that are discs.
"""

import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from referee import Spec, box, free_space, placed, wrapped

from ptsp_planner import NoSolutionError
from ptsp_planner.symbolic import MissionController

STEPS, GUST = 2, 15  # Integration steps in a period, and periods in a gust.
SLACK = 1e-6


class Outcome(NamedTuple):
    """For each run: its time [s], length [m] and turning [rad], and what went wrong."""

    times: np.ndarray
    lengths: np.ndarray
    turning: np.ndarray
    missed: np.ndarray
    contact: np.ndarray
    other_fault: np.ndarray


class Drives:
    """Runs side by side, with every combination of three kinds of disturbance, sensor and base.

    The disturbance and the sensor's error each keep to a corner of their bounds, jump between
    corners, or are uniform. The base takes each command at once, ramps to it, or is a period late.
    """

    def __init__(
        self,
        mission: Spec,
        folder: Path,
        controller: MissionController,
        bounds: np.ndarray,
        runs: int,
    ) -> None:
        """`bounds` has a row for the disturbance and one for the error: x, y and heading."""
        self.mission, self.vehicle, self.bounds = mission, mission["vehicle"], bounds
        self.space, self.rng = free_space(mission["world"], folder), np.random.default_rng(0)
        shapely.prepare(outline := self.space.boundary)
        self.outline, self.period, self.bound = (
            outline,
            controller.period,
            controller.certified_time,
        )
        controller.reset()
        self.pilots = [copy.copy(controller) for _ in range(runs)]
        self.kinds = np.array(np.unravel_index(np.arange(runs) % 27, (3, 3, 3)))
        self.corners = self.rng.choice((-1.0, 1.0), (2, runs, 3))
        start = mission["start"]
        self.poses = np.tile([*start["at"], start.get("heading", 0.0)], (runs, 1)).astype(float)
        self.twists = np.zeros((runs, 2))
        self.goals = {goal["name"]: goal for goal in mission["goals"]}
        if mission.get("return_to_start"):
            self.goals["start"] = {"at": start["at"], "radius": start.get("radius", 0.25)}
        self.outcome = Outcome(*np.zeros((3, runs)), *np.zeros((3, runs), bool))

    def judged(self) -> Outcome:
        going, count = np.arange(len(self.pilots)), 0
        while len(going):
            if count % GUST == 0:
                drift = self.drawn(0)
            measured = (self.poses + self.drawn(1)).tolist()
            commands = {run: self.command(run, measured[run]) for run in going}
            going = np.array([run for run in going if commands[run] is not None], int)
            if len(going):
                self.drive(going, np.array([commands[run] for run in going]), drift[going])
            count += 1
            self.outcome.other_fault[self.outcome.times > self.bound + SLACK] = True
            going = going[~(self.outcome.contact | self.outcome.other_fault)[going]]
        for run, pilot in enumerate(self.pilots):
            self.outcome.missed[run] |= sorted(pilot.visited()) != sorted(self.goals)
        self.outcome.other_fault[self.twists.any(axis=1)] = True
        return self.outcome

    def drawn(self, which: int) -> np.ndarray:
        uniform = self.rng.uniform(-1, 1, self.poses.shape)
        shares = np.choose(
            self.kinds[which, :, None], [self.corners[which], np.sign(uniform), uniform]
        )
        return self.bounds[which] * shares

    def command(self, run: int, measured: list[float]) -> np.ndarray | None:
        pilot = self.pilots[run]
        before = len(pilot.visited())
        try:
            command = pilot.control(measured)
        except NoSolutionError:
            self.outcome.other_fault[run] = True
            return None
        for name in pilot.visited()[before:]:
            self.outcome.missed[run] |= not self.is_in(self.goals[name], run)
        return command

    def is_in(self, goal: Spec, run: int) -> bool:
        x, y, heading = self.poses[run]
        turn = abs(wrapped(heading - goal.get("heading", heading)))
        return bool(
            np.hypot(x - goal["at"][0], y - goal["at"][1]) <= goal.get("radius", 0.25)
            and turn <= goal.get("heading_tolerance", 0.2)
            and abs(self.twists[run, 0]) <= goal.get("max_speed", np.inf)
        )

    def drive(self, runs: np.ndarray, commands: np.ndarray, drift: np.ndarray) -> None:
        before, poses, step = self.twists[runs], self.poses[runs], self.period / STEPS
        self.outcome.other_fault[runs] |= ~self.keeps_limits(before, commands)
        for number in range(STEPS):
            share = np.choose(self.kinds[2, runs], [1.0, (number + 0.5) / STEPS, 0.0])
            speed, rate = (before + share[:, None] * (commands - before)).T
            course = poses[:, 2] + (rate + drift[:, 2]) * step / 2
            rates = np.column_stack([speed * np.cos(course), speed * np.sin(course), rate])
            poses = poses + step * (rates + drift)
            self.outcome.contact[runs] |= self.touches(poses)
        self.outcome.times[runs] += self.period
        self.outcome.lengths[runs] += np.hypot(*(poses - self.poses[runs])[:, :2].T)
        self.outcome.turning[runs] += np.abs(commands[:, 1]) * self.period
        self.poses[runs], self.twists[runs] = poses, commands

    def keeps_limits(self, before: np.ndarray, commands: np.ndarray) -> np.ndarray:
        limits = self.vehicle
        highest = np.array([limits["max_speed"], limits["max_turn_rate"]])
        lowest = -np.array([limits["max_reverse_speed"], limits["max_turn_rate"]])
        change = self.period * np.array([limits["max_accel"], limits["max_turn_accel"]])
        within = (lowest - SLACK <= commands) & (commands <= highest + SLACK)
        return (within & (np.abs(commands - before) <= change + SLACK)).all(axis=1)

    def touches(self, poses: np.ndarray) -> np.ndarray:
        if "radius" in self.vehicle:
            centres = shapely.points(poses[:, :2])
            return shapely.dwithin(self.outline, centres, self.vehicle["radius"] - SLACK)
        half = self.vehicle["length"] / 2
        corners = box(half, half, self.vehicle["width"])
        return ~shapely.covers(self.space, placed(corners, poses[:, :2] @ [1, 1j], poses[:, 2]))
