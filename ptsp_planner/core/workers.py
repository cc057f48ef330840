"""The threads of one search. Kernels release the GIL, so threads use real cores."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class WorkerPool:
    """Runs tasks on `size` threads, which last until the end of a `with` block.

    With one worker, the calling thread does the work itself.
    """

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size) if size > 1 else None

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def start(self, work: Callable[[], object]) -> Callable[[], object]:
        """Begin some work, and return a function that waits for it. One worker does it at once."""
        if self._pool is None:
            result = work()
            return lambda: result
        return self._pool.submit(work).result

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        """The results in the order of the tasks. Closing it drops those that have not begun."""
        yield from map(work, tasks) if self._pool is None else self._pool.map(work, tasks)
