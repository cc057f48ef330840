"""Checked, immutable descriptions that are written the same in Python and in files."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ptsp_planner.core.errors import InputError

Place = tuple[str | int, ...]


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0, le=1e12)]
NonNegative = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0, le=1e12)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]


def numbers(*names: str) -> BeforeValidator:
    """A check that a value lists one number for each of `names`."""

    def check(value: Any) -> Any:
        if (
            isinstance(value, str | dict)
            or not hasattr(value, "__len__")
            or len(value) != len(names)
        ):
            raise ValueError(f"should be [{', '.join(names)}]")
        return tuple(value)

    return BeforeValidator(check)


Point = Annotated[tuple[Number, Number], numbers("x", "y")]


def _found(path: Path, info: ValidationInfo) -> Path:
    """A relative path starts at the `folder` of the context, which is that of the file in hand."""
    path = (info.context or {}).get("folder", Path()) / path.expanduser()
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path.absolute()


ExistingFile = Annotated[Path, AfterValidator(_found)]


class KeyFaultError(ValueError):
    """Lets a check of a whole mapping point at the key that is wrong, or at an item of its list."""

    def __init__(self, key: str, cause: str, item: int | None = None) -> None:
        super().__init__(cause)
        self.place: Place = (key,) if item is None else (key, item)

    @classmethod
    def at(cls, place: Place, cause: str) -> "KeyFaultError":
        """A fault that lies deeper, at the end of these keys and items."""
        fault = cls("", cause)
        fault.place = place
        return fault


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the likely one, or else all."""
    known = list(known)
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), spellings, n=1)
    return f"did you mean {spellings[close[0]]}?" if close else f"choose from {', '.join(known)}"


def first_fault(error: ValidationError) -> tuple[Place, str]:
    """Where the first fault is, and a message such as `goals[2].radius: should be ...`."""
    fault = error.errors()[0]
    place, raised = fault["loc"], fault.get("ctx", {}).get("error")
    if isinstance(raised, KeyFaultError):
        place = (*place, *raised.place)
    if raised is not None:
        cause = str(raised)
    elif fault["type"] == "missing":
        cause = "is missing"
    elif fault["type"] in ("model_type", "dict_type"):
        cause = "should be a mapping of keys to values"
    elif fault["type"] in ("tuple_type", "list_type"):
        cause = "should be a list"
    else:
        cause = f"{fault['msg'].removeprefix('Input ')} (got {_excerpt(fault['input'])})"
    name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
    return place, f"{name.removeprefix('.')}: {cause}" if name else cause


def _excerpt(value: Any) -> str:
    return f"a {type(value).__name__}" if isinstance(value, list | dict) else repr(value)[:40]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    def __call__(cls, *args: Any, **fields: Any) -> Any:  # noqa: N805 (a metaclass)
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {first_fault(error)[1]}") from None


class Schema(BaseModel, metaclass=_RaisesInputError):
    """A frozen record that refuses unknown keys and nonsense with an `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, fields: Any) -> Any:
        known = cls.model_fields
        if isinstance(fields, str):
            raise ValueError(f"should be a mapping of keys to values; it takes {', '.join(known)}")
        if isinstance(fields, dict) and cls.model_config["extra"] == "forbid":
            for key in fields:
                if key not in known:
                    raise KeyFaultError(str(key), f"unknown key; {suggest(key, known)}")
        return fields
