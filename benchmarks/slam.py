"""Invented floors of any size, with the faults of a map made by SLAM."""

from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

RESOLUTION = 0.05  # [m]
_FREE, _UNKNOWN, _OCCUPIED = 254, 205, 0
_ROOM, _WALL, _DOOR, _CRATE = 250, 4, 36, 30  # [cells]
_RAGGED = 0.3  # The share of the cells beside a wall that are taken for wall.
_KEPT_CLEAR = 12  # Half the side of the square about a place that has no noise [cells].

Pixels = NDArray[np.uint8]


def write_noisy_mission(folder: Path, side: int, goals: int, specks: float, seed: int) -> Path:
    """A mission on a map of `side` cells square, of which the share `specks` are stray."""
    rng = np.random.default_rng(seed)
    pixels = _floor(side, rng)
    places = _places(pixels, goals + 1, rng)
    _add_noise(pixels, specks, rng)
    for column, row in places:
        pixels[_square(column, row, _KEPT_CLEAR)] = _FREE
    Image.fromarray(pixels[::-1]).save(folder / "map.pgm")
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    frame = {"image": "map.pgm", "resolution": RESOLUTION, "origin": [0, 0, 0]}
    (folder / "map.yaml").write_text(yaml.safe_dump(frame | thresholds))
    start, *others = ({"at": [RESOLUTION * cells for cells in place]} for place in places)
    mission = {"world": {"map": "map.yaml"}, "vehicle": "amr", "start": start, "goals": others}
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission | {"clearance": 0.1}))
    return folder / "mission.yaml"


def _floor(side: int, rng: np.random.Generator) -> Pixels:
    """Square rooms with a door in each wall, and two crates whose inside is unknown."""
    pixels = np.full((side, side), _FREE, np.uint8)
    for view in (pixels, pixels.T):
        for wall in range(_ROOM, side, _ROOM):
            view[wall : wall + _WALL] = _OCCUPIED
            for room in range(0, side, _ROOM):
                door = room + rng.integers(2 * _WALL, _ROOM - _DOOR)
                view[wall : wall + _WALL, door : door + _DOOR] = _FREE
    corners = np.mgrid[0:side:_ROOM, 0:side:_ROOM].reshape(2, -1).T.repeat(2, axis=0)
    for column, row in corners + rng.integers(2 * _CRATE, _ROOM - 2 * _CRATE, corners.shape):
        pixels[_square(column, row, _CRATE // 2)] = _OCCUPIED
        pixels[_square(column, row, _CRATE // 2 - 2)] = _UNKNOWN
    return pixels


def _places(pixels: Pixels, count: int, rng: np.random.Generator) -> list[list[int]]:
    places: list[list[int]] = []
    while len(places) < count:
        place = rng.integers(2 * _KEPT_CLEAR, len(pixels) - 2 * _KEPT_CLEAR, 2).tolist()
        if (pixels[_square(*place, 2 * _KEPT_CLEAR)] == _FREE).all():
            places.append(place)
    return places


def _add_noise(pixels: Pixels, specks: float, rng: np.random.Generator) -> None:
    walls = pixels == _OCCUPIED
    beside = np.logical_or.reduce([np.roll(walls, by, axis) for by in (-1, 1) for axis in (0, 1)])
    dice = rng.random(pixels.shape, np.float32)
    pixels[dice < np.where(beside, _RAGGED, specks).astype(np.float32)] = _OCCUPIED


def _square(column: int, row: int, half: int) -> tuple[slice, slice]:
    return slice(row - half, row + half), slice(column - half, column + half)
