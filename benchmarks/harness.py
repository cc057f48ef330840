"""What every benchmark shares: the reference missions, their referee and the command line."""

import csv
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click
import yaml

import ptsp_planner as ptsp

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PTSP_DATA", ROOT.parent / "shared")).resolve()
# Our own missions come first. The others use other people's maps, and may be absent.
OWN_MISSIONS = ROOT / "benchmarks/data"
MISSION_FOLDERS = (OWN_MISSIONS, DATA / "missions")


class Measures(NamedTuple):
    """What the referee finds in a plan that it accepts, in [m] and [s]. Some need their keys."""

    length: float
    duration: float
    cusps: int
    steering_work: float
    close_length: float | None
    costed_length: float | None
    prize: float | None
    summed_duration: float | None


class Referee:
    """Judges plans in a process of its own, and counts the faults that fail a benchmark."""

    def __init__(self) -> None:
        self.faults = 0

    def blame(self, mission: Path, fault: str) -> None:
        self.faults += 1
        click.echo(f"{mission.stem}: {fault}", err=True)

    def judge(
        self, mission: Path, plan: ptsp.Plan | ptsp.FleetPlan, **changes: Any
    ) -> Measures | None:
        """None if the plan is refused. `changes` replace keys of the mission's file."""
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / "plan.json"
            plan.save(output)
            judged = _variant(mission, changes, Path(folder)) if changes else mission
            return self.judge_file(judged, output, plan.seed)

    def judge_file(self, mission: Path, plan: Path, seed: int) -> Measures | None:
        command = [sys.executable, ROOT / "benchmarks/referee.py", mission, plan]
        verdict = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)
        if verdict["valid"]:
            return Measures(*(verdict.get(name) for name in Measures._fields))
        self.blame(mission, f"seed {seed} is refused: {verdict['fault']}")
        return None


def _variant(mission: Path, changes: dict[str, Any], folder: Path) -> Path:
    content = content_of(mission) | changes
    if "map" in content["world"]:
        content["world"]["map"] = str(mission.parent / content["world"]["map"])
    variant = folder / mission.name
    variant.write_text(yaml.safe_dump(content))
    return variant


def content_of(mission: Path) -> dict[str, Any]:
    """A mission's keys as its file spells them, which is how the referee needs them."""
    return yaml.safe_load(mission.read_text())


def missions_matching(*patterns: str) -> list[Path]:
    """The files that each pattern, such as `scatter-*` or `krrf/*`, picks.

    Without other people's data, it says what is skipped, and ends the benchmark if all is.
    """
    missions = []
    for pattern in patterns:
        found = {
            name_of(path): path
            for folder in reversed(MISSION_FOLDERS)
            for path in folder.glob(f"{pattern}.yaml")
        }
        if not MISSION_FOLDERS[-1].is_dir() and ("*" in pattern or not found):
            lack = f"there is no folder {MISSION_FOLDERS[-1]}; set PTSP_DATA"
            click.echo(f"skipped: {pattern} on other people's maps: {lack}", err=True)
        elif not found:
            raise click.UsageError(f"no mission matches {pattern}")
        missions += [found[name] for name in sorted(found)]
    if not missions:
        sys.exit(0)
    return missions


def name_of(mission: Path) -> str:
    """Such as `maze-car-25` or `krrf/elko-10`."""
    folder = next(folder for folder in MISSION_FOLDERS if mission.is_relative_to(folder))
    return mission.relative_to(folder).with_suffix("").as_posix()


def published(table: str, column: str) -> dict[str, float]:
    """One column of the CSV files of this name that come with the missions, by mission."""
    paths = [folder / table for folder in reversed(MISSION_FOLDERS) if (folder / table).exists()]
    rows = (row for path in paths for row in csv.DictReader(path.read_text().splitlines()))
    return {row["mission"]: float(row[column]) for row in rows}


def references_of(mission: Path) -> dict[str, float | None]:
    """A mission's figures and their references. Without other people's data, only its duration."""
    table = DATA / "missions/yardsticks.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else ()
    found = {
        row["figure"]: float(row["value"]) for row in rows if row["mission"] == name_of(mission)
    }
    return dict(found) or {"duration": None}


def timed_plan(mission: ptsp.Mission, **options: Any) -> tuple[ptsp.Plan | None, float]:
    """The plan, or None if there was none in time, and the wall time of the call [s]."""
    began = time.perf_counter()
    try:
        plan = ptsp.plan(mission, **options)
    except ptsp.UnfinishedError:
        plan = None
    return plan, time.perf_counter() - began


def allowed_overrun(time_limit: float) -> float:
    """By how much [s] a search may outlast its limit [s]."""
    return 0.05 * time_limit + 0.1


def time_option(default: float, meaning: str = "Search for this long [s].") -> Callable[..., Any]:
    seconds = click.FloatRange(0, min_open=True)
    return click.option("--time", "limit", type=seconds, default=default, help=meaning)


def benchmark(
    main: Callable[..., None], data: Path = OWN_MISSIONS, seeds: int = 5
) -> click.Command:
    """Make a command of `main(referee, seeds, ...)`, which exits with 1 after any fault."""

    @click.command(help=sys.modules[main.__module__].__doc__)
    @click.option("--seeds", type=click.IntRange(1), default=seeds, help="Runs of each case.")
    @functools.wraps(main)
    def command(seeds: int, **options: Any) -> None:
        if not data.is_dir():
            click.echo(f"skipped: there is no folder {data}; set PTSP_DATA", err=True)
            return
        referee = Referee()
        main(referee, range(seeds), **options)
        sys.exit(referee.faults > 0)

    command.context_settings["show_default"] = True
    return command
