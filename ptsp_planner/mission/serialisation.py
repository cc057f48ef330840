"""A mission as the content of its file."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_jsonable_python

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import relative_name
from ptsp_planner.core.io.files import write_atomically
from ptsp_planner.core.io.yaml_writer import FlowMapping, dump_yaml
from ptsp_planner.vehicles.presets import model_name
from ptsp_planner.vehicles.vehicle import Vehicle

_FIRST_KEYS = ("version", "world", "terrain", "name", "vehicle", "vehicles", "start", "goals")
# These are left out at their defaults, so that a plain mission stays so.
_OMITTED_IF_DEFAULT = ("time", "keep_order", "out_of_service")


def save_mission(mission: BaseModel, path: Path) -> None:
    """Write every value, defaults too, so that the file does not depend on presets."""
    write_atomically(path, dump_yaml(_content(mission, path)).encode())


def _content(value: Any, path: Path) -> Any:
    """A value in the terms of YAML, for the file at `path`."""
    if isinstance(value, BaseModel):
        return _mapping(value, path)
    if isinstance(value, tuple | list):
        return [_content(item, path) for item in value]
    if isinstance(value, Path):
        if value.resolve() == path.resolve():
            raise InputError(f"{path}: the mission uses that file; choose another name")
        return relative_name(value, path.parent)
    try:
        return to_jsonable_python(value)
    except PydanticSerializationError:
        raise InputError(f"{path}: cannot write a value of type {type(value).__name__}") from None


def _mapping(record: BaseModel, path: Path) -> dict[str, Any]:
    """A record's fields, less the optional ones that are empty. A flat one gets a single line."""
    defaults = {name: field.default for name, field in type(record).model_fields.items()}
    fields = {
        name: value
        for name, value in record
        if not ((_is_empty(value) or name in _OMITTED_IF_DEFAULT) and value == defaults[name])
    }
    if not fields.keys() & {"heading", "trailer_headings"}:
        fields.pop("heading_tolerance", None)
    if isinstance(record, Vehicle):
        if (model := model_name(record)) is None:
            kind = type(record).__name__
            raise InputError(
                f"{path}: cannot write the vehicle: {kind} needs a model name of its own"
            )
        fields = {"model": model} | fields
    names = dict.fromkeys([*(name for name in ("model", *_FIRST_KEYS) if name in fields), *fields])
    content = {name: _content(fields[name], path) for name in names}
    return content if any(map(_holds_a_mapping, content.values())) else FlowMapping(content)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _holds_a_mapping(content: Any) -> bool:
    items = content if isinstance(content, list) else [content]
    return any(isinstance(item, dict) for item in items)
