"""Reads mission files and plan files."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, ValidationError, model_validator

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.files import PathLike, read_json
from ptsp_planner.core.schema import Count, Schema, first_fault
from ptsp_planner.core.yaml_file import checked, load_yaml, read_yaml
from ptsp_planner.motion.fleet.mission import Fleet
from ptsp_planner.motion.mission import Mission, require_version_1
from ptsp_planner.motion.result import FleetPlan, Plan
from ptsp_planner.vehicles.catalogue import AnyVehicle, preset
from ptsp_planner.vehicles.vehicle import Vehicle
from ptsp_planner.vehicles.wheeled import Wheeled
from ptsp_planner.world.occupancy import files_of_map


def load_mission(path: PathLike) -> Mission | Fleet:
    """Read a mission file; one that lists `vehicles` gives a `Fleet`.

    Raises `InputError` with the line and the cause of any fault.
    """
    content, root = read_yaml(Path(path))
    if isinstance(content, dict) and {"dynamics", "states"} <= content.keys():
        raise InputError(f"{path}: this is no mission, but a problem for `ptsp synthesize`")
    if isinstance(content, dict) and "vehicles" in content:
        return checked(Path(path), content, root, Fleet)
    return checked(Path(path), content, root, Mission)


def load_single_mission(path: Path) -> Mission:
    mission = load_mission(path)
    if isinstance(mission, Fleet):
        raise InputError(f"{path}: this takes a mission for one vehicle, not a fleet")
    return mission


class _VehicleFile(Schema):
    model_config = ConfigDict(extra="ignore")

    vehicle: AnyVehicle


def load_vehicle(name: str) -> Vehicle:
    """A preset, or the `vehicle` of a YAML file such as a mission."""
    path = Path(name).expanduser()
    return load_yaml(path, _VehicleFile).vehicle if path.suffix else preset(name)


def files_of(mission: Mission | Fleet) -> list[Path]:
    """The other files that a mission names."""
    files = [] if mission.world.map is None else files_of_map(mission.world.map)
    if isinstance(mission, Mission) and mission.terrain and mission.terrain.image:
        files.append(mission.terrain.image.file)
    for driver in mission.vehicles if isinstance(mission, Fleet) else [mission]:
        if isinstance(driver.vehicle, Wheeled) and driver.vehicle.urdf:
            files.append(driver.vehicle.urdf.file)
    return files


def load_plan(path: PathLike) -> Plan | FleetPlan:
    """Read a plan file. Raises `InputError` if it is malformed; `verify` judges the rest."""
    try:
        content = read_json(Path(path))
        is_fleet = isinstance(content, dict) and "plans" in content and "states" not in content
        return (_FleetFile if is_fleet else _PlanFile).model_validate(content).as_plan()
    except ValidationError as error:
        raise InputError(f"{path}: {first_fault(error)[1]}") from None


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {index} has {len(row)} numbers, but row 0 has {len(rows[0])}")
    return rows


class _Figures(Schema):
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

    @model_validator(mode="before")
    @classmethod
    def _check_version_first(cls, content: Any) -> Any:
        return require_version_1(content)


class _PlanFile(_Figures):
    dt: float
    states: Annotated[list[list[float]], AfterValidator(_rectangular)]
    controls: Annotated[list[list[float]], AfterValidator(_rectangular)]
    order: tuple[Count, ...] = ()
    visits: tuple[Count, ...] = ()

    def as_plan(self) -> Plan:
        content = dict(self)
        for name in ("states", "controls"):
            content[name] = np.array(content[name], float) if content[name] else np.zeros((0, 2))
        return Plan(**content)


class _FleetFile(_Figures):
    plans: tuple[_PlanFile, ...]

    def as_plan(self) -> FleetPlan:
        content = dict(self)
        content["plans"] = tuple(plan.as_plan() for plan in self.plans)
        return FleetPlan(**content)
