"""What the commands need for the guarantee of a mission: its options and its reports."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.number_parsing import is_number, plain

if TYPE_CHECKING:
    from ptsp_planner.symbolic import MissionController

BOUNDS = ("disturbance", "measurement_error")


def bounds_of(options: dict[str, Any]) -> dict[str, list[float]]:
    """The values of `--disturbance` and `--measurement-error`, of which one must be given."""
    from ptsp_planner.symbolic.corridor.uncertainty import pose_bound

    if all(options[name] is None for name in BOUNDS):
        raise InputError(
            "a mission needs the bounds to guarantee it for, as in "
            "--disturbance 0.01,0.01 --measurement-error 0.03,0.02"
        )
    bounds = {}
    for name in BOUNDS:
        text, flag = options[name] or "0", "--" + name.replace("_", "-")
        words = common.split_values(text)
        if len(words) > 2 or not all(map(is_number, words)):
            raise InputError(f"{flag} {text}: should be XY or XY,HEADING, as in 0.03,0.02")
        bounds[name] = list(pose_bound(flag, [float(plain(word)) for word in words]))
    return bounds


def mission_if_any(path: Path) -> ptsp.Mission | ptsp.Fleet | None:
    """The mission in a file, or None if it looks more like a problem."""
    from ptsp_planner.core.io.files import is_archive
    from ptsp_planner.core.io.yaml_file import read_yaml

    if is_archive(path) or not (
        (document := read_yaml(path)).has("world") or document.has("goals")
    ):
        return None
    from ptsp_planner.formats.mission_files import mission_in

    return None if document.has("dynamics") else mission_in(document)


def require_made_for(controller: MissionController, path: Path, mission_file: Path) -> None:
    """Refuse the controller at `path` if its mission is not that of the file."""
    from ptsp_planner.symbolic.corridor.scope import covered, self_contained
    from ptsp_planner.world.space import free_space

    given = ptsp.load_mission(mission_file)
    try:
        mission = self_contained(covered(given), free_space(given.world))
    except InputError as error:
        raise InputError(f"{mission_file}: {error}") from None
    for key, value in mission:
        if value != getattr(controller.mission, key):
            raise InputError(f"{path}: its mission differs from {mission_file} in the key {key}")


def facts(controller: MissionController) -> dict[str, Any]:
    from ptsp_planner.symbolic.corridor.controller import mission_parts_of

    parts = mission_parts_of(controller)
    names = ("route", "cell_sizes", "period")
    own = {name: getattr(controller, name) for name in names}
    return dict(parts.figures) | own | parts.uncertainty._asdict()


def summary(controller: MissionController) -> str:
    from ptsp_planner.symbolic.corridor.controller import mission_parts_of

    (disturbance, error), time = mission_parts_of(controller).uncertainty, controller.certified_time
    share = (
        f", {time / controller.plan_duration:.2f} times the plan's"
        if controller.plan_duration
        else ""
    )
    lines = [
        f"guaranteed to take at most {time:.7g} s{share}",
        f"the plan is {controller.plan_length:.5g} m in {controller.plan_duration:.5g} s; "
        f"no plan can be shorter than {controller.lower_bound:.5g} m",
        f"it holds for a disturbance of {disturbance.position:g} m/s and {disturbance.heading:g} "
        f"rad/s, and a measurement error of {error.position:g} m and {error.heading:g} rad",
        f"{controller.winning_cells:,} cells win; made in {controller.synthesis_time:.3g} s",
        common.order_line(list(controller.route)),
    ]
    return "\n".join(lines)
