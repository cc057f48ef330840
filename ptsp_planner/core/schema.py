"""Checked, immutable descriptions that are written the same in Python and in files."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, get_args, get_origin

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

from ptsp_planner.core.angles import in_radians
from ptsp_planner.core.durations import in_seconds
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import canonical, find_file
from ptsp_planner.core.number_parsing import ambiguity, is_number, plain
from ptsp_planner.core.spelling import listed, meaning_of, nearest, respelt, spelt_as, suggest

KeyPath = tuple[str | int, ...]

_MISSPELT = 0.85  # How like a missing key another must be. `status` and `states` are not.
DECIMAL_COMMAS = "within brackets, write decimals with a point, not a comma"


def _as_written(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    if not (isinstance(value, str) and is_number(value)):
        return value
    if cause := ambiguity(value):
        raise ValueError(cause)
    return plain(value)


Number = Annotated[float, BeforeValidator(_as_written), Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, BeforeValidator(_as_written), Field(gt=0, le=1e12)]
NonNegative = Annotated[float, BeforeValidator(_as_written), Field(ge=0, le=1e12)]
Angle = Annotated[Number, BeforeValidator(in_radians)]
Seconds = Annotated[NonNegative, BeforeValidator(in_seconds)]
Fraction = Annotated[float, BeforeValidator(_as_written), Field(ge=0, le=1)]
Count = Annotated[int, BeforeValidator(_as_written), Field(ge=0)]


def numbers(*names: str) -> BeforeValidator:
    """A check that a value lists one number for each of `names`."""

    def check(value: Any) -> Any:
        is_list = hasattr(value, "__len__") and not isinstance(value, str | dict)
        if is_list and len(value) == len(names):
            return tuple(value)
        split = is_list and len(value) == 2 * len(names)
        split = split and all(
            isinstance(part, int | str) and "." not in str(part) for part in value
        )
        hint = f"; {DECIMAL_COMMAS}" if split else ""
        raise ValueError(f"should be [{', '.join(names)}]{hint}")

    return BeforeValidator(check)


Point = Annotated[tuple[Number, Number], numbers("x", "y")]


def _found(path: Path, info: ValidationInfo) -> Path:
    """A relative path starts at the `folder` of the context, which is that of the file in hand."""
    path = find_file((info.context or {}).get("folder", Path()), path)
    if not os.path.isfile(path):  # noqa: PTH113 (`Path`'s raises for a name that is too long)
        raise ValueError(f"there is no file {path}")
    return canonical(path)


ExistingFile = Annotated[Path, AfterValidator(_found)]


class FieldError(ValueError):
    """Lets a check of a whole mapping point at the key that is wrong, or at an item of its list."""

    def __init__(self, key: str, cause: str, item: int | None = None) -> None:
        super().__init__(cause)
        self.place: KeyPath = (key,) if item is None else (key, item)

    @classmethod
    def at(cls, place: KeyPath, cause: str) -> "FieldError":
        """A fault that lies deeper, at the end of these keys and items."""
        fault = cls("", cause)
        fault.place = place
        return fault


def first_error(error: ValidationError) -> tuple[KeyPath, str]:
    """Where the first fault is, and a message such as `goals[2].radius: should be ...`."""
    fault = error.errors()[0]
    place, raised = fault["loc"], fault.get("ctx", {}).get("error")
    if isinstance(raised, FieldError):
        place = (*place, *raised.place)
    if raised is not None:
        cause = str(raised)
    elif fault["type"] == "missing":
        cause = "is missing"
        keys = map(str, fault["input"]) if isinstance(fault["input"], dict) else ()
        if slip := nearest(place[-1], keys, _MISSPELT):
            cause += f"; is {slip} a misspelling of it?"
    elif fault["type"] in ("model_type", "dict_type"):
        cause = "should be a mapping of keys to values"
    elif fault["type"] in ("tuple_type", "list_type"):
        cause = "should be a list"
    else:
        cause = f"{fault['msg'].removeprefix('Input ')} (got {_excerpt(fault['input'])})"
    return place, f"{format_key_path(place)}: {cause}" if place else cause


@contextmanager
def as_input_error(subject: str) -> Iterator[None]:
    """Turn a failed check into an `InputError` whose message begins with `subject`."""
    try:
        yield
    except ValidationError as error:
        raise InputError(subject + first_error(error)[1]) from None


def format_key_path(place: KeyPath) -> str:
    """As in `goals[2].radius`."""
    steps = (f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in place)
    return "".join(steps).removeprefix(".")


def _excerpt(value: Any) -> str:
    return f"a {type(value).__name__}" if isinstance(value, list | dict) else repr(value)[:40]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    def __call__(cls, *args: Any, **fields: Any) -> Any:  # noqa: N805 (a metaclass)
        with as_input_error(f"{cls.__name__}: "):
            return super().__call__(*args, **fields)


class _SignatureOnDemand:
    """Builds a schema when `help` or an editor asks for its signature, which then replaces this."""

    def __get__(self, instance: object, schema: type[BaseModel]) -> Any:
        if instance is not None:
            raise AttributeError("only a class has a __signature__")
        schema.model_rebuild(force=True)
        return schema.__signature__


class Schema(BaseModel, metaclass=_RaisesInputError):
    """A frozen record that refuses unknown keys and nonsense with an `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,  # Most schemas are only used as a part of another.
    )
    _synonyms: ClassVar[dict[str, tuple[str, ...]]] = {}  # What people may call a key, for hints.

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.__pydantic_complete__:
            cls.__signature__ = _SignatureOnDemand()  # type: ignore[assignment]

    @model_validator(mode="wrap")  # Unlike "before", this precedes the checks of subclasses.
    @classmethod
    def _take_any_letter_case(
        cls, fields: Any, check: Callable[[Any], Any], info: ValidationInfo
    ) -> Any:
        fields = cls._spelt_out(fields, in_file=info.context is not None)
        if isinstance(fields, dict):
            fields = (
                dict(fields)
                if cls._ignores_the_rest_of(fields)
                else respelt(fields, cls.model_fields)
            )
            for name, field in cls.model_fields.items():
                if name in fields and get_origin(field.annotation) is Literal:
                    fields[name] = spelt_as(fields[name], get_args(field.annotation))
        return check(fields)

    @classmethod
    def _spelt_out(cls, given: Any, in_file: bool) -> Any:
        """The fields for which something shorter stands, such as a tuple for a place."""
        return given

    @classmethod
    def _ignores_the_rest_of(cls, fields: dict[str, Any]) -> bool:
        """Where other keys are allowed, a file that is whole as it stands gives them no meaning."""
        needed = (name for name, field in cls.model_fields.items() if field.is_required())
        return cls.model_config["extra"] == "ignore" and all(name in fields for name in needed)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, fields: Any) -> Any:
        known = cls.model_fields
        if isinstance(fields, str):
            raise ValueError(f"should be a mapping of keys to values; it takes {', '.join(known)}")
        if isinstance(fields, dict) and cls.model_config["extra"] == "forbid":
            for key in fields:
                if key not in known:
                    advice = DECIMAL_COMMAS if str(key).isdecimal() else cls._advice_on(key)
                    raise FieldError(str(key), f"unknown key; {advice}")
        return fields

    @classmethod
    def _advice_on(cls, key: Any) -> str:
        """The parts that take a key which this record does not, or else the likely spelling."""
        parts = [
            name
            for name, field in cls.model_fields.items()
            if key in getattr(field.annotation, "model_fields", ())
        ]
        if parts:
            return f"does it belong under {listed(parts)}?"
        return suggest(meaning_of(key, cls._synonyms) or key, cls.model_fields)


class Versioned(Schema):
    """One of our own formats."""

    version: Literal[1] = 1

    @model_validator(mode="before")
    @classmethod
    def _check_version_first(cls, fields: Any) -> Any:
        """A later version is the fault, rather than the first new key that it brings."""
        if not isinstance(fields, dict):
            return fields
        if (version := str(fields.get("version", 1))) not in ("1", "1.0"):
            raise FieldError("version", f"this release reads version 1, not {version[:20]}")
        return fields | {"version": 1}
