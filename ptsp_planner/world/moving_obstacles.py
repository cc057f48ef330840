"""Obstacles whose motion is known in advance."""

from itertools import pairwise
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from ptsp_planner.core.durations import in_seconds
from ptsp_planner.core.schema import FieldError, Number, Positive, Schema, numbers

_Time = Annotated[Number, BeforeValidator(in_seconds)]
_Row = Annotated[tuple[_Time, Number, Number], numbers("time", "x", "y")]


class MovingObstacle(Schema):
    """A disc that moves in straight lines. It exists from its first time to its last.

    Attributes:
        name: Appears in messages and pictures.
        radius: [m]
        path: Rows of a time on the mission's clock [s], and the x and y of its centre then [m].
    """

    name: str | None = None
    radius: Positive
    path: Annotated[tuple[_Row, ...], Field(min_length=2)]

    @model_validator(mode="after")
    def _times_rise(self) -> "MovingObstacle":
        for index, (before, row) in enumerate(pairwise(self.path), 1):
            if row[0] <= before[0]:
                cause = f"its time of {row[0]:g} s should be later than the {before[0]:g} s before"
                raise FieldError("path", cause, index)
        return self
