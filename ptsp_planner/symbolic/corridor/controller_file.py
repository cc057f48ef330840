"""A mission's controller as a header and arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.schema import Count, NonNegative, Schema
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.controller import (
    Figures,
    LegTable,
    MissionController,
    Tables,
    tables_of,
)
from ptsp_planner.symbolic.corridor.places import places_of
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import Primitive
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound, Uncertainty
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.vehicles.presets import description_of

Arrays = Mapping[str, NDArray[Any]]


class Header(Schema):
    """`primitives` has the first level, the next level and the periods of each."""

    format: str
    version: int
    mission: Mission
    order: tuple[Count, ...]
    disturbance: tuple[NonNegative, NonNegative]
    measurement_error: tuple[NonNegative, NonNegative]
    grid: PoseGrid
    primitives: tuple[tuple[Count, Count, Count], ...]
    figures: Figures


def contents_of(controller: MissionController) -> tuple[dict[str, Any], Arrays]:
    """The keys of the header, other than the format and its version, and the arrays."""
    tables, mission = tables_of(controller), controller.mission
    keys = mission.model_dump(mode="json", exclude={"vehicle"}, exclude_defaults=True)
    header = {
        "mission": keys | {"vehicle": description_of(mission.vehicle)},
        "order": tables.order,
        **tables.uncertainty._asdict(),
        "grid": tables.grid.model_dump(mode="json"),
        "primitives": [(one.level, one.next_level, len(one.commands)) for one in tables.primitives],
        "figures": tables.figures.model_dump(mode="json"),
    }
    commands = np.vstack([primitive.commands for primitive in tables.primitives])
    arrays: dict[str, NDArray[Any]] = {"commands": commands, "boxes": tables.boxes}
    for number, (cells, choices, values) in enumerate(tables.legs):
        parts = {"gaps": np.diff(cells, prepend=0), "choices": choices, "values": values}
        arrays |= {f"{number}/{name}": part for name, part in parts.items()}
    return header, arrays


def controller_from(header: Header, arrays: Arrays) -> MissionController:
    """Raises `ValueError` if the parts do not fit each other."""
    grid, goals = header.grid, header.mission.goals
    if max(header.order, default=-1) >= len(goals):
        raise ValueError("order: it names a goal that the mission lacks")
    levels = [level for primitive in header.primitives for level in primitive[:2]]
    if 0.0 not in grid.speeds or max(levels, default=len(grid.speeds)) >= len(grid.speeds):
        raise ValueError("the primitives do not fit the grid's speeds")
    periods = [primitive[2] for primitive in header.primitives]
    commands = _array(arrays, "commands", np.float64, (sum(periods), 2))
    if min(periods) < 1 or not np.isfinite(commands).all():
        raise ValueError("each primitive needs commands that are numbers")
    parts = zip(header.primitives, np.split(commands, np.cumsum(periods)[:-1]), strict=True)
    primitives = [Primitive(level, next_level, part) for (level, next_level, _), part in parts]
    count = len(places_of(header.mission, header.order))
    return MissionController(
        Tables(
            header.mission,
            header.order,
            Uncertainty(PoseBound(*header.disturbance), PoseBound(*header.measurement_error)),
            grid,
            primitives,
            _array(arrays, "boxes", np.int16, (grid.headings, len(primitives), 2, 3)),
            [_leg(arrays, number, len(primitives)) for number in range(count)],
            header.figures,
        )
    )


def _leg(arrays: Arrays, number: int, primitives: int) -> LegTable:
    shape = (np.size(arrays.get(f"{number}/gaps", 0)),)
    gaps = _array(arrays, f"{number}/gaps", np.int64, shape)
    choices = _array(arrays, f"{number}/choices", np.int16, shape)
    if not (len(gaps) and gaps[0] >= 0 and (gaps[1:] > 0).all()):
        raise ValueError(f"{number}/gaps does not rise")
    if choices.min() != ARRIVED or choices.max() >= primitives:
        raise ValueError(f"{number}/choices does not fit the primitives")
    return LegTable(gaps.cumsum(), choices, _array(arrays, f"{number}/values", np.int32, shape))


def _array(arrays: Arrays, name: str, kind: type, shape: tuple[int, ...]) -> NDArray[Any]:
    array = arrays.get(name)
    if array is None or array.dtype != kind or array.shape != shape:
        raise ValueError(f"{name} is missing or of the wrong kind")
    return array
