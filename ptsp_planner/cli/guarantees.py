"""What `simulate` and `show` do when they are given a controller or its problem."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, mission_guarantees
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.files import is_archive, require_picture

if TYPE_CHECKING:
    from ptsp_planner.symbolic import Controller, MissionController, Problem

_ALL = ("random", "constant", "worst")


def mission_at(first: Path, second: Path | None) -> ptsp.Mission | ptsp.Fleet | None:
    """The mission of MISSION [PLAN], or None if the files are [PROBLEM] CONTROLLER or PROBLEM."""
    from ptsp_planner.core.io.yaml_file import read_yaml

    if any(_is_controller(path) for path in (first, second) if path):
        return None
    if (document := read_yaml(first)).has("dynamics"):
        return None
    from ptsp_planner.formats.mission_files import mission_in

    return mission_in(document)


def load(first: Path, second: Path | None) -> Controller | MissionController | Problem:
    from ptsp_planner.symbolic import Controller, load_controller, load_problem

    if second is None:
        return load_controller(first) if _is_controller(first) else load_problem(first)
    if is_archive(first):
        raise InputError(f"{first}: name the problem first and the controller last")
    controller = load_controller(second)
    if not isinstance(controller, Controller):
        mission_guarantees.require_made_for(controller, second, first)
        return controller
    problem = load_problem(first)
    for key, value in problem:
        if value != getattr(controller.problem, key):
            raise InputError(f"{second}: its problem differs from {first} in the key {key}")
    return controller


def _is_controller(path: Path) -> bool:
    return is_archive(path) or path.suffix == ".npz"


def draw_with_runs(
    subject: Controller | MissionController | Problem,
    path: Path,
    leg: str | None = None,
    seed: int = 0,
) -> None:
    """Draw a controller with one run under each kind of disturbance."""
    from ptsp_planner.symbolic import Problem, simulate

    runs = []
    if not isinstance(subject, Problem):
        runs = [run for kind in _ALL for run in simulate(subject, kind, seed=seed)]
    ptsp.draw_controller(subject, path, runs, leg)


def run_controller(
    first: Path, second: Path | None, output: Path | None, as_json: bool, **options: Any
) -> None:
    """Simulate, report, and exit with 1 if any run fails."""
    from ptsp_planner.symbolic import Controller, Problem, simulate
    from ptsp_planner.symbolic.runs import summarise

    controller = load(first, second)
    if isinstance(controller, Problem):
        raise InputError(f"{first}: this is a problem; make a controller with `ptsp synthesize`")
    if output is not None and isinstance(controller, Controller):
        from ptsp_planner.drawing.guarantees import require_drawable

        require_drawable(controller.problem, output)
    elif output is not None:
        require_picture(output)
    kinds = _ALL if (kind := options.pop("disturbance")) is None else (kind,)
    runs = {kind: simulate(controller, kind, **options) for kind in kinds}
    every = [run for some in runs.values() for run in some]
    if output is not None:
        ptsp.draw_controller(controller, output, every)
    parts = {kind: summarise(some) for kind, some in runs.items()}
    if isinstance(controller, Controller):
        bound = controller.value_at_start
    else:
        bound = controller.certified_time
    facts = summarise(every) | {"bound": bound, "disturbances": parts}
    click.echo(json.dumps(facts) if as_json else _summary(facts))
    sys.exit(0 if all(every) else common.NO_SOLUTION)


def _summary(facts: dict[str, Any]) -> str:
    from ptsp_planner.symbolic.costs import bound_text

    kept = f"every run met the guarantee, of a cost of at most {bound_text(facts['bound'])}"
    lines = [kept if facts["fault"] is None else f"a run failed: {facts['fault']}"]
    for kind, part in facts["disturbances"].items():
        line = f"{kind}: completed {part['completed']}/{part['runs']}"
        if part["completed"]:
            line += f", mean cost {part['mean_cost']:.5g}, highest {part['max_cost']:.5g}"
        lines.append(f"{line}, collisions {part['collisions']}")
    return "\n".join(lines)
