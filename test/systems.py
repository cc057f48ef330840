"""Small problems under disturbance, and a plain reading of an abstraction's tables."""

import itertools
import json
from functools import cache

import numpy as np

from ptsp_planner import symbolic
from ptsp_planner.symbolic.abstraction import Abstraction
from ptsp_planner.symbolic.controller import parts_of
from ptsp_planner.symbolic.dynamics import make_dynamics
from ptsp_planner.symbolic.memory_layout import MARGIN
from ptsp_planner.symbolic.simd import WIDTH


class Walker(symbolic.System):
    name, states, inputs, invariant = "walker", ("x", "y"), ("east", "north"), ("x", "y")

    def rates(self, state, control):
        return control

    def growth(self, state, radius, control):
        return 0, 0


class Swimmer(Walker):
    """In a current that depends on y."""

    name, invariant = "swimmer", ("x",)

    def rates(self, state, control):
        return control[0] + 0.3 * np.sin(state[1]), control[1]

    def growth(self, state, radius, control):
        return 0.3 * radius[1], 0


class Pendulum(symbolic.System):
    name, states, inputs = "pendulum", ("angle", "rate"), ("torque",)

    def rates(self, state, control):
        return state[1], control[0] - np.sin(state[0]) - 0.1 * state[1]

    def growth(self, state, radius, control):
        return radius[1], radius[0] - 0.1 * radius[1]


class Tank(symbolic.System):
    name, states, inputs, invariant = "tank", ("level",), ("inflow",), ("level",)

    def rates(self, state, control):
        return control

    def growth(self, state, radius, control):
        return (0,)


def axis(low, high, cells, disturbance=0):
    return {"range": [low, high], "cells": cells, "disturbance": disturbance}


def angle(cells, disturbance=0):
    return {"angle": True, "cells": cells, "disturbance": disturbance}


def square(x, y, half=0.75, **others):
    return {"x": [x - half, x + half], "y": [y - half, y + half], **others}


def levels(low, high, count):
    return {"range": [low, high], "count": count}


FIELD = {
    "dynamics": "walker",
    "period": 1,
    "states": {"x": axis(0, 10, 37, 0.1), "y": axis(0, 10, 41, [-0.05, 0.15])},
    "inputs": {"east": levels(-1, 1, 5), "north": levels(-1, 1, 5)},
    "cost": {"squares": {"east": 0.3}},
    "obstacles": [{"x": [4.9, 5], "y": [0, 7]}],
    "start": [1.5, 1.5],
    "depot": square(1.5, 1.5),
    "targets": {"c": square(8, 2), "a": square(2, 8), "b": square(8, 8)},
}
FLIGHT = {
    "dynamics": "aircraft",
    "period": 1,
    "states": {"x": axis(0, 20, 66, 0.05), "y": axis(0, 16, 53, 0.05), "heading": angle(32, 0.02)},
    "inputs": {"speed": {"values": [1, 1.5]}, "turn_rate": levels(-0.9, 0.9, 7)},
    "cost": {"squares": {"turn_rate": 0.2}},
    "obstacles": [{"x": [9.9, 10], "y": [6, 9]}, square(10, 13, heading=[2, -2])],
    "start": [5, 4, 0],
    "depot": square(5, 4, 1.5, heading=[-1, 1]),
    "targets": {"a": square(15, 4, 1), "b": square(15, 11, 1), "c": square(5, 11, 1)},
}
DRIVE = {
    "dynamics": "truck",
    "parameters": {"wheelbase": 0.5},
    "period": 0.5,
    "states": {
        "x": axis(0, 8, 20),
        "y": axis(0, 6, 15),
        "heading": angle(20, 0.01),
        "speed": axis(-0.5, 2.5, 9, 0.1),
    },
    "inputs": {"acceleration": levels(-2, 2, 3), "steering": levels(-0.5, 0.5, 3)},
    "cost": {"lanes": [[[0, 3], [5, 3], [8, 5]]], "lane_weight": 0.5},
    "obstacles": [square(4, 0, 0.5), square(1, 5, speed=[2, 3])],
    "start": [2.2, 3.2, 0, 1.2],
    "targets": {"east": {"x": [6, 8]}},
}
SWING = {
    "dynamics": "pendulum",
    "period": 0.4,
    "states": {"angle": angle(48), "rate": axis(-3, 3, 45, 0.02)},
    "inputs": {"torque": levels(-1.5, 1.5, 5)},
    "obstacles": [{"angle": [1, 1.1], "rate": [2, 3]}],
    "start": [0, 0],
    "targets": {"up": {"angle": [2.6, -2.6], "rate": [-1, 1]}},
}
SWIM = FIELD | {"dynamics": "swimmer", "cost": {"lanes": [[[0, 9], [9, 9]]], "lane_weight": 0.1}}
ROLL = DRIVE | {
    "dynamics": "bicycle",
    "states": {"x": axis(0, 8, 24), "y": axis(0, 6, 18), "heading": axis(-3.5, 3.5, 21)},
    "inputs": {"speed": levels(-2, 2, 3), "steering": levels(-0.5, 0.5, 3)},
    "obstacles": [square(4, 1.5, 0.5)],
    "start": [4.2, 3.2, 0],
}
SMALL = {
    "field": FIELD,
    "flight": FLIGHT,
    "drive": DRIVE,
    "swing": SWING,
    "swim": SWIM,
    "roll": ROLL,
}


def problem_of(name, **changes):
    return symbolic.Problem(**SMALL[name] | changes)


@cache
def abstraction_of(name):
    problem = problem_of(name)
    return Abstraction(problem, make_dynamics(problem.dynamics, problem.parameters), lambda *_: 0)


@cache
def controller_of(name, **options):
    return symbolic.synthesize(problem_of(name), **options)


def tables_of(controller):
    legs = [leg for route in parts_of(controller)[1] for leg in route]
    return [(leg.place, leg.share, *(part.tobytes() for part in leg.policy)) for leg in legs]


def resaved(path, header=(), **changes):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive) | changes
    content = json.loads(arrays["header"].tobytes())
    arrays["header"] = np.frombuffer(json.dumps(content | dict(header)).encode(), np.uint8)
    np.savez(path, **arrays)


def successors(abstraction, cells, control):
    """Which cells may use an input, and for those, their successors as [cell, any]."""
    layout, tables = abstraction.layout, abstraction.tables
    shape = (layout.slices, *layout.shape[-2:])
    slice_index, row, column = np.unravel_index(layout.slots_of(cells) - MARGIN, shape)
    band, line = divmod(row, layout.tile_rows)
    allowed = (
        tables.admissible[band, column // WIDTH, slice_index, control, line] >> column % WIDTH & 1
        > 0
    )
    first, count = (
        tables.successor_boxes[slice_index[allowed], control].astype(int).transpose(1, 2, 0)
    )
    first[-2:] += [row[allowed], column[allowed]]
    modes = ["wrap" if wraps else "raise" for wraps in layout.wraps]
    slots = [
        np.ravel_multi_index(
            tuple(first + np.minimum(np.c_[list(steps)], count - 1)), layout.shape, modes
        )
        for steps in itertools.product(*map(range, count.max(axis=1, initial=1)))
    ]
    return allowed, layout.cells_of(np.ravel(slots) + MARGIN).reshape(len(slots), -1).T
