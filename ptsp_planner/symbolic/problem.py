"""A problem as users write it, in YAML or in Python."""

import inspect
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from ptsp_planner.core.angles import ask_about_degrees, degrees_doubt
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import is_archive
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.number_parsing import ambiguity, plain
from ptsp_planner.core.schema import (
    Count,
    FieldError,
    KeyPath,
    NonNegative,
    Number,
    Point,
    Positive,
    Schema,
    Versioned,
    numbers,
)
from ptsp_planner.core.spelling import respelt, spelt_as, suggest
from ptsp_planner.symbolic.dynamics import SYSTEMS, System, dynamics_class, make_dynamics
from ptsp_planner.symbolic.models import Steered

MAX_CELLS, MAX_CELLS_PER_STATE, MAX_INPUTS = 2**32 - 1, 30_000, 10_000
_MIN_COST = 1e-9


def _require_ascending(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"should be [low, high], but {span[0]:g} is above {span[1]:g}")
    return span


def _symmetric_interval(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    if cause := ambiguity(str(value)):
        raise ValueError(cause)
    try:
        size = float(plain(str(value)))
    except ValueError:
        raise ValueError("should be a number or [low, high]") from None
    if size < 0:
        raise ValueError(f"one number means either way; for a bias, write [{size:g}, 0]")
    return -size, size


Span = Annotated[tuple[Number, Number], numbers("low", "high")]
Interval = Annotated[Span, AfterValidator(_require_ascending)]
Region = dict[str, Span]


class _State(Schema):
    """One axis of the grid. An `angle` goes round the circle, with a cell centred on 0."""

    cells: Annotated[Count, Field(ge=1, le=MAX_CELLS_PER_STATE)]
    range: Interval | None = None
    angle: bool = False
    disturbance: Annotated[Interval, BeforeValidator(_symmetric_interval)] = (0.0, 0.0)
    measurement_error: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> "_State":
        if self.angle == (self.range is not None):
            raise ValueError("should have either a range or `angle: true`")
        if self.range is not None and self.range[0] == self.range[1]:
            raise FieldError("range", "has no width")
        return self


class _Input(Schema):
    """The values that one input can take: listed, or `count` of them evenly over `range`."""

    range: Interval | None = None
    count: Annotated[Count, Field(ge=2, le=MAX_INPUTS)] | None = None
    values: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> "_Input":
        if not (self.range is None) == (self.count is None) == (self.values is not None):
            raise ValueError("should have either a range and a count, or values")
        return self

    def levels(self) -> tuple[float, ...]:
        if self.range is None or self.count is None:
            return self.values or ()
        (low, high), last = self.range, self.count - 1
        return tuple((low * (last - step) + high * step) / last for step in range(self.count))


class _Cost(Schema):
    """A period costs `step`, weighted `squares` of the inputs, and ending away from the `lanes`."""

    step: Positive | None = None
    squares: dict[str, NonNegative] = Field(default_factory=dict)
    lanes: tuple[Annotated[tuple[Point, ...], Field(min_length=2)], ...] = ()
    lane_weight: NonNegative = 1.0


class Problem(Versioned):
    """A sampled system, where it must go and must not, and what that costs.

    The fields are the keys of a problem file, and take the same mappings and lists.
    """

    dynamics: str
    parameters: dict[str, Number] = Field(default_factory=dict)
    period: Positive
    states: Annotated[dict[str, _State], Field(min_length=1, max_length=8)]
    inputs: Annotated[dict[str, _Input], Field(min_length=1)]
    cost: _Cost = _Cost()
    obstacles: tuple[Region, ...] = ()
    avoid: Literal["always", "at_samples"] = "always"
    start: tuple[Number, ...]
    depot: Region | None = None
    targets: Annotated[dict[str, Region], Field(min_length=1)]
    vehicles: Annotated[Count, Field(ge=1, le=100)] = 1

    @property
    def places(self) -> dict[str, Region]:
        """The depot, if there is one, and then the targets."""
        return self.targets if self.depot is None else {"depot": self.depot, **self.targets}

    @model_validator(mode="before")
    @classmethod
    def _spell_as_the_system_does(cls, fields: Any, info: ValidationInfo) -> Any:
        name = spelt_as(fields.get("dynamics"), SYSTEMS) if isinstance(fields, dict) else None
        if (info.context or {}).get("stored") or not (isinstance(name, str) and name in SYSTEMS):
            return fields
        return _respelt(fields, SYSTEMS[name]) | {"dynamics": name}

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> "Problem":
        if not (info.context or {}).get("stored"):  # A controller runs without its equations.
            self._check_dynamics()
        self._check_start()
        self._check_cost()
        for key_path, region in self._regions():
            for name, span in region.items():
                if cause := self._span_error(name, *span):
                    raise FieldError.at((*key_path, name), cause)
        if self.depot is not None and "depot" in self.targets:
            raise FieldError.at(("targets", "depot"), "that name is the depot's")
        if (count := math.prod(len(one.levels()) for one in self.inputs.values())) > MAX_INPUTS:
            raise FieldError("inputs", f"{count} combinations are more than {MAX_INPUTS}")
        if (count := math.prod(state.cells for state in self.states.values())) > MAX_CELLS:
            cause = f"{count:,} cells would need too much memory; the limit is {MAX_CELLS:,}"
            raise FieldError("states", cause)
        return self

    def _check_dynamics(self) -> None:
        try:
            kind = dynamics_class(self.dynamics)
        except InputError as error:
            raise FieldError("dynamics", str(error)) from None
        for key in ("states", "inputs"):
            if list(getattr(self, key)) != list(names := getattr(kind, key)):
                cause = f"those of {self.dynamics} are {', '.join(names)}, in that order"
                raise FieldError(key, cause)
        if issubclass(kind, Steered):
            sharpest = max(self.inputs["steering"].levels(), key=abs)
            if abs(sharpest) >= math.pi / 2:
                raise FieldError.at(("inputs", "steering"), ask_about_degrees(sharpest))
        try:
            make_dynamics(self.dynamics, self.parameters)
        except InputError as error:
            raise FieldError("parameters" if self.parameters else "dynamics", str(error)) from None

    def _check_start(self) -> None:
        if len(self.start) != len(self.states):
            raise FieldError("start", f"should be [{', '.join(self.states)}]")
        for value, (name, state) in zip(self.start, self.states.items(), strict=True):
            if state.range is None:
                if cause := degrees_doubt(value):
                    raise FieldError("start", cause)
            elif not state.range[0] <= value <= state.range[1]:
                raise FieldError("start", f"{name} = {value:g} is outside that state's range")

    def _check_cost(self) -> None:
        if (self.cost.step or self.period) < _MIN_COST:
            key_path = ("cost", "step") if self.cost.step else ("period",)
            raise FieldError.at(key_path, f"should be at least {_MIN_COST:g}")
        for name in self.cost.squares:
            if name not in self.inputs:
                cause = f"unknown input; {suggest(name, self.inputs)}"
                raise FieldError.at(("cost", "squares", name), cause)
        position = [state for state in list(self.states.values())[:2] if not state.angle]
        if self.cost.lanes and len(position) < 2:
            raise FieldError.at(("cost", "lanes"), "the first two states must be a position")

    def _regions(self) -> Iterator[tuple[KeyPath, Region]]:
        yield from ((("obstacles", number), one) for number, one in enumerate(self.obstacles))
        yield from ((("targets", name), one) for name, one in self.targets.items())
        yield ("depot",), self.depot or {}

    def _span_error(self, name: str, low: float, high: float) -> str | None:
        if name not in self.states:
            return f"unknown state; {suggest(name, self.states)}"
        if self.states[name].angle:
            return degrees_doubt(max(low, high, key=abs))
        return f"should be [low, high], but {low:g} is above {high:g}" if low > high else None


def _respelt(fields: dict[str, Any], system: type[System]) -> dict[str, Any]:
    """A problem's keys, with the system's own letter case wherever they use its names."""
    names = {"states": system.states, "depot": system.states, "inputs": system.inputs}
    names["parameters"] = list(inspect.signature(system).parameters)
    fields = {key: respelt(value, names.get(key, ())) for key, value in fields.items()}
    if isinstance(obstacles := fields.get("obstacles"), list):
        fields["obstacles"] = [respelt(region, system.states) for region in obstacles]
    if isinstance(targets := fields.get("targets"), dict):
        fields["targets"] = {name: respelt(one, system.states) for name, one in targets.items()}
    if isinstance(cost := respelt(fields.get("cost"), ["squares"]), dict) and "squares" in cost:
        fields["cost"] = cost | {"squares": respelt(cost["squares"], system.inputs)}
    return fields


def load_problem(path: PathLike) -> Problem:
    """Read a problem file.

    Raises:
        InputError: It is wrong. The message names the line and the cause.
    """
    path = Path(path)
    if is_archive(path):
        raise InputError(f"{path}: this is not a problem, but an archive such as a controller")
    document = read_yaml(path)
    if document.has("world", "goals"):
        raise InputError(
            f"{path}: this is not a problem, but a mission for `ptsp plan` or `synthesize_mission`"
        )
    return document.checked(Problem)
