"""Reads mission files and plan files."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike, find_file
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.io.json_file import read_json
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.schema import Count, Schema, Versioned, numbers
from ptsp_planner.formats.doubts import doubts_of
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan, Precedence
from ptsp_planner.mission.schedule import ScheduledStop
from ptsp_planner.vehicles.presets import AnyVehicle, preset
from ptsp_planner.vehicles.vehicle import Vehicle
from ptsp_planner.vehicles.wheeled import Wheeled
from ptsp_planner.world.occupancy import files_of_map
from ptsp_planner.world.space import overlay_files_of


def load_mission(path: PathLike) -> Mission | Any:
    """Read a mission file; one that lists `vehicles` gives a `Fleet`.

    For type checkers it is a `Mission`, as it usually is, until `isinstance` tells them otherwise.
    Raises `InputError` with the line and the cause of any fault.
    """
    return mission_in(read_yaml(Path(path)))


def mission_in(document: Document) -> Mission | Fleet:
    if document.has("dynamics", "states"):
        raise InputError(
            f"{document.path}: this is not a mission, but a problem for `ptsp synthesize`"
        )
    if document.has("image", "resolution") or document.has("type", "features"):
        raise InputError(f"{document.path}: this is not a mission, but a map; give it as --map")
    mission = document.checked(Fleet) if document.has("vehicles") else document.checked(Mission)
    for place, doubt in doubts_of(mission):
        document.warn(place, doubt)
    return mission


class _VehicleFile(Schema):
    model_config = ConfigDict(extra="ignore")

    vehicle: AnyVehicle


def load_vehicle(name: str) -> Vehicle:
    """A preset, or the `vehicle` of a YAML file such as a mission."""
    if not Path(name).suffix:
        return preset(name)
    return read_yaml(find_file(Path(), name)).checked(_VehicleFile).vehicle


def files_of(mission: Mission | Fleet) -> list[Path]:
    """The other files that a mission names."""
    files = files_of_map(mission.world.map) if isinstance(mission.world.map, Path) else []
    files += overlay_files_of(mission.world)
    if isinstance(mission, Mission) and mission.terrain and mission.terrain.image:
        files.append(mission.terrain.image.file)
    for agent in agents_of(mission):
        if isinstance(agent.vehicle, Wheeled) and agent.vehicle.urdf:
            files.append(agent.vehicle.urdf.file)
    return files


def load_plan(path: PathLike) -> Plan | Any:
    """Read a plan file; that of a fleet gives a `FleetPlan`.

    Raises `InputError` if it is malformed; `verify` judges the rest.
    """
    document = read_json(Path(path))
    if document.has("plans") and not document.has("states"):
        return document.checked(_FleetFile).as_plan()
    return document.checked(_PlanFile).as_plan()


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {index} has {len(row)} numbers, but row 0 has {len(rows[0])}")
    return rows


class _Figures(Versioned):
    """Other planners may write this format too, so only the trajectory is required."""

    model_config = ConfigDict(extra="ignore")

    status: str
    missed: tuple[Count, ...] = ()
    length: float
    duration: float
    planning_time: float = 0.0
    first_plan_time: float | None = None
    seed: int = 0
    iterations: Count = 0
    lower_bound: float = 0.0
    least_clearance: float | None = None
    left_out: tuple[Count, ...] = ()
    prize: float = 0.0


class _StopRow(Schema):
    model_config = ConfigDict(extra="ignore")

    goal: Count | None = None
    charger: Count | None = None
    arrival: float
    start: float
    departure: float
    slack: float | None = None
    load: float = 0.0
    charge: float | None = None


class _PlanFile(_Figures):
    dt: float
    states: Annotated[list[list[float]], AfterValidator(_rectangular)]
    controls: Annotated[list[list[float]], AfterValidator(_rectangular)]
    order: tuple[Count, ...] = ()
    visits: tuple[Count, ...] = ()
    schedule: tuple[_StopRow, ...] | None = None
    duration_bound: float | None = None

    def as_plan(self) -> Plan:
        content = {key: value for key, value in self if key != "version"}
        for name in ("states", "controls"):
            content[name] = np.array(content[name], float) if content[name] else np.zeros((0, 2))
        if self.schedule is not None:
            content["schedule"] = tuple(ScheduledStop(**dict(row)) for row in self.schedule)
        return Plan(**content)


_PrecedenceRow = Annotated[tuple[Count, Count, Count, Count], numbers(*Precedence._fields)]


class _FleetFile(_Figures):
    plans: tuple[_PlanFile, ...]
    passing_order: tuple[_PrecedenceRow, ...] | None = None

    def as_plan(self) -> FleetPlan:
        content = {key: value for key, value in self if key != "version"}
        content["plans"] = tuple(plan.as_plan() for plan in self.plans)
        if self.passing_order is not None:
            content["passing_order"] = tuple(Precedence(*row) for row in self.passing_order)
        return FleetPlan(**content)
