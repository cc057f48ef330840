"""Controllers on disk: a `.npz` archive of a JSON header and some arrays for each leg."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.schema import Count, NonNegative, Positive, Schema, as_input_error
from ptsp_planner.symbolic.archive import read_arrays, write_arrays
from ptsp_planner.symbolic.controller import Controller, Leg, Metadata, parts_of, require_controller
from ptsp_planner.symbolic.grid import Grid
from ptsp_planner.symbolic.jobs import Policy
from ptsp_planner.symbolic.policy import ARRIVED
from ptsp_planner.symbolic.problem import Problem

if TYPE_CHECKING:
    from ptsp_planner.symbolic.corridor.controller import MissionController

_FORMAT, _MISSION_FORMAT, _VERSION = "ptsp-controller", "ptsp-mission-controller", 1
_DTYPES = {"gaps": np.uint32, "choices": np.int16, "values": np.int32, "relief": np.int32}


class _LegHeader(Schema):
    place: str
    share: int


class _Header(Schema):
    format: str
    version: int
    problem: Problem
    routes: list[list[_LegHeader]]
    look_ahead: bool
    tick: Positive
    winning_cells: Count
    synthesis_time: NonNegative


def save_controller(controller: "Controller | MissionController", path: PathLike) -> None:
    """Write a controller, with its problem or its mission, atomically."""
    require_controller("controller", controller)
    if isinstance(controller, Controller):
        name, (header, arrays) = _FORMAT, _contents_of(controller)
    else:
        from ptsp_planner.symbolic.corridor.controller_file import contents_of

        name, (header, arrays) = _MISSION_FORMAT, contents_of(controller)
    text = json.dumps({"format": name, "version": _VERSION} | header)
    write_arrays(Path(path), {"header": np.frombuffer(text.encode(), "u1"), **arrays})


def _contents_of(controller: Controller) -> tuple[dict[str, Any], Mapping[str, NDArray[Any]]]:
    _, routes, metadata = parts_of(controller)
    header = {
        "problem": controller.problem.model_dump(mode="json"),
        "routes": [[{"place": leg.place, "share": leg.share} for leg in route] for route in routes],
        **metadata._asdict(),
    }
    arrays: dict[str, NDArray[Any]] = {}
    for vehicle, route in enumerate(routes):
        for number, leg in enumerate(route):
            cells, *others = leg.policy
            parts = zip(_DTYPES, [np.diff(cells, prepend=np.uint32(0)), *others], strict=True)
            arrays |= {f"{vehicle}/{number}/{name}": array for name, array in parts}
    return header, arrays


def load_controller(path: PathLike) -> Controller | Any:
    """Read a controller; that of a mission gives a `MissionController`.

    That needs no dynamics, and runs no code from the file.

    Raises:
        InputError: It is no controller, is damaged, or comes from a later release.
    """
    path = Path(path)
    arrays = read_arrays(path, "controller")
    content = _header(path, arrays)
    schema: type[Schema] = _Header
    build: Callable[..., Any] = _controller_from
    if content["format"] == _MISSION_FORMAT:
        from ptsp_planner.symbolic.corridor.controller_file import Header, controller_from

        schema, build = Header, controller_from
    with as_input_error(f"{path}: header: "):
        header = schema.model_validate(content, context={"stored": True})
    try:
        return build(header, arrays)
    except ValueError as error:
        raise InputError(f"{path}: this controller file is damaged: {error}") from None


def _header(path: Path, arrays: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    try:
        content = json.loads(arrays["header"].tobytes())
    except (KeyError, ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") not in (_FORMAT, _MISSION_FORMAT):
        raise InputError(f"{path}: this is not a controller file")
    if content.get("version") != _VERSION:
        raise InputError(
            f"{path}: this controller has format version {content.get('version')}, but this "
            f"release reads version {_VERSION}; upgrade ptsp_planner"
        )
    return content


def _controller_from(header: _Header, arrays: Mapping[str, NDArray[Any]]) -> Controller:
    problem, grid = header.problem, Grid(header.problem)
    if len(header.routes) != problem.vehicles:
        raise ValueError("routes: there should be one for each vehicle")
    routes = [
        [_leg(arrays, f"{vehicle}/{k}", leg, problem, grid) for k, leg in enumerate(legs)]
        for vehicle, legs in enumerate(header.routes)
    ]
    metadata = Metadata(*(getattr(header, name) for name in Metadata._fields))
    return Controller(problem, routes, metadata)


def _leg(
    arrays: Mapping[str, NDArray[Any]], key: str, header: _LegHeader, problem: Problem, grid: Grid
) -> Leg:
    for name, kind in _DTYPES.items():
        array = arrays.get(f"{key}/{name}")
        if array is None or array.dtype != kind or array.ndim != (2 if name == "relief" else 1):
            raise ValueError(f"{key}/{name} is missing or of the wrong kind")
    gaps, choices, values, relief = (arrays[f"{key}/{name}"] for name in _DTYPES)
    if header.place not in problem.places:
        raise ValueError(f"leg {key} goes to the unknown place {header.place!r}")
    if not (len(gaps) == len(choices) == len(values) > 0 and relief.size):
        raise ValueError(f"the arrays of leg {key} do not fit each other")
    if gaps.sum(dtype=np.int64) >= grid.size or not gaps[1:].all():
        raise ValueError(f"{key}/gaps does not fit the grid")
    if choices.min() != ARRIVED or choices.max() >= grid.controls.shape[1]:
        raise ValueError(f"{key}/choices does not fit the inputs")
    return Leg(
        header.place, Policy(gaps.cumsum(dtype=np.uint32), choices, values, relief), header.share
    )
