"""Generated missions that mix the keys of fleets, jobs, site rules and moving obstacles."""

import itertools

import numpy as np

from ptsp_planner import Fleet, Mission

_VEHICLES = (
    "amr",
    "amr",
    "car",
    "mecanum",
    "tugger",
    {"preset": "amr", "max_jerk": 2.0},
    {"preset": "car", "max_lateral_accel": 1.0},
)


def _world(rng, places):
    """Pillars on a grid of 5 m, and perhaps zones and obstacles that cross between the pillars."""
    pillars = [{"box": (x - 1, y - 1, x + 1, y + 1)} for x, y in itertools.islice(places, 7)]
    zones = [
        {"at": rng.uniform(5, 25, 2), "radius": 4, "max_speed": 0.5},
        {"box": (10, 6.5, 20, 8.5), "direction": 0.0},
        {"at": rng.uniform(5, 25, 2), "radius": 3, "cost": 3},
    ]
    moving = [
        {"radius": 0.5, "path": [(t, x, 30 * (i % 2)) for i, t in enumerate(range(0, 200, step))]}
        for x, step in ((12.5, 20), (17.5, 27), (22.5, 15))
    ]
    return {
        "bounds": (0, 0, 30, 30),
        "obstacles": pillars,
        "zones": [zone for zone in zones if rng.random() < 0.25],
        "moving_obstacles": moving[: rng.integers(4)],
    }


def _goals(rng, places, has_tasks):
    goals = [{"at": next(places), "radius": 0.4, "name": name} for name in "abcdefg"]
    goals[0] |= {"heading": rng.uniform(-3, 3)}
    goals[1] |= {"max_speed": 0}
    goals[2]["group"] = goals[3]["group"] = "either"
    tasks = [
        (4, {"dwell": 3}),
        (5, {"pickup": "e", "dwell": 2}),
        (6, {"after": "b"}),
        (1, {"window": (40, 400)}),
        (0, {"prize": 2}),
    ]
    for index, keys in tasks if has_tasks else ():
        goals[index] |= keys if rng.random() < 0.7 else {}
    if has_tasks and rng.random() < 0.3:
        goals.append({"look_at": next(places), "range": (1, 3), "field_of_view": 1.5, "dwell": 1})
    return goals


def _agent(rng, places, has_tasks, returns):
    start = {"at": next(places), "heading": rng.uniform(-3, 3), "radius": 0.5}
    agent = {"vehicle": _VEHICLES[rng.integers(len(_VEHICLES))], "start": start}
    if not returns and rng.random() < 0.5:
        agent["end"] = {"at": next(places), "radius": 0.4}
        agent["end"] |= {"heading": rng.uniform(-3, 3)} if rng.random() < 0.5 else {}
    if has_tasks and rng.random() < 0.4:
        battery = {"capacity": 90, "charge": 45, "reserve": 5, "per_metre": 1, "per_second": 0.05}
        agent |= {"battery": battery, "capacity": 1}
    return agent


def _parts(seed, count):
    rng = np.random.default_rng(seed)
    grid = rng.permutation(list(itertools.product(range(5, 30, 5), repeat=2)))
    places = iter((grid + rng.uniform(-0.3, 0.3, grid.shape)).tolist())
    has_tasks, returns = rng.random() < 0.6, bool(rng.random() < 0.4)
    shared = {"world": _world(rng, places), "goals": _goals(rng, places, has_tasks)}
    agents = [_agent(rng, places, has_tasks, returns) for _ in range(count or rng.integers(2, 5))]
    shared |= {"return_to_start": returns, "clearance": rng.choice([0, 0.1])}
    if any("battery" in agent for agent in agents):
        shared["chargers"] = [{"at": next(places), "radius": 0.3, "rate": 5}]
    return rng, shared, agents


def mixed_fleet(seed):
    rng, shared, agents = _parts(seed, None)
    for index, goal in enumerate(shared["goals"]):
        goal |= {"vehicles": [index % 2]} if index in (1, 6) and rng.random() < 0.5 else {}
    return Fleet(**shared, vehicles=agents, headway=rng.choice([0, 1, 2]))


def mixed_traffic(seed):
    """A mission for one vehicle, among at least one moving obstacle."""
    rng, shared, (agent,) = _parts(seed, 1)
    crossing = {"radius": 0.6, "path": [(0, 0, 12.5), (25, 30, 12.5), (50, 0, 12.5)]}
    shared["world"]["moving_obstacles"].append(crossing)
    return Mission(**shared, **agent, objective=rng.choice(["distance", "time"]))
