"""What other threads change while a drive goes on: the world, the goals, and whether it pauses."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.goal import Goal

_HAS_ENDED = "the drive has ended"


class GoalChange(NamedTuple):
    """Goals to `add`, and others to `drop`, `pause` and `resume`, by index or by name."""

    add: tuple[Goal, ...] = ()
    drop: tuple[int | str, ...] = ()
    pause: tuple[int | str, ...] = ()
    resume: tuple[int | str, ...] = ()


class DriveChanges:
    """The executor looks at it after each step.

    Attributes:
        environment: That of the newest world, if the world has changed.
        is_paused: Whether the vehicle is to stand, or all of a fleet.
        held, dropped_out: The vehicles of a fleet that are to stand for now, and for good.
    """

    def __init__(self) -> None:
        self.environment: Environment | None = None
        self.is_paused = False
        self.held, self.dropped_out = set[int](), set[int]()
        self._requests: list[tuple[GoalChange, Future[range]]] = []
        self._lock, self._is_closed = threading.Lock(), False

    def request(self, change: GoalChange) -> Future[range]:
        """The future has the indices of the added goals, or why the whole change is refused."""
        answer: Future[range] = Future()
        with self._lock:
            if self._is_closed:
                raise InputError(_HAS_ENDED)
            self._requests.append((change, answer))
        return answer

    def take_requests(self) -> Iterator[tuple[GoalChange, Future[range]]]:
        while self._requests:
            yield self._requests.pop(0)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for _, answer in self.take_requests():
            answer.set_exception(InputError(_HAS_ENDED))
