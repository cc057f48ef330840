"""`ptsp init`."""

import shlex
from pathlib import Path
from typing import Any

import click

from ptsp_planner.cli import common, mission_options
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.files import require_writable, write_atomically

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
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@common.json_option
def command(file: Path, force: bool, as_json: bool, **options: Any) -> None:
    """Write a commented mission to FILE, which plans as it stands.

    It takes what the options give. For the rest it has an example, or places on your map.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner.formats.site_defaults import USUAL_VEHICLE
        from ptsp_planner.formats.template import mission_text

        given = mission_options.MissionOptions.taken_from(options)
        require_writable(file)
        if file.exists() and not force:
            raise InputError(f"{file}: it exists already; choose another name, or add --force")
        mission = mission_options.assembled(_completed(given))
        common.require_distinct([file], given.files, mission)
        is_preset = given.nav2_params is None and not Path(given.vehicle or "").suffix
        preset = (given.vehicle or USUAL_VEHICLE).lower() if is_preset else None
        write_atomically(file, mission_text(mission, file.parent, preset).encode())
        onward = f"wrote {file}; next: ptsp plan {shlex.quote(str(file))} --plot plan.html"
        common.report_output(file, as_json, onward)


def _completed(given: mission_options.MissionOptions) -> dict[str, Any]:
    from ptsp_planner.formats.template import sample_places

    if given.map_file is None and (given.goals or given.start):
        raise InputError("--goals and --start go with --map")
    if given.map_file is None and (given.keepout_mask or given.speed_mask):
        raise InputError("--keepout-mask and --speed-mask go with --map")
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
