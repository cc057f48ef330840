"""`ptsp simulate`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, guarantees
from ptsp_planner.core.plugins import load_models
from ptsp_planner.core.spelling import printable


@click.command("simulate")
@common.mission_argument
@click.argument("plan_file", metavar="[PLAN]", type=common.FILE, required=False)
@click.option("--gui", is_flag=True, help="Show the drive in a window, in real time.")
@common.output_option("FILE", "Render the drive, as GIF or PNG.", "--plot")
@click.option("--mass-factor", default=1.0, metavar="X", help="Make the vehicle X times as heavy.")
@click.option("--friction-factor", default=1.0, metavar="X", help="Multiply the friction by X.")
@click.option("--stray", type=float, metavar="METRES", help="Plan again at this tracking error.")
@click.option(
    "--delays",
    metavar="SECONDS|NAME:AT:FOR,...",
    help="Delay a fleet's vehicles: at random for up to SECONDS, or as listed.",
)
@click.option(
    "--disturbance",
    metavar="NAME",
    help="For a controller: random, constant, worst or none.  [default: the first three]",
)
@click.option("--runs", default=100, metavar="N", help="Runs under each.  [default: 100]")
@click.option("--scale", default=1.0, metavar="X", help="Make the disturbance X times as wide.")
@common.seed_option
@common.models_option
@common.json_option
def command(
    mission_file: Path,
    plan_file: Path | None,
    output: Path | None,
    models: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Drive PLAN in PyBullet, or run a controller under disturbance.

    If the vehicle leaves the plan or misses a goal, it stops, and the rest is planned again.
    The vehicles of a fleet share one world, and follow the plan's passing order.

    For a file from `ptsp synthesize`, write `ptsp simulate [PROBLEM] CONTROLLER`. Every run is
    checked against the guarantee, and -o draws them as PNG or SVG.
    """
    with common.reporting(as_json, {"fault": "bad input"}):
        load_models(models)
        trial = {name: options.pop(name) for name in ("disturbance", "runs", "seed", "scale")}
        if (mission := guarantees.mission_at(mission_file, plan_file)) is None:
            common.refuse_options(options, "a controller")
            common.require_distinct([output], [mission_file, plan_file, models])
            guarantees.run_controller(mission_file, plan_file, output, as_json, **trial)
        elif plan_file is None:
            raise ptsp.InputError(f"{mission_file}: a mission needs its PLAN too")
        else:
            if isinstance(mission, ptsp.Fleet):
                options |= {"seed": trial.pop("seed"), "delays": _delays(options["delays"])}
            else:
                common.refuse_options(["delays"], "one vehicle")
            common.refuse_options(trial, "a plan")
            common.require_distinct([output], [mission_file, plan_file, models], mission)
            plan = ptsp.load_plan(plan_file)
            if isinstance(mission, ptsp.Fleet) != isinstance(plan, ptsp.FleetPlan):
                of_fleet = mission_file if isinstance(mission, ptsp.Fleet) else plan_file
                raise ptsp.InputError(f"{of_fleet}: this is for a fleet, but the other file is not")
            _drive(mission, plan, output, as_json, options)


def _delays(text: str | None) -> float | list[tuple[str, float, float]] | None:
    try:
        if text is None or ":" not in text:
            return None if text is None else float(text)
        rows = (row.rsplit(":", 2) for row in text.split(","))
        return [(name.strip(), float(at), float(duration)) for name, at, duration in rows]
    except ValueError:
        forms = "a number of seconds, or NAME:AT:FOR with commas between several"
        raise ptsp.InputError(f"--delays {text}: should be {forms}") from None


def _drive(
    mission: Any,
    plan: Any,
    output: Path | None,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    from ptsp_planner.drawing.render3d import require_renderable

    if output is not None:
        require_renderable(output)
    site = ptsp.Site(mission.world)
    simulation = ptsp.simulate(mission, plan, site=site, **options)
    if output is not None:
        ptsp.render(mission, simulation, output, site=site)
    click.echo(json.dumps(simulation.summary()) if as_json else _summary(mission, simulation))
    sys.exit(0 if simulation else common.NO_SOLUTION)


def _summary(mission: Any, simulation: "ptsp.Simulation | ptsp.FleetSimulation") -> str:
    from ptsp_planner.mission.mission import goals_label, task_count

    lines = [
        f"not driven cleanly: {simulation.fault}" if simulation.fault else "driven cleanly",
        f"goals reached {simulation.goals_reached}/{task_count(mission)} "
        f"in {simulation.duration:.5g} s; collisions {simulation.collisions}, "
        f"replans {simulation.replans}, max tracking error {simulation.max_tracking_error:.3f} m",
    ]
    if isinstance(simulation, ptsp.FleetSimulation):
        lines += (_vehicle_line(mission, simulation, i) for i in range(len(simulation.vehicles)))
    else:
        if simulation.schedule:
            lines += common.schedule_text(mission, simulation.schedule)
        if simulation.left_out:
            lines.append(f"left out: {goals_label(mission, simulation.left_out)}")
    if simulation.missed:
        lines.append(f"missed: {goals_label(mission, simulation.missed)}")
    return "\n".join(lines)


def _vehicle_line(fleet: "ptsp.Fleet", simulation: "ptsp.FleetSimulation", index: int) -> str:
    from ptsp_planner.mission.fleet import member_label

    own = simulation.vehicles[index]
    ending = "dropped out" if index in simulation.dropped_out else f"done at {own.duration:.1f} s"
    return printable(
        f"{member_label(fleet, index)}: goals {own.goals_reached}, {ending}; "
        f"held {simulation.held[index]:.1f} s, gave way {simulation.waited[index]:.1f} s, "
        f"collisions {own.collisions}"
    )
