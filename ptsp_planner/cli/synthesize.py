"""`ptsp synthesize`."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, guarantees, mission_guarantees
from ptsp_planner.core.errors import InputError, MissingDependencyError
from ptsp_planner.core.plugins import load_models

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ptsp_planner.core.budget import OnProgress
    from ptsp_planner.symbolic import Controller, MissionController, Problem

_LINE_EVERY = 10.0  # [s] Progress in a log, where there can be no bar.
_CONNECTING = 10.0  # [s]
_FOR_PROBLEMS = ("naive", "order", "workers", "scheduler", "estimate", "checkpoints")


@click.command("synthesize")
@click.argument("problem_file", metavar="PROBLEM|MISSION", type=common.FILE)
@common.output_option("FILE", "Save the controller.")
@click.option(
    "--disturbance",
    metavar="XY[,HEADING]",
    help="For a mission: the largest disturbance of the rates, in m/s and rad/s.",
)
@click.option(
    "--measurement-error",
    metavar="XY[,HEADING]",
    help="For a mission: the largest error of the measured pose, in metres and radians.",
)
@click.option("--naive", is_flag=True, help="End each leg as early as possible, ignoring the next.")
@click.option("--order", metavar="A,B,...", help="Visit the targets in this order.")
@click.option("--everywhere", is_flag=True, help="Cover every cell that can win, on every leg.")
@click.option("--workers", type=int, metavar="N", help="Use N cores.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--memory", type=float, metavar="GB", help="The memory limit.  [default: free]")
@click.option("--estimate", is_flag=True, help="Only print how much memory is needed.")
@click.option(
    "--checkpoints",
    type=common.FILE,
    metavar="FOLDER",
    help="Keep checkpoints there permanently.  [default: beside the output, until it is saved]",
)
@click.option("--time", "time_limit", type=float, metavar="SECONDS", help="Stop after this long.")
@common.seed_option
@common.plot_option
@common.models_option
@common.json_option
def command(
    problem_file: Path,
    output: Path | None,
    plot: Path | None,
    models: Path | None,
    seed: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Make a controller for a PROBLEM or a MISSION that succeeds whatever the disturbance does.

    A mission needs --disturbance or --measurement-error; a problem has them as keys. For a problem,
    with -o or --checkpoints, the same command continues after Ctrl-C or a kill.
    """
    failure: dict[str, Any] = {}
    with common.reporting(as_json, failure):
        from ptsp_planner import symbolic
        from ptsp_planner.core.arguments import require_count
        from ptsp_planner.core.io.files import require_picture, require_writable
        from ptsp_planner.symbolic.bottleneck import diagnosis_of

        load_models(models)
        mission = mission_guarantees.mission_if_any(problem_file)
        outputs = [output, plot, options["checkpoints"]]
        common.require_distinct(outputs, [problem_file, models], mission)
        require_count("seed", seed, 0)
        if output is not None:
            require_writable(output)
        if plot is not None:
            require_picture(plot)
        try:
            if mission is None:
                result = _of_problem(problem_file, output, plot, as_json, options)
            else:
                result = _of_mission(problem_file, mission, output, options)
        except symbolic.NoGuaranteeError as error:
            failure |= {"target": error.target, "bottleneck": error.bottleneck}
            if plot is not None and diagnosis_of(error) is not None:
                ptsp.draw_controller(error, plot)
            raise
        if result is None:
            return
        if plot is not None:
            guarantees.draw_with_runs(result.controller, plot, seed=seed)
    click.echo(json.dumps(result.facts) if as_json else result.summary)


class _Synthesis(NamedTuple):
    controller: Controller | MissionController
    facts: dict[str, Any]
    summary: str


def _of_mission(
    path: Path, mission: Any, output: Path | None, options: dict[str, Any]
) -> _Synthesis:
    from ptsp_planner import symbolic

    common.refuse_options(_FOR_PROBLEMS, "a mission")
    keywords: dict[str, Any] = mission_guarantees.bounds_of(options) | {
        "everywhere": options["everywhere"],
        "memory_limit": _in_bytes(options["memory"]),
        "time_limit": options["time_limit"],
    }
    with _synthesis_callbacks() as callbacks:
        try:
            controller = symbolic.synthesize_mission(mission, **keywords, **callbacks)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if output is not None:
        symbolic.save_controller(controller, output)
    facts, summary = mission_guarantees.facts(controller), mission_guarantees.summary(controller)
    return _Synthesis(controller, facts, summary)


def _of_problem(
    path: Path, output: Path | None, plot: Path | None, as_json: bool, options: dict[str, Any]
) -> _Synthesis | None:
    """There is no result if only the memory is asked for."""
    from ptsp_planner import symbolic
    from ptsp_planner.symbolic.checkpoints import Checkpoints

    problem = symbolic.load_problem(path)
    common.refuse_options(mission_guarantees.BOUNDS, "a problem, whose states have that key")
    options = {key: value for key, value in options.items() if key not in mission_guarantees.BOUNDS}
    if plot is not None:
        from ptsp_planner.drawing.guarantees import require_drawable

        require_drawable(problem, plot)
    needs, estimate = _needs(path, problem, options), options.pop("estimate")
    click.echo(_needs_line(needs), err=as_json or not estimate)
    if estimate:
        if as_json:
            click.echo(json.dumps(needs))
        return None
    passing = None
    if output is not None and options["checkpoints"] is None:
        passing = options["checkpoints"] = output.with_name(f"{output.name}.checkpoints")
    try:
        controller = _synthesized(problem, **options)
    except symbolic.NoGuaranteeError:
        if passing is not None:
            Checkpoints(passing).clear()
        raise
    if output is not None:
        symbolic.save_controller(controller, output)
    if passing is not None:
        Checkpoints(passing).clear()
    return _Synthesis(controller, needs | _facts(controller), _summary(controller))


def _needs(path: Path, problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    from ptsp_planner.symbolic.grid import Grid
    from ptsp_planner.symbolic.memory import affordable_workers, estimate_memory

    everywhere, remote = options["everywhere"], options["scheduler"] is not None
    try:
        limit = _in_bytes(options["memory"])
        workers = affordable_workers(problem, options["workers"], everywhere, limit, remote)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    grid = Grid(problem)
    memory = estimate_memory(problem, workers=1 if remote else workers, everywhere=everywhere)
    return {"cells": grid.size, "inputs": grid.controls.shape[1], "memory_estimate": memory}


def _needs_line(needs: dict[str, Any]) -> str:
    return (
        f"{needs['cells']:,} cells and {needs['inputs']} inputs "
        f"need about {needs['memory_estimate'] / 1e9:.2f} GB of memory"
    )


def _in_bytes(gigabytes: float | None) -> float | None:
    return gigabytes * 1e9 if gigabytes is not None and gigabytes > 0 else gigabytes


def _synthesized(
    problem: Problem,
    naive: bool,
    order: str | None,
    scheduler: str | None,
    memory: float | None,
    **options: Any,
) -> Controller:
    from ptsp_planner.symbolic import synthesize

    with _cluster(scheduler) as executor, _synthesis_callbacks() as callbacks:
        return synthesize(
            problem,
            look_ahead=not naive,
            order=None if order is None else [name.strip() for name in order.split(",")],
            executor=executor,
            memory_limit=_in_bytes(memory),
            **callbacks,
            **options,
        )


@contextmanager
def _synthesis_callbacks() -> Iterator[dict[str, Any]]:
    """The keywords with which a synthesis shows its progress and ends on Ctrl-C."""
    from ptsp_planner.cli.progress import search_callbacks

    with search_callbacks(_progress_text) as callbacks:
        yield callbacks | {"on_progress": callbacks["on_progress"] or _progress_lines()}


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise MissingDependencyError.of_extra("cluster", "Dask") from None
    try:
        client = Client(address, timeout=_CONNECTING)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _progress_text(now: ptsp.Progress) -> str:
    return f"{now.done:,} of {now.total:,}, {now.elapsed:.0f} s"


def _progress_lines() -> OnProgress:
    due = _LINE_EVERY

    def say(now: ptsp.Progress) -> None:
        nonlocal due
        if now.elapsed >= due:
            due = now.elapsed + _LINE_EVERY
            print(f"{now.stage}: {_progress_text(now)}", file=sys.stderr)

    return say


def _facts(controller: Controller) -> dict[str, Any]:
    names = ("winning_cells", "value_at_start", "synthesis_time", "routes", "bounds")
    return {name: getattr(controller, name) for name in names}


def _summary(controller: Controller) -> str:
    from ptsp_planner.symbolic.costs import bound_text

    lines = [
        f"guaranteed to cost at most {bound_text(controller.value_at_start)}; "
        f"{controller.winning_cells:,} of {controller.cells:,} cells win; "
        f"made in {controller.synthesis_time:.3g} s"
    ]
    for vehicle, (route, bound) in enumerate(
        zip(controller.routes, controller.bounds, strict=True)
    ):
        line = common.order_line(list(route)) if route else "not needed"
        if len(controller.routes) > 1:
            line = f"vehicle {vehicle}, at most {bound_text(bound)}; {line}"
        lines.append(line)
    return "\n".join(lines)
