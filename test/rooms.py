"""Small missions under guarantee, and their controllers."""

from functools import cache

from ptsp_planner import Mission, symbolic

BOUNDS = {"disturbance": (0.01, 0.01), "measurement_error": (0.03, 0.02)}
ROOM = {
    "world": {"bounds": [0, 0, 4, 2.5], "obstacles": [{"box": [1.9, 0, 2.0, 1.3]}]},
    "vehicle": {"preset": "turtlebot3", "radius": 0.2, "max_speed": 0.4},
    "start": {"at": [0.8, 0.7]},
    "goals": [{"at": [3.1, 0.8], "radius": 0.3, "name": "pump", "dwell": 1}],
    "end": {"at": [3.1, 1.9], "radius": 0.4},
}
BAY = {
    "world": {"bounds": [0, 0, 6, 4], "obstacles": [{"polygon": [[3, 0], [4, 0], [3.4, 1.6]]}]},
    "vehicle": {"preset": "amr", "max_speed": 0.4},
    "start": {"at": [1.2, 1.2], "heading": 3},
    "goals": [
        {"box": [2, 2.2, 3, 3.2], "name": "mat"},
        {"at": [4.8, 2.4], "radius": 0.6, "heading": -1, "heading_tolerance": 0.3, "name": "bay"},
    ],
    "clearance": 0.05,
}


def with_door(width):
    """`ROOM`, with a door of this width [m] whose middle is at (1.95, 1.6)."""
    walls = [{"box": [1.9, 0, 2, 1.6 - width / 2]}, {"box": [1.9, 1.6 + width / 2, 2, 2.5]}]
    return ROOM | {"world": ROOM["world"] | {"obstacles": walls}}


MISSIONS = {"room": ROOM, "bay": BAY, "door": with_door(0.62)}


@cache
def controller_of(name, **options):
    return symbolic.synthesize_mission(Mission(**MISSIONS[name]), **BOUNDS | options)
