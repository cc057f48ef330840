"""Runs `ptsp` as a user does, in a process of its own.

A child's peak memory starts at its parent's, so a caller that reports it must plan nothing first.
"""

import ctypes
import gc
import json
import mmap
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from harness import ROOT, Measures, Referee

Watcher = Callable[[int], object]
EXAMPLE = ("plan", ROOT / "worlds/yard.yaml", "--first")


class _MallocInfo(ctypes.Structure):
    _NAMES = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = tuple((name, ctypes.c_size_t) for name in _NAMES.split())


class Usage(NamedTuple):
    """What one process printed and took: wall time [s] and peak memory [MB]."""

    succeeded: bool
    printed: str
    seconds: float
    memory: float


class Run(NamedTuple):
    """An accepted plan: what `--json` says of it, what the referee does, and what it took."""

    summary: dict[str, Any]
    measures: Measures
    usage: Usage


def ptsp(*arguments: object, watch: Watcher | None = None, **environment: str) -> Usage:
    """Run the command. `watch` is called meanwhile, with the id of the process."""
    command = [sys.executable, "-m", "ptsp_planner", *map(str, arguments)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as run:
        if watch is not None:
            watch(run.pid)
        printed = run.stdout.read().decode()
        _, status, resources = os.wait4(run.pid, 0)
    seconds = time.perf_counter() - began
    return Usage(status == 0, printed, seconds, resources.ru_maxrss * 1024 / 1e6)


def resident_memory(process: int) -> float:
    """The resident size [MB] of a process on Linux."""
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def allocated_memory() -> float:
    """What this process holds from glibc's `malloc` [MB], once its garbage is collected.

    The resident size also counts freed blocks, which `malloc` keeps for later.
    """
    gc.collect()
    read = ctypes.CDLL(None).mallinfo2
    read.restype = _MallocInfo
    info = read()
    return float(info.uordblks + info.hblkhd) / 1e6


def judged_run(
    referee: Referee, mission: Path, *options: object, watch: Watcher | None = None
) -> Run | None:
    """Run `ptsp plan`. It is a fault if there is no plan, or if the referee refuses it."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "plan.json"
        usage = ptsp("plan", mission, "--json", "-o", output, *options, watch=watch)
        if not usage.succeeded:
            referee.blame(mission, f"no plan with {' '.join(map(str, options))}")
            return None
        summary = json.loads(usage.printed)
        measures = referee.judge_file(mission, output, summary["seed"])
    return measures and Run(summary, measures, usage)


def judged_runs(referee: Referee, mission: Path, seeds: range, *options: object) -> list[Run]:
    """The accepted runs among one for each seed."""
    runs = [judged_run(referee, mission, *options, "--seed", seed) for seed in seeds]
    return [run for run in runs if run]
