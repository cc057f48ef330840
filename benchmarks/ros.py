"""What going through ROS adds to a plan, how soon a cancel is answered, and how the demo drives."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click
from harness import ROOT, Referee, benchmark, missions_matching, timed_plan
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up
from ptsp_planner.ros import Client, RequestError, plan_from

LIMITS: list[dict[str, Any]] = [{"first": True}, {"iterations": 600}, {"time_limit": 1.0}]
CANCEL_AFTER = (0.02, 0.1, 0.3, 0.6, 1.0, 2.0)  # [s]
REST = 0.3  # Between requests [s], for the nodes to finish drawing.


@contextmanager
def nodes(mission: Path, *options: str) -> Iterator[Client]:
    """A client of `ptsp ros`, which has planned once."""
    command = [sys.executable, "-m", "ptsp_planner", "ros", "--mission", mission, *options]
    with subprocess.Popen([*command, "--on-start", "wait"], stderr=subprocess.DEVNULL) as process:
        try:
            with Client(patience=120) as client:
                client.plan(first=True)
                yield client
        finally:
            process.terminate()


@contextmanager
def on_cpus(count: int) -> Iterator[None]:
    """Keep the threads and processes that start meanwhile to so many CPUs."""
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, every)


def overheads(referee: Referee, file: Path, seeds: range) -> None:
    mission = ptsp.load_mission(file)
    assert isinstance(mission, ptsp.Mission)
    site = ptsp.Site(mission.world)
    ptsp.plan(mission, site=site, iterations=600)
    with nodes(file) as client:
        client.plan(iterations=600)
        for limit in LIMITS:
            direct, through = [], []
            for seed in seeds:
                time.sleep(REST)
                direct.append(timed_plan(mission, site=site, seed=seed, **limit)[1])
                began = time.perf_counter()
                result = client.plan(seed=seed, **limit)
                through.append(time.perf_counter() - began)
                referee.judge(file, plan_from(result.plan))
            added = [ours - its for ours, its in zip(through, direct, strict=True)]
            medians = (cell(statistics.median, times, 2) for times in (direct, through, added))
            ((name, value),) = limit.items()
            print_row(file.stem, f"`{name}={value}`", *medians, cell(max, added, 2))


def cancel_time(client: Client, after: float, seed: int) -> float:
    """From the moment that a cancel is due until the result is here [s]."""
    due = time.perf_counter() + after
    with suppress(RequestError):
        client.plan(time_limit=60, seed=seed, stop=lambda: time.perf_counter() > due)
    return time.perf_counter() - due


def cancels(file: Path, cpus: int, seeds: range) -> None:
    with on_cpus(cpus), nodes(file) as client:
        times = []
        for seed in seeds:
            for after in CANCEL_AFTER:
                time.sleep(REST)
                times.append(cancel_time(client, after, seed))
    print_row(file.stem, cpus, len(times), cell(statistics.median, times, 2), cell(max, times, 2))


def drive(file: Path) -> None:
    with nodes(file, "--simulate") as client:
        result = client.plan(drive=True)
    reached = f"{len(result.reached)}/{len(result.plan.order)}"
    print_row(file.stem, reached, result.replans, f"{result.max_tracking_error:.3f}")


@benchmark
@click.option("--domain", default=29, help="A ROS domain that nothing else uses.")
def main(referee: Referee, seeds: range, domain: int) -> None:
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    warm_up()
    print_header("mission", "limit", "library [s]", "ROS [s]", "added [s]", "added, most [s]")
    for file in missions_matching("depot-*"):
        overheads(referee, file, seeds)
    print_header("mission", "CPUs", "cancels", "answered after, median [s]", "most [s]")
    for file in missions_matching("depot-diff-12", "large-car-250"):
        for cpus in (2, 1):
            cancels(file, cpus, seeds)
    print_header("mission", "goals reached", "replans", "tracking error, most [m]")
    drive(ROOT / "worlds/yard.yaml")


if __name__ == "__main__":
    main()
