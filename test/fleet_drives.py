"""Fleets of robots that take twists, and small missions for them."""

import itertools
import math

import numpy as np

from ptsp_planner import Fleet, Site, plan
from ptsp_planner.environment.site import environments_of
from ptsp_planner.execution.executor import RecoveryPolicy
from ptsp_planner.execution.fleet_executor import FleetExecutor, FleetHooks
from ptsp_planner.execution.fleet_reference import fleet_reference_of
from ptsp_planner.execution.fleet_replanning import with_tighter_places
from ptsp_planner.execution.twist_fleet import TwistFleet
from ptsp_planner.execution.twist_plant import Twist
from robots import SluggishRobot

RADIUS = 0.25
ROBOT = {"model": "diff_drive", "radius": RADIUS, "max_speed": 1.0, "max_reverse_speed": 0.0}
ROBOT |= {"max_accel": 1.0, "max_turn_rate": 1.9, "max_turn_accel": 3.2}
LONGEST_DRIVE = 400  # A drive that takes longer is in a deadlock [s].


def fleet_of(starts, goals, *obstacles, ends=None, vehicle=ROBOT, **changes):
    """Robots a, b, c and so on, which start at rows of x, y and heading in a hall of 14 by 10 m."""
    members = [
        {"name": name, "vehicle": vehicle, "start": {"at": (x, y), "heading": heading}}
        for name, (x, y, heading) in zip("abcdef", starts, strict=False)
    ]
    for member, end in zip(members, ends or (), strict=False):
        member["end"] = {"at": end, "radius": 0.3}
    world = {"bounds": (0, 0, 14, 10), "obstacles": obstacles}
    fields = {"world": world, "vehicles": members, "goals": goals, "clearance": 0.15, "headway": 1}
    return Fleet(**fields | changes)


def corridor(starts=((1, 0.6, 0), (13, 0.6, math.pi)), goals=(), **changes):
    """A corridor that has one lay-by. By default two robots swap its ends."""
    walls = {"box": (0, 1.2, 5.5, 10)}, {"box": (8.5, 1.2, 14, 10)}
    return fleet_of(starts, goals, *walls, **{"ends": [(13, 0.6), (1, 0.6)]} | changes)


class Planned:
    """A fleet with the plan that a node would make for it."""

    def __init__(self, fleet, iterations=300):
        self.fleet, self.site = fleet, Site(fleet.world)
        self.environments = environments_of(self.site, fleet)
        self.models = [environment.model for environment in self.environments]
        tighter = with_tighter_places(fleet, self.environments)
        self.plan = plan(tighter, iterations=iterations, site=self.site)
        self.reference = fleet_reference_of(fleet, self.environments, self.plan)

    def drive(self, meddle=lambda *_: None, robots=None, follower=None, planning_time=0.0):
        """The report, the executor and the robots. `meddle(executor, robots)` follows each step."""
        robots = robots or [FleetRobot(member.start) for member in self.fleet.vehicles]
        plant = TwistFleet(self.models, robots, self.reference.dt, 0.05, math.inf)

        def on_step(executor):
            assert executor.time < LONGEST_DRIVE
            meddle(executor, robots)

        def follower_for(index, authority):
            return follower(plant.plants[index], self.models[index], robots[index], authority)

        options = FleetHooks(on_step), RecoveryPolicy(planning_time), follower and follower_for
        executor = FleetExecutor(self.fleet, self.site, plant, self.reference, *options)
        return executor.run(), executor, robots


class FleetRobot(SluggishRobot):
    """Its safety system may have it stopped, and its odometry may be lost."""

    def __init__(self, start):
        super().__init__(start, delay=0.02, lag=0.03, odometry_rate=40)
        self.is_stopped = self.is_silent = False
        self.history = []

    def send(self, twist):
        super().send(Twist() if self.is_stopped else twist)
        self.history.append(self.measurement(self._told.time + 0.05 - 1e-4))

    def poll(self, not_before, patience):
        return None if self.is_silent else self._told


def least_gap(robots):
    """Between any two round robots [m], by their true poses."""
    tracks = [np.array([pose[1:3] for pose in robot.history]) for robot in robots]
    pairs = itertools.combinations(tracks, 2)
    return min(np.hypot(*(one - other).T).min() for one, other in pairs) - 2 * RADIUS


def holding(*holds):
    """A `meddle` that holds vehicles by rows of an index, a time and a duration [s]."""

    def meddle(executor, _):
        executor.changes.held = {i for i, at, span in holds if at <= executor.time < at + span}

    return meddle
