"""A mission's controller as a header and arrays, and back."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ptsp_planner.core.schema import Count, NonNegative, Schema
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.corridor.controller import (
    ControllerParts,
    Figures,
    LegTable,
    MissionController,
    Moves,
    mission_parts_of,
)
from ptsp_planner.symbolic.corridor.places import places_of
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import Primitive
from ptsp_planner.symbolic.corridor.uncertainty import PoseBound, Uncertainty
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.vehicles.presets import description_of

Arrays = Mapping[str, NDArray[Any]]


class _MovesHeader(Schema):
    """`primitives` has the first level, the next level and the periods of each."""

    grid: PoseGrid
    primitives: Annotated[tuple[tuple[Count, Count, Count], ...], Field(min_length=1)]


class Header(Schema):
    """`legs` has the number of each leg's entry in `moves`."""

    format: str
    version: int
    mission: Mission
    order: tuple[Count, ...]
    disturbance: tuple[NonNegative, NonNegative]
    measurement_error: tuple[NonNegative, NonNegative]
    moves: tuple[_MovesHeader, ...]
    legs: Annotated[tuple[Count, ...], Field(min_length=1)]
    figures: Figures


def contents_of(controller: MissionController) -> tuple[dict[str, Any], Arrays]:
    """The keys of the header, other than the format and its version, and the arrays."""
    parts, mission = mission_parts_of(controller), controller.mission
    keys = mission.model_dump(mode="json", exclude={"vehicle"}, exclude_defaults=True)
    moves = {leg.moves.grid.cell_size: leg.moves for leg in parts.legs}
    header = {
        "mission": keys | {"vehicle": description_of(mission.vehicle)},
        "order": parts.order,
        **parts.uncertainty._asdict(),
        "moves": list(map(_moves_header, moves.values())),
        "legs": [list(moves).index(size) for size in controller.cell_sizes],
        "figures": parts.figures.model_dump(mode="json"),
    }
    arrays: dict[str, NDArray[Any]] = {}
    for number, (_, primitives, boxes) in enumerate(moves.values()):
        arrays[f"moves/{number}/commands"] = np.vstack([one.commands for one in primitives])
        arrays[f"moves/{number}/boxes"] = boxes
    for number, (_, cells, choices, values) in enumerate(parts.legs):
        named = {"gaps": np.diff(cells, prepend=0), "choices": choices, "values": values}
        arrays |= {f"legs/{number}/{name}": part for name, part in named.items()}
    return header, arrays


def _moves_header(moves: Moves) -> dict[str, Any]:
    primitives = [(one.level, one.next_level, len(one.commands)) for one in moves.primitives]
    return {"grid": moves.grid.model_dump(mode="json"), "primitives": primitives}


def controller_from(header: Header, arrays: Arrays) -> MissionController:
    """Raises `ValueError` if the parts do not fit each other."""
    mission, order = header.mission, header.order
    if max(order, default=-1) >= len(mission.goals):
        raise ValueError("order: it names a goal that the mission lacks")
    if len(header.legs) != len(places_of(mission, order)) or max(header.legs) >= len(header.moves):
        raise ValueError("legs: they do not fit the order or the moves")
    if len({(one.grid.speeds, one.grid.headings) for one in header.moves}) > 1:
        raise ValueError("moves: their speeds or headings differ")
    moves = [_moves(arrays, f"moves/{number}", one) for number, one in enumerate(header.moves)]
    legs = [_leg(arrays, f"legs/{number}", moves[at]) for number, at in enumerate(header.legs)]
    uncertainty = Uncertainty(PoseBound(*header.disturbance), PoseBound(*header.measurement_error))
    return MissionController(ControllerParts(mission, order, uncertainty, legs, header.figures))


def _moves(arrays: Arrays, key: str, header: _MovesHeader) -> Moves:
    grid, (levels, next_levels, periods) = header.grid, zip(*header.primitives, strict=True)
    if 0.0 not in grid.speeds or max(levels + next_levels) >= len(grid.speeds):
        raise ValueError(f"{key}: the primitives do not fit the grid's speeds")
    commands = _array(arrays, f"{key}/commands", np.float64, (sum(periods), 2))
    if min(periods) < 1 or not np.isfinite(commands).all():
        raise ValueError(f"{key}: each primitive needs commands that are numbers")
    parts = np.split(commands, np.cumsum(periods)[:-1])
    boxes = _array(arrays, f"{key}/boxes", np.int16, (grid.headings, len(parts), 2, 3))
    return Moves(grid, list(map(Primitive, levels, next_levels, parts)), boxes)


def _leg(arrays: Arrays, key: str, moves: Moves) -> LegTable:
    shape = (np.size(arrays.get(f"{key}/gaps", 0)),)
    gaps = _array(arrays, f"{key}/gaps", np.int64, shape)
    choices = _array(arrays, f"{key}/choices", np.int16, shape)
    if not (len(gaps) and gaps[0] >= 0 and (gaps[1:] > 0).all()):
        raise ValueError(f"{key}/gaps does not rise")
    if choices.min() != ARRIVED or choices.max() >= len(moves.primitives):
        raise ValueError(f"{key}/choices does not fit the primitives")
    return LegTable(moves, gaps.cumsum(), choices, _array(arrays, f"{key}/values", np.int32, shape))


def _array(arrays: Arrays, name: str, kind: type, shape: tuple[int, ...]) -> NDArray[Any]:
    array = arrays.get(name)
    if array is None or array.dtype != kind or array.shape != shape:
        raise ValueError(f"{name} is missing or of the wrong kind")
    return array
