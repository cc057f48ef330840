"""A map that is given as its cells, and not as a file."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo

from ptsp_planner.core.limits import MAX_PIXELS
from ptsp_planner.core.schema import Number, Positive, Schema, numbers
from ptsp_planner.world.occupancy import MapPath, OccupancyMap, read_map

_FREE, _BLOCKED = b".#"


def _as_rows(cells: Any) -> tuple[str, ...]:
    if isinstance(cells, list | tuple) and cells and all(isinstance(row, str) for row in cells):
        for number, row in enumerate(cells):
            if not row or len(row) != len(cells[0]) or row.strip(".#"):
                raise ValueError(f"row {number} should have {len(cells[0]) or 1} of . and # only")
        return tuple(cells)
    try:
        array = np.asarray(cells)
    except ValueError:
        raise ValueError("its rows differ in length") from None
    if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "biuf":
        raise ValueError("should be a two-dimensional array of numbers, or rows of . and #")
    if array.size > MAX_PIXELS:
        raise ValueError(f"{array.size:,} are over the limit of {MAX_PIXELS:,}")
    letters = np.where(array == 0, np.uint8(_FREE), np.uint8(_BLOCKED))
    return tuple(row.tobytes().decode() for row in letters[::-1])


class OccupancyGrid(Schema):
    """A map as square cells.

    Attributes:
        cells: An array as [row, column], with row 0 at the origin, as in ROS. Only 0 or False is
            free. It is kept as rows of text from the top down, with . for free and # for blocked,
            and may be given so too.
        resolution: The side of a cell [m].
        origin: The pose of the lower-left corner, as x [m], y [m] and yaw [rad].
    """

    cells: Annotated[tuple[str, ...], BeforeValidator(_as_rows)]
    resolution: Positive
    origin: Annotated[tuple[Number, Number, Number], numbers("x", "y", "yaw")] = (0.0, 0.0, 0.0)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        shape = len(self.cells), len(self.cells[0])
        return [("shape", shape), ("resolution", self.resolution), ("origin", self.origin)]


_PATH = TypeAdapter[Path](MapPath)


def _as_map(given: Any, info: ValidationInfo) -> Path | OccupancyGrid:
    if isinstance(given, np.ndarray):
        raise ValueError("an array needs its scale: OccupancyGrid(cells=array, resolution=0.05)")
    if isinstance(given, dict | OccupancyGrid):
        return OccupancyGrid.model_validate(given)
    return _PATH.validate_python(given, context=info.context)


AnyMap = Annotated[
    Path | OccupancyGrid,
    PlainValidator(_as_map),
    PlainSerializer(lambda given: given if isinstance(given, Path) else dict(given)),
]


def occupancy_of(given: Path | OccupancyGrid) -> OccupancyMap:
    if isinstance(given, Path):
        return read_map(given)
    letters = np.frombuffer("".join(given.cells[::-1]).encode(), np.uint8)
    free = letters.reshape(len(given.cells), -1) == _FREE
    return OccupancyMap(free, given.resolution, given.origin)
