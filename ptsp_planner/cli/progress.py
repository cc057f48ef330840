"""What a person at the terminal gets during a search: a progress bar, and Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ptsp_planner.core.budget import OnProgress, Progress, Stop


@contextmanager
def search_callbacks(describe: Callable[[Progress], str]) -> Iterator[dict[str, Any]]:
    """The keywords `on_progress` and `stop`, with which a search draws a bar and ends on Ctrl-C."""
    with _progress_bar(describe) as on_progress, stop_on_interrupt() as stop:
        yield {"on_progress": on_progress, "stop": stop}


@contextmanager
def _progress_bar(describe: Callable[[Progress], str]) -> Iterator[OnProgress | None]:
    """A callback that draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns = ("{task.description:<10}", progress.BarColumn(), "{task.fields[note]}")
    screen = console.Console(stderr=True)
    with progress.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None, note="")
        yield lambda now: bar.update(
            task, description=now.stage, completed=now.done, total=now.total, note=describe(now)
        )


@contextmanager
def stop_on_interrupt() -> Iterator[Stop]:
    """A stop condition that the first Ctrl-C meets. The second one interrupts as usual."""
    interrupted = threading.Event()

    def on_interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, earlier)

    earlier = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield interrupted.is_set
    finally:
        signal.signal(signal.SIGINT, earlier)
