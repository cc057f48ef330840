"""Fleets and their plans, made without the planner, and a brute-force test of who meets whom."""

import dataclasses
import itertools

import numpy as np
import shapely
from shapely import affinity

from builders import driven_straight
from ptsp_planner import Fleet, FleetPlan, preset
from ptsp_planner.mission.plan import path_length
from ptsp_planner.validation.fleet import with_schedules
from ptsp_planner.validation.single import rk4_step
from ptsp_planner.vehicles.bodies import outline_of
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.presets import as_vehicle

DT = 0.1
FLOOR = {"bounds": (-30, -30, 30, 30)}
LIMITS = {"max_speed": 2, "max_reverse_speed": 2, "max_accel": 2}
TURNING = LIMITS | {"model": "diff_drive", "max_turn_rate": 3, "max_turn_accel": 4}
BOX, DISC = TURNING | {"length": 0.8, "width": 0.5}, TURNING | {"radius": 0.3}
FORK = [(-0.4, -0.4), (0.8, -0.4), (0.8, -0.3), (0.1, -0.3), (0.1, 0.3), (0.8, 0.3), (0.8, 0.4)]
SHAPES = [BOX, DISC, TURNING | {"footprint": [*FORK, (-0.4, 0.4)]}, preset("tugger", **LIMITS)]


def wait(steps):
    return [(0, 0)] * steps


def ahead(metres):
    """Controls from rest to rest, at 1 m/s but for a second at each end."""
    return [(1, 0)] * 10 + wait(round(10 * metres) - 10) + [(-1, 0)] * 10


def turn(angle):
    """Controls that turn on the spot in 2 s."""
    return [(0, angle)] * 10 + [(0, -angle)] * 10


def rolled_out(model, pose, controls, served=None):
    """The plan that follows from controls. `served` maps goals to the states of their visits."""
    controls, served = np.array(controls, float).reshape(-1, 2), served or {}
    states = [model.standing_state(pose[:2], pose[2])]
    for control in controls:
        states.append(rk4_step(model, states[-1][None], control[None], DT)[0])
    return dataclasses.replace(
        driven_straight([]),
        **{"states": np.array(states), "controls": controls, "duration": DT * len(controls)},
        **{"length": path_length(np.array(states)), "order": tuple(served)},
        visits=tuple(served.values()),
    )


def fleet_plan(plans, **changes):
    fields = dict.fromkeys(["planning_time", "first_plan_time", "seed", "iterations"], 0)
    fields |= {"length": sum(p.length for p in plans), "duration": max(p.duration for p in plans)}
    return FleetPlan(**fields | {"status": "solved", "missed": (), "plans": tuple(plans)} | changes)


def drive(pose, controls=(), served=None, vehicle=BOX, **keys):
    """A member of a fleet and its plan."""
    start = {"at": pose[:2], "heading": pose[2]} | keys.pop("start", {})
    model = CompiledVehicle(as_vehicle(vehicle))
    return {"vehicle": vehicle, "start": start} | keys, rolled_out(model, pose, controls, served)


def together(*drives, **changes):
    """The fleet of some drives on an empty floor, its models and its plan. They are a, b, c..."""
    members = [{"name": chr(97 + i)} | member for i, (member, _) in enumerate(drives)]
    fleet = Fleet(**{"world": FLOOR, "goals": [], "vehicles": members} | changes)
    models = [CompiledVehicle(member.vehicle) for member in fleet.vehicles]
    return fleet, models, fleet_plan([plan for _, plan in drives])


def giving_way(names="abc", time=0):
    """A valid job and its plan: b waits for a, and c waits for a cart and then for a window."""
    goals = [
        {"name": "x", "at": (3, 0), "dwell": 2},
        {"name": "y", "at": (0, 3), "vehicles": names[1]},
        {"name": "z", "at": (6, 9), "window": (time + 13, time + 20)},
        {"name": "spare", "at": (-9, 9), "prize": 1},
    ]
    cart = {"name": "cart", "radius": 0.3, "path": [[time, 3, 4.5], [time + 9, 3, 13.5]]}
    start, battery = {"time": time}, {"capacity": 50, "charge": 20, "per_metre": 1}
    keys = [{"name": name, "start": start} for name in names]
    fleet, models, plan = together(
        drive((-3, 0, 0), ahead(6) + wait(20), {0: 70}, battery=battery, **keys[0]),
        drive((0, -4, np.pi / 2), ahead(2) + wait(15) + ahead(5), {1: 105}, **keys[1]),
        drive((0, 9, 0), wait(35) + ahead(6) + wait(25), {2: 130}, end={"at": (6, 9)}, **keys[2]),
        world=FLOOR | {"moving_obstacles": [cart]},
        **{"goals": goals, "chargers": [{"name": "dock", "at": (3, 0), "rate": 1}], "headway": 1},
    )
    return fleet, with_schedules(fleet, models, plan)


def random_drives(rng, count, spread=4.0):
    """Vehicles of every shape that wait and then swerve roughly towards the origin."""
    drives = []
    for angle in np.arange(count) * 2 * np.pi / count + rng.uniform(-0.3, 0.3, count):
        controls = []
        for metres in rng.uniform(0.7, 1.1, 2) * spread:
            leg = np.array(ahead(metres))
            swerve = np.sin(np.arange(len(leg)) * 4 * np.pi / len(leg) + np.pi / 2)
            controls += [
                *wait(rng.integers(60)),
                *(leg + np.outer(swerve, (0, rng.normal(0, 0.3)))),
            ]
        pose = spread * np.cos(angle), spread * np.sin(angle), angle + np.pi + rng.normal(0, 0.3)
        drives.append(drive(pose, controls, vehicle=SHAPES[rng.integers(len(SHAPES))]))
    return drives


def shapes_of(model, poses):
    """The whole vehicle in each pose, as one geometry. Discs have 64 corners."""

    def placed(body, x, y, heading):
        cos, sin = np.cos(heading), np.sin(heading)
        return affinity.affine_transform(outline_of(body), [cos, -sin, sin, cos, x, y])

    links = ([placed(b, *pose) for b, pose in zip(model.bodies, row, strict=True)] for row in poses)
    return np.array([shapely.geometrycollections(link) for link in links])


def meetings(shapes, reach):
    """For each ordered pair of vehicles, the pairs of their instants that are within `reach`."""
    return {
        (one, other): shapely.STRtree(shapes[other]).query(shapes[one], "dwithin", reach)
        for one, other in itertools.permutations(range(len(shapes)), 2)
    }


def least_states(order, plans, vehicle, state):
    """The state that each vehicle must have reached before one may go beyond its `state`."""
    least = [0] * len(plans)
    least[vehicle], before = state + 1, None
    while least != before:
        before = list(least)
        for row in order:
            if least[row.vehicle] > row.state:
                least[row.other] = max(least[row.other], row.other_state)
    return least
