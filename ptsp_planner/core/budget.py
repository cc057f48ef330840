"""The stop condition and the progress report that every search uses."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.jit import working_clock

_GRACE, _GRACE_SHARE = 0.1, 0.02  # A small overrun: a time [s], and a share of the limit.
_BATCH = 32_768


@dataclass(frozen=True)
class Progress:
    """How far a search has come.

    Attributes:
        stage: What it is doing, in a word.
        elapsed: Time since the call [s].
        done: Units of this stage that are finished, such as goals reached.
        total: Units in this stage.
        best: The best solution so far, or None.
    """

    stage: str
    elapsed: float
    done: int
    total: int
    best: Any = None


OnProgress = Callable[[Progress], object]
Stop = Callable[[], bool]


class BudgetExhaustedError(Exception):
    """Unwinds work whose result would be of no use unless it were finished."""


class Budget:
    """Ends a search after `time_limit` [s] or when `stop` says so. The clock starts at once.

    Attributes:
        reserve: The time that is kept back for finishing [s].
    """

    def __init__(self, time_limit: float | None = None, stop: Stop | None = None) -> None:
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise InputError(f"the time limit must be above 0 s, not {time_limit!r}")
        self.time_limit = math.inf if time_limit is None else time_limit
        self.reserve = 0.0
        self._stop, self._ended = stop, False
        self._clock = working_clock()

    @property
    def elapsed(self) -> float:
        """Time since the start [s], less any spent compiling."""
        return self._clock()

    def cancelled(self) -> bool:
        return self._stop is not None and self._stop()

    def spent(self) -> bool:
        return self._ended or self.elapsed >= self.time_limit - self.reserve or self.cancelled()

    def part(self, share: float) -> "Budget":
        """A budget for one stage, from now, of this share of the time limit."""
        return Budget(share * self.time_limit, self.spent)

    def end(self) -> None:
        """Tell work that is still under way that nobody waits for it."""
        self._ended = True

    def check(self) -> None:
        if self.spent():
            raise BudgetExhaustedError

    def check_overrun(self) -> None:
        """Raise only well after the time limit, so that work that is a little late can finish."""
        if self.elapsed > (1 + _GRACE_SHARE) * self.time_limit + _GRACE:
            raise BudgetExhaustedError


def batches(count: int, budget: Budget | None) -> Iterator[slice]:
    """Slices that cover `count` rows. Between two, it checks that no `budget` is overrun."""
    for first in range(0, count, _BATCH):
        if first > 0 and budget is not None:
            budget.check_overrun()
        yield slice(first, min(first + _BATCH, count))
