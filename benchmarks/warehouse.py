"""A generated warehouse with a fleet, spelt out as the referee needs it."""

from typing import Any

import numpy as np

ROBOT = {
    "model": "diff_drive",
    "length": 0.8,
    "width": 0.5,
    "max_speed": 1.2,
    "max_reverse_speed": 0.3,
    "max_accel": 0.8,
    "max_turn_rate": 1.2,
    "max_turn_accel": 2.0,
}
_SHELF, _DEPTH, _AISLE, _APRON = 10.0, 1.5, 2.0, 10.0  # [m]
_COLUMNS, _ROWS, _BAYS = 7, 16, 25  # Of shelves, and the parking bays in one row of the apron.
_WIDTH = 2 * _APRON + _COLUMNS * (_SHELF + _AISLE) - _AISLE
_HEIGHT = _ROWS * (_DEPTH + _AISLE) + _AISLE


def warehouse(robots: int, goals: int, seed: int) -> dict[str, Any]:
    """Up to 100 robots leave their bays on both sides, pick at the shelves, and come back."""
    rng = np.random.default_rng(seed)
    corners = [
        (_APRON + column * (_SHELF + _AISLE), _AISLE + row * (_DEPTH + _AISLE))
        for column in range(_COLUMNS)
        for row in range(_ROWS)
    ]
    bays = [
        {"at": [x, round((i + 0.5) * _HEIGHT / _BAYS, 2)], "heading": heading, "radius": 0.25}
        for x, heading in ((1.5, 0.0), (4.5, 0.0), (_WIDTH - 4.5, 3.14), (_WIDTH - 1.5, 3.14))
        for i in range(_BAYS)
    ]
    return {
        "version": 1,
        "world": {
            "bounds": [0, 0, _WIDTH, _HEIGHT],
            "obstacles": [{"box": [x, y, x + _SHELF, y + _DEPTH]} for x, y in corners],
        },
        "vehicles": [
            {"name": f"r{i}", "vehicle": dict(ROBOT), "start": bays[bay]}
            for i, bay in enumerate(rng.permutation(len(bays))[:robots])
        ],
        "goals": [pick(rng) for _ in range(goals)],
        "clearance": 0.1,
        "headway": 1,
        "return_to_start": True,
    }


def pick(rng: np.random.Generator) -> dict[str, Any]:
    """A stop of 5 s in front of a shelf."""
    x = _APRON + rng.integers(_COLUMNS) * (_SHELF + _AISLE) + rng.uniform(0.5, _SHELF - 0.5)
    y = _AISLE / 2 + rng.integers(_ROWS + 1) * (_DEPTH + _AISLE) + rng.choice([-0.3, 0.3])
    return {"at": [round(float(x), 2), round(float(y), 2)], "radius": 0.25, "dwell": 5}
