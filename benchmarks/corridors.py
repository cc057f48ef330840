"""Guarantees on a map: the time to synthesise, the certified time, and independent runs.

It takes about three minutes.
"""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import yaml
from corridor_referee import Drives
from harness import ROOT, Referee, benchmark
from process import ptsp
from tables import print_header, print_row

import ptsp_planner
from ptsp_planner import symbolic

WORLDS = ROOT / "worlds"
USUAL = (0.01, 0.01), (0.03, 0.02)


class Case(NamedTuple):
    """An example, changes to its preset, and the bounds on position and heading."""

    file: str
    changes: dict[str, float]
    disturbance: tuple[float, float]
    error: tuple[float, float]


CASES = {
    "office": Case("office", {}, *USUAL),
    "office-wide-robot": Case("office", {"radius": 0.22}, (0.0, 0.0), (0.03, 0.0)),
    "large-office": Case("large-office", {}, *USUAL),
}


def mission_of(case: Case) -> dict[str, Any]:
    """With the whole vehicle, and a map that is found from any folder."""
    mission = yaml.safe_load((WORLDS / f"{case.file}.yaml").read_text())
    preset = yaml.safe_load((ROOT / f"config/vehicles/{mission['vehicle']}.yaml").read_text())
    world = mission["world"] | {"map": str(WORLDS / mission["world"]["map"])}
    return mission | {"vehicle": preset | case.changes, "world": world}


def measure_synthesis(name: str, folder: Path) -> None:
    case, path, output = CASES[name], folder / f"{name}.yaml", folder / f"{name}.npz"
    path.write_text(yaml.safe_dump(mission_of(case)))
    disturbance, error = (",".join(map(str, bound)) for bound in case[2:])
    bounds = "--disturbance", disturbance, "--measurement-error", error
    usage = ptsp("synthesize", path, "-o", output, "--json", *bounds)
    if not usage.succeeded:
        raise click.ClickException(f"{name} has no controller")
    facts = json.loads(usage.printed)
    print_row(
        name,
        ", ".join(f"{100 * size:g}" for size in sorted(set(facts["cell_sizes"]), reverse=True)),
        f"{usage.seconds:.1f}",
        f"{usage.memory:.0f}",
        f"{output.stat().st_size / 1e6:.1f}",
        *(f"{facts[key]:.1f}" for key in ("plan_length", "lower_bound", "plan_duration")),
        f"{facts['certified_time']:.1f}",
        f"{facts['certified_time'] / facts['plan_duration']:.2f}",
    )


def measure_runs(referee: Referee, name: str, folder: Path, runs: int) -> None:
    case, path = CASES[name], folder / f"{name}.yaml"
    controller = symbolic.load_controller(folder / f"{name}.npz")
    bounds = np.array(case[2:])[:, [0, 0, 1]]
    outcome = Drives(mission_of(case), folder, controller, bounds, runs).judged()
    faults = outcome.missed, outcome.contact, outcome.other_fault
    if np.any(faults):
        referee.blame(path, f"{np.any(faults, axis=0).sum()} of {runs} runs break the guarantee")
    plan = ptsp_planner.plan(ptsp_planner.load_mission(path), iterations=2000)
    print_row(
        name,
        *(f"{fault.sum()}/{runs}" for fault in faults),
        f"{outcome.times.mean():.1f}",
        f"{outcome.times.max():.1f}",
        f"{outcome.lengths.mean() / plan.length:.2f}",
        f"{outcome.turning.mean() / np.abs(np.diff(plan.states[:, 2])).sum():.2f}",
    )


@click.option("--runs", type=click.IntRange(1), default=1000, help="Of each controller.")
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)), metavar="[CASE]...")
def main(referee: Referee, seeds: range, runs: int, names: tuple[str, ...]) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        ptsp("synthesize", WORLDS / "office.yaml", "--measurement-error", 0)  # Compiles.
        costs = "cells [cm]", "whole [s]", "memory [MB]", "file [MB]"
        results = "plan [m]", "lower bound [m]", "plan [s]", "certified [s]", "ratio"
        print_header("mission", *costs, *results)
        for name in names or CASES:
            measure_synthesis(name, folder)
        faults = "missed a goal", "contact", "other fault"
        print_header("mission", *faults, "mean [s]", "longest [s]", "length", "turning")
        for name in names or CASES:
            measure_runs(referee, name, folder, runs)


if __name__ == "__main__":
    benchmark(main, data=WORLDS)()
