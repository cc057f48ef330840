"""Vehicles by name: the models, and the presets in config/vehicles."""

from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationError, ValidationInfo

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import bundled
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.schema import FieldError, first_error
from ptsp_planner.core.spelling import respelt, spelt_as, suggest
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.physics_vehicle import (
    BULLET,
    BulletCar,
    BulletDiffDrive,
    BulletOmni,
    physics_vehicle_class,
)
from ptsp_planner.vehicles.vehicle import MODELS, Vehicle


def preset(name: str, **changes: Any) -> Vehicle:
    """The vehicle called `name` in config/vehicles, with any fields changed."""
    try:
        return as_vehicle({"preset": name, **changes})
    except ValidationError as error:
        raise InputError(f"preset {name}: {first_error(error)[1]}") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def as_vehicle(description: Any, context: Any = None) -> Vehicle:
    """A vehicle from what a mission may hold: a preset's name, a mapping, or a `Vehicle`."""
    if isinstance(description, Vehicle):
        return description
    fields = {"preset": description} if isinstance(description, str) else description
    if not isinstance(fields, dict):
        raise ValueError("should be the name of a preset, or a mapping with a model")
    fields = respelt(fields, ["model", "preset"])
    if "preset" in fields:
        usual = _preset_fields(fields.pop("preset"))
        fields = usual | respelt(fields, usual)
    if "model" not in fields:
        raise ValueError("needs a model or a preset")
    models = {BULLET: physics_vehicle_class(fields)} | MODELS
    model = spelt_as(str(fields.pop("model")), models)
    if model not in models:
        raise FieldError("model", f"unknown model {model!r}; {suggest(model, sorted(models))}")
    return models[model].model_validate(fields, context=context)


def model_name(vehicle: Vehicle) -> str | None:
    """The name under which files find the vehicle's class, or None if it has none of its own."""
    if type(vehicle) in (BulletCar, BulletDiffDrive, BulletOmni):
        return BULLET
    return vars(type(vehicle)).get("model")


def is_built_in(vehicle: Vehicle) -> bool:
    """Whether it moves by the equations of one of our own models, and not by a user's."""
    return type(vehicle) in (Car, DiffDrive, Omni)


def description_of(vehicle: Vehicle) -> dict[str, Any]:
    """What `as_vehicle` makes an equal vehicle of, in the terms of JSON."""
    model = model_name(vehicle) or type(vehicle).__name__
    return {"model": model} | vehicle.model_dump(mode="json", exclude_unset=True)


def _in_context(description: Any, info: ValidationInfo) -> Vehicle:
    return as_vehicle(description, info.context)


AnyVehicle = Annotated[Vehicle, PlainValidator(_in_context), PlainSerializer(description_of)]


def preset_names() -> list[str]:
    return sorted(path.stem for path in bundled("config").glob("vehicles/*.yaml"))


def _preset_fields(given: Any) -> dict[str, Any]:
    known = preset_names()
    if given is None or not str(given).strip():
        raise ValueError(f"the preset is empty; choose from {', '.join(known)}")
    if (name := spelt_as(str(given), known)) not in known:
        raise ValueError(f"unknown preset {name!r}; {suggest(name, known)}")
    return read_yaml(bundled("config") / f"vehicles/{name}.yaml").content
