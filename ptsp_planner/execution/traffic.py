"""Keeps a fleet to its passing order."""

import math
from collections.abc import Iterable, Sequence

from ptsp_planner.mission.plan import Precedence


class Traffic:
    """The passing order of `count` vehicles, whose references have `parts` steps for each planned.

    States are those of the references.
    """

    def __init__(self, order: Iterable[Precedence], count: int, parts: int) -> None:
        self._rows: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
        for vehicle, state, other, other_state in sorted(order, reverse=True):
            self._rows[vehicle].append((parts * state, other, parts * other_state))

    def limit_of(self, vehicle: int, reached: Sequence[float]) -> tuple[float, int | None]:
        """The last state that a vehicle may go to, and the other that it is to wait for there.

        `reached` has the state that each has passed, and never falls from one call to the next.
        """
        rows = self._rows[vehicle]
        while rows and reached[rows[-1][1]] >= rows[-1][2]:
            rows.pop()
        return rows[-1][:2] if rows else (math.inf, None)
