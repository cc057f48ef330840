"""`ptsp init`."""

import shlex
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common, mission_options
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.files import require_writable, write_atomically

_MAX_VEHICLES = 100
_EXAMPLE = {
    "world": {
        "bounds": (0, 0, 20, 12),
        "obstacles": [
            {"box": (7, 0, 7.5, 6.5)},
            {"at": (13.5, 4), "radius": 1},
            {"polygon": [(11, 12), (12.5, 9), (14, 12)]},
        ],
    },
    "start": {"at": (4, 3), "heading": 1.57},
    "goals": [
        {"at": (17, 9), "name": "store"},
        {"at": (10.5, 2.5), "name": "pump"},
        {"at": (3.5, 9), "name": "door"},
        {"at": (17, 3), "name": "bench"},
    ],
}


@click.command("init")
@click.argument("file", type=common.FILE)
@mission_options.options
@click.option(
    "--fleet",
    "count",
    type=click.IntRange(1, _MAX_VEHICLES),
    metavar="N",
    help="Write a fleet of N such vehicles, which start near each other.",
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@common.json_option
def command(file: Path, count: int | None, force: bool, as_json: bool, **options: Any) -> None:
    """Write a commented mission to FILE, which can be planned without changes.

    The options set its values. The rest comes from an example, or is picked on your map.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner.formats.site_defaults import USUAL_VEHICLE
        from ptsp_planner.formats.template import mission_text

        given = mission_options.MissionOptions.taken_from(options)
        require_writable(file)
        if file.exists() and not force:
            raise InputError(f"{file}: it exists already; choose another name, or add --force")
        if count is not None and given.objective != "time":
            common.refuse_options(["objective"], "a fleet, whose objective is time")
        parts = _completed(given)
        mission = mission_options.assembled(parts) if count is None else _fleet(parts, count)
        common.require_distinct([file], given.files, mission)
        is_preset = given.nav2_params is None and not Path(given.vehicle or "").suffix
        preset = (given.vehicle or USUAL_VEHICLE).lower() if is_preset else None
        write_atomically(file, mission_text(mission, file.parent, preset).encode())
        onward = f"wrote {file}; next: ptsp plan {shlex.quote(str(file))} --plot plan.html"
        common.report_output(file, as_json, onward)


def _fleet(parts: dict[str, Any], count: int) -> "ptsp.Fleet":
    """A fleet whose vehicles have the names that the goals give, and then r1, r2 and so on."""
    from ptsp_planner.formats.template import sample_starts
    from ptsp_planner.mission.fleet import USUAL_HEADWAY

    goals = [ptsp.Goal.model_validate(goal) for goal in parts["goals"]]
    named = list(dict.fromkeys(name for goal in goals for name in goal.vehicles))
    if len(named) > count:
        raise InputError(f"--fleet {count}: the goals name {common.some_names(named)}")
    names = dict.fromkeys([*named, *(f"r{number}" for number in range(1, count + 1))])
    alone = mission_options.assembled(parts | {"goals": mission_options.unassigned(goals)})
    members = [
        {"name": name, "vehicle": alone.vehicle, "start": start}
        for name, start in zip(names, sample_starts(alone, count), strict=False)
    ]
    shared = {key: parts[key] for key in parts.keys() - {"vehicle", "start", "objective"}}
    return ptsp.Fleet(**shared, vehicles=members, headway=USUAL_HEADWAY)


def _completed(given: mission_options.MissionOptions) -> dict[str, Any]:
    from ptsp_planner.formats.template import sample_places

    if given.map_file is None and (given.goals or given.start):
        raise InputError("--goals and --start go with --map")
    if given.map_file is None and (given.keepout_mask or given.speed_mask):
        raise InputError("--keepout-mask and --speed-mask go with --map")
    if given.map_file is None and given.datum:
        raise InputError("--datum goes with --map")
    if given.goals is not None and given.start is None:
        raise InputError("--goals needs --start too")
    parts: dict[str, Any] = _EXAMPLE | given.parts()
    if given.goals is None and given.map_file is not None:
        without_goals = mission_options.assembled(parts)
        start = without_goals.start if given.start else None
        start, goals = sample_places(
            without_goals.world, without_goals.vehicle, without_goals.clearance, start
        )
        parts |= {"start": start, "goals": goals}
    if given.goals is None:
        parts["goals"] = [goal | {"radius": given.radius} for goal in parts["goals"]]
    return parts
