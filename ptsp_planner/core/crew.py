"""The threads of one search. Kernels release the GIL, so threads use real cores."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Crew:
    """Runs tasks on `size` threads; one worker is the calling thread itself."""

    def __init__(self, size: int = 1) -> None:
        self.size = size

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        """The results in the order of the tasks. Closing it drops those that have not begun."""
        if self.size == 1:
            yield from map(work, tasks)
        else:
            with ThreadPoolExecutor(self.size) as pool:
                yield from pool.map(work, tasks)
