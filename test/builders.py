"""Small worlds, missions and files for tests."""

import csv
import itertools
import json
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner
from PIL import Image

from ptsp_planner import Fleet, Mission, Plan, plan, verify
from ptsp_planner.cli import main

ROOT = Path(__file__).parents[1]
TERRAINS = sorted(ROOT.glob("worlds/terrain-*.yaml"))
PROBLEMS = sorted(path for path in ROOT.glob("worlds/*.yaml") if "\ndynamics:" in path.read_text())
EXAMPLES = [*sorted(set(ROOT.glob("worlds/*.yaml")) - {*TERRAINS, *PROBLEMS}), TERRAINS[0]]
CART = {
    "file": str(ROOT / "config/urdf/cart.urdf"),
    "driven": ["rear_left", "rear_right"],
    "steered": ["steer_left", "steer_right"],
}
FREE, UNKNOWN, OCCUPIED = 254, 205, 0


def discs(*points, radius=0.4):
    return [{"at": point, "radius": radius} for point in points]


def field(goals, *obstacles, **changes):
    """A mission for the car, from (2, 2) eastwards, within 20 m by 12 m."""
    fields = {
        "world": {"bounds": (0, 0, 20, 12), "obstacles": obstacles},
        "vehicle": "car",
        "start": {"at": (2, 2)},
        "goals": goals,
    }
    return Mission(**fields | changes)


def car(x, y, heading=0.0, vehicle="car"):
    """A member of a fleet."""
    return {"vehicle": vehicle, "start": {"at": (x, y), "heading": heading}}


def fleet(vehicles, goals, *obstacles, **changes):
    world = {"bounds": (0, 0, 30, 20), "obstacles": obstacles}
    return Fleet(**{"world": world, "vehicles": vehicles, "goals": goals} | changes)


def zoned(goals, *zones, obstacles=(), **changes):
    """A `field` with zones."""
    world = {"bounds": (0, 0, 20, 12), "obstacles": obstacles, "zones": zones}
    return field(goals, world=world | changes.pop("masks", {}), **changes)


def in_bullet(preset="car", **changes):
    return {"preset": preset, "model": "bullet"} | changes


def mesa(ramp_from=8.0):
    """A terrain for `field`: a platform 0.8 m high in the north-east, with a ramp from the west."""
    return {
        "platforms": [{"box": (12, 6, 19, 11), "height": 0.8}],
        "ramps": [{"foot": (ramp_from, 8.5, 0), "top": (12, 8.5, 0.8), "width": 2.5}],
    }


def solved(mission, seed=0, iterations=20_000, **options):
    """The first plan, found within a budget that does not depend on the machine's speed."""
    result = plan(mission, first=True, seed=seed, iterations=iterations, **options)
    assert verify(mission, result).fault is None
    return result


def improved(mission, seed=0, iterations=600, **options):
    """A plan after a fixed amount of improvement, and the verdict on it."""
    result = plan(mission, seed=seed, iterations=iterations, **options)
    verdict = verify(mission, result)
    assert verdict.fault is None
    return result, verdict


def driven_straight(accelerations, dt=0.1, trailers=0):
    """The exact plan of a car that leaves (2, 2) eastwards with its wheels straight."""
    controls = np.column_stack([accelerations, np.zeros(len(accelerations))])
    states = np.zeros((len(controls) + 1, 5 + trailers))
    speeds = states[:, 3] = np.append(0, dt * np.cumsum(accelerations))
    steps = dt * (speeds[1:] + speeds[:-1]) / 2
    states[:, 0], states[:, 1] = 2 + np.append(0, steps.cumsum()), 2
    return Plan(
        **{"status": "solved", "dt": dt, "states": states, "controls": controls},
        **{"length": np.abs(steps).sum(), "duration": dt * len(controls)},
        **dict.fromkeys(["order", "visits", "missed"], ()),
        **dict.fromkeys(["planning_time", "first_plan_time", "seed", "iterations"], 0),
    )


def scattered(seed, vehicle, **changes):
    """A generated mission among pillars with goals of every kind, and some more free places."""
    rng = np.random.default_rng(seed)
    places = rng.permutation(list(itertools.product(range(5, 30, 5), repeat=2)))
    places = places + rng.uniform(-0.5, 0.5, places.shape)
    (a, b), (c, d) = places[1:3]
    goals = [
        {"box": (a - 0.5, b - 2, a + 0.5, b + 0.5)},
        {"polygon": [(c - 1, d - 1), (c + 2, d - 1), (c + 2, d + 1), (c + 1, d - 0.3)]},
        {"at": places[3], "radius": 0.4, "heading": rng.uniform(-4, 4)},
        {"at": places[4], "radius": 0.4, "max_speed": 0},
        *({"at": at, "radius": 0.4, "group": "either"} for at in places[5:7]),
    ]
    pillars = [{"box": (x - 1, y - 1, x + 1, y + 1)} for x, y in places[7:15]]
    fields = {
        "world": {"bounds": (0, 0, 30, 30), "obstacles": pillars},
        "vehicle": vehicle,
        "start": {"at": places[0], "heading": rng.uniform(-4, 4), "radius": 0.5},
        "goals": goals,
        "return_to_start": seed % 2 == 0,
    }
    return Mission(**fields | changes), places[15:]


def shifted(content, offset):
    """A mission's keys, with its bounds, boxes, polygons and discs moved."""
    world = content["world"]
    for place in (world, *world["obstacles"], content["start"], *content["goals"]):
        for key in place.keys() & {"bounds", "box", "polygon", "at"}:
            moved = np.reshape(place[key], (-1, 2)) + offset
            place[key] = moved.reshape(np.shape(place[key])).tolist()
    return content


def write_yaml(path, content):
    path.write_text(yaml.safe_dump(content))
    return path


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_map(folder, pixels, image="map.pgm", **changes):
    """A ROS map file for an image, or for rows of greys from the top down."""
    if not isinstance(pixels, Image.Image):
        pixels = Image.fromarray(np.array(pixels, np.uint8))
    pixels.save(folder / image)
    fields = {
        "image": image,
        "resolution": 0.1,
        "origin": [0, 0, 0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    return write_yaml(folder / "map.yaml", fields | changes)


def write_mask(folder, name, *patches):
    """A filter mask for a `field`, in cells of 0.1 m. Each patch is a box and its value."""
    values = np.zeros((120, 200), np.uint8)
    for box, value in patches:
        left, bottom, right, top = (round(10 * side) for side in box)
        values[bottom:top, left:right] = value
    (folder / name).mkdir()
    return write_map(folder / name, values[::-1], mode="raw")


def ptsp(line, status=0):
    """Run a command, which must end with `status`. With --json, return what it printed."""
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in line else result


def code_blocks(page, language):
    """The fenced examples in one of the project's documents."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@contextmanager
def dask_client():
    """Of a cluster of two processes, on loopback."""
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
