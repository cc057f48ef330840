"""Random missions that mix all keys, and that have a plan by construction.

The world is a grid of squares. Each holds at most one thing, well inside it: an obstacle, a zone, a
start or a goal. So there is always room to drive between them, and all limits are generous.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import shapely
from PIL import Image

from ptsp_planner import Region
from ptsp_planner.world.region import shape_of

Keys = dict[str, Any]
Place = tuple[float, float]

_SIDE, _COLUMNS, _ROWS = 7.0, 5, 4  # Of a square [m], and their numbers.
_RIM = 2.0  # Round the grid [m].
_CELL = 0.125  # Of a map or a mask [m].
_PRESETS = ("amr", "car", "mecanum", "turtlebot3", "tugger", "snake")
_LATE = 20_000  # A time that every plan can keep [s].


def random_mission(seed: int, folder: Path) -> Keys:
    """Any maps and masks are written to a `folder`."""
    rng = Random(seed)
    squares = [
        (_SIDE * (x + 0.5), _SIDE * (y + 0.5)) for x in range(_COLUMNS) for y in range(_ROWS)
    ]
    rng.shuffle(squares)
    places = ((x + rng.uniform(-0.5, 0.5), y + rng.uniform(-0.5, 0.5)) for x, y in squares)
    is_job, vehicles = rng.random() < 0.35, rng.choice((1,) * 9 + (2, 3))
    agents = [_agent(rng, places, is_job, vehicles > 1) for _ in range(vehicles)]
    goals = [_goal(rng, next(places), f"g{number}") for number in range(rng.randint(1, 6))]
    mission = {"world": _world(rng, places, folder), "goals": goals} | _margins(rng)
    mission |= {"vehicles": agents} if vehicles > 1 else agents[0]
    if vehicles == 1:
        mission |= _some(rng, 0.4, objective="time")
    if not any("end" in agent for agent in agents):
        mission |= _some(rng, 0.3, return_to_start=True)
    if is_job:
        _make_a_job(rng, mission, places)
    elif len(goals) > 2 and rng.random() < 0.3:
        goals[0]["group"] = goals[1]["group"] = "either"
    return mission


def _some(rng: Random, chance: float, **keys: Any) -> Keys:
    """Each of the keys with this chance."""
    return {key: value for key, value in keys.items() if rng.random() < chance}


def _shape(rng: Random, place: Place, size: float) -> Keys:
    (x, y), kind = place, rng.randrange(3)
    if kind == 0:
        return {"at": [x, y], "radius": size}
    if kind == 1:
        return {"box": [x - size, y - 0.6 * size, x + size, y + 0.6 * size]}
    turns = [rng.uniform(0, 1) + math.tau * corner / 4 for corner in range(4)]
    return {"polygon": [[x + size * math.cos(turn), y + size * math.sin(turn)] for turn in turns]}


def _agent(rng: Random, places: Iterator[Place], is_job: bool, in_fleet: bool) -> Keys:
    vehicle = {"preset": rng.choice(_PRESETS[:4] if in_fleet else _PRESETS)}
    vehicle |= _some(rng, 0.3, max_speed=rng.uniform(0.4, 2.5), max_accel=rng.uniform(0.4, 2))
    vehicle |= _some(rng, 0.12, max_lateral_accel=rng.uniform(0.4, 2), max_jerk=rng.uniform(1, 4))
    vehicle |= _some(rng, 0.1, max_reverse_speed=0)
    start = {"at": list(next(places)), "heading": rng.uniform(-math.pi, math.pi)}
    agent = {"vehicle": vehicle, "start": start}
    if rng.random() < 0.2:
        agent["end"] = {"at": list(next(places)), "radius": 0.4} | _some(rng, 0.5, heading=1.0)
    if is_job:
        battery = {"capacity": 1000, "charge": rng.choice((1000, 70)), "per_metre": 1}
        agent |= _some(rng, 0.25, capacity=rng.randint(1, 3), battery=battery)
    return agent


def _goal(rng: Random, place: Place, name: str) -> Keys:
    goal = _shape(rng, place, rng.uniform(0.2, 1.0)) | {"name": name}
    goal |= _some(rng, 0.15, max_speed=rng.choice((0, 0.2)), heading=rng.uniform(-3, 3))
    return goal | (_some(rng, 0.2, approach=0.8) if "heading" in goal else {})


def _world(rng: Random, places: Iterator[Place], folder: Path) -> Keys:
    right, top = _SIDE * _COLUMNS + _RIM, _SIDE * _ROWS + _RIM
    obstacles = [_shape(rng, next(places), rng.uniform(0.1, 1.4)) for _ in range(rng.randint(0, 5))]
    world: Keys = {"bounds": [-_RIM, -_RIM, right, top], "obstacles": obstacles}
    if rng.random() < 0.2:
        world = {"map": _written_map(folder / "map.yaml", obstacles, 100)}
    if (dice := rng.random()) < 0.1:
        key, value = rng.choice((("keepout_mask", 100), ("keepout_mask", 50), ("speed_mask", 60)))
        world[key] = _written_map(folder / "mask.yaml", [_shape(rng, next(places), 1.4)], value)
    elif dice < 0.35:
        rule = rng.choice(({"max_speed": 0.3}, {"cost": 3}, {"direction": rng.uniform(-3, 3)}))
        world["zones"] = [_shape(rng, next(places), 1.5) | rule]
    if rng.random() < 0.1:  # It crosses the world between two rows, and leaves it.
        y = _SIDE * rng.randint(1, _ROWS - 1)
        path = [[0, -2 * _RIM, y], [rng.uniform(20, 60), right + _RIM, y]]
        world["moving_obstacles"] = [{"radius": 0.3, "path": path}]
    return world


def _written_map(path: Path, shapes: list[Keys], value: int) -> str:
    """Write a ROS map of the whole world, whose cells have a `value` in some shapes and else 0."""
    x, y = (np.arange(_CELL / 2 - _RIM, _SIDE * n + _RIM, _CELL) for n in (_COLUMNS, _ROWS))
    area = shapely.union_all([shape_of(Region(**shape)) for shape in shapes])
    greys = np.where(shapely.contains_xy(area, x, y[::-1, None]), 255 - 255 * value // 100, 255)
    image = path.with_suffix(".pgm")
    Image.fromarray(greys.astype(np.uint8)).save(image)
    keys = {"image": image.name, "mode": "scale", "resolution": _CELL, "origin": [-_RIM, -_RIM, 0]}
    path.write_text(json.dumps(keys | {"negate": 0, "free_thresh": 0, "occupied_thresh": 1}))
    return str(path)


def _margins(rng: Random) -> Keys:
    near = {"within": 0.5, "max_speed": 0.3}
    margins = _some(rng, 0.1, preferred_clearance=0.6, slow_near_obstacles=near, reverse_cost=3)
    return margins | _some(rng, 0.4, clearance=rng.uniform(0.02, 0.2))


def _make_a_job(rng: Random, mission: Keys, places: Iterator[Place]) -> None:
    goals = mission["goals"]
    for goal in goals:
        goal |= _some(rng, 0.4, dwell=rng.uniform(0, 5))
        goal |= _some(rng, 0.15, window=[rng.uniform(0, 60), _LATE], prize=rng.randint(1, 5))
    if len(goals) > 2:
        goals[-1] |= rng.choice(({"after": ["g0"]}, {"pickup": "g0"}, {}))
    if rng.random() < 0.25:
        goals.append({"look_at": list(next(places)), "range": [1, 2.5], "name": "gauge"})
    if any("battery" in agent for agent in mission.get("vehicles", [mission])):
        centre = [_SIDE * (_COLUMNS // 2), _SIDE * (_ROWS // 2)]  # Where four squares meet.
        mission["chargers"] = [{"at": centre, "radius": 0.5, "rate": 50}]
    mission |= _some(rng, 0.15, max_duration=_LATE)
    if "vehicles" not in mission:
        mission |= _some(rng, 0.15, keep_order=True)
