"""Compiles the planner's kernels ahead of their use, on every core.

Numba compiles in one thread. So further processes run small trials, each of which calls the kernels
of one stage, and the results meet in the cache on disk.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba

from ptsp_planner.core.jit import on_first_compilation

# The names of trials. A search compiles the guide itself, so these begin with what it needs later.
FIRST_PLAN = ("following", "results", "paths")
IMPROVEMENT = ("optimiser",)


@cache
def warm_up() -> None:
    """Compile or load every kernel that `plan` may need."""
    from ptsp_planner.planning import trials

    with compiling_ahead(trials.NAMES[::-1]):
        trials.run(trials.NAMES)


@contextmanager
def compiling_ahead(names: Sequence[str]) -> Iterator[None]:
    """If this process has to compile meanwhile, the other cores run some trials until the end."""
    with ExitStack() as stack:

        def start() -> None:
            count = min(_cores() - 1, len(names))
            for first in (len(names) * process // count for process in range(count)):
                with suppress(OSError):  # This process then compiles alone.
                    process = stack.enter_context(_started([*names[first:], *names[:first]]))
                    stack.callback(process.kill)

        with on_first_compilation(start):
            yield


def _started(names: list[str]) -> "subprocess.Popen[bytes]":
    """A process that runs some trials with this copy of the package, and with its cache."""
    folder = numba.config.CACHE_DIR
    return subprocess.Popen(
        [sys.executable, "-m", "ptsp_planner.planning.trials", *names],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": folder and str(Path(folder).absolute())},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
