"""`ptsp ros`."""

import sys
from pathlib import Path
from typing import Any

import click

from ptsp_planner.cli import common
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import bundled

_DEMO = "yard.yaml"


@click.command("ros")
@click.option("--mission", type=common.FILE, metavar="FILE", help="Take its world and goals.")
@click.option("--map", "map_file", type=common.FILE, metavar="FILE", help="Take this ROS map.")
@click.option(
    "--controller", type=common.FILE, metavar="FILE", help="Run this in place of the planner."
)
@click.option("--simulate", is_flag=True, help="Add the vehicle or the fleet in PyBullet.")
@click.option(
    "--on-start",
    type=click.Choice(["wait", "plan", "drive"]),
    help="What to do with the mission. By default plan it, and with --simulate drive it.",
)
@click.option("--namespace", default="", metavar="NAME", help="The robot's namespace.")
@click.option("--params", type=common.FILE, metavar="FILE", help="Like config/params.yaml.")
@click.option("-p", "--param", multiple=True, metavar="NAME:=VALUE", help="Set a parameter.")
@click.option("-r", "--remap", multiple=True, metavar="FROM:=TO", help="Remap a name.")
@common.models_option
def command(
    mission: Path | None,
    map_file: Path | None,
    controller: Path | None,
    simulate: bool,
    on_start: str | None,
    namespace: str,
    params: Path | None,
    param: tuple[str, ...],
    remap: tuple[str, ...],
    models: Path | None,
) -> None:
    """Start the ROS 2 nodes, and run them until Ctrl-C.

    Given no file, they follow the topic map. --simulate alone drives an example.
    """
    with common.reporting(False, {}):
        from ptsp_planner.ros.launcher import launch, require_parameters
        from ptsp_planner.ros.process import CONTROLLER, PLANNERS, SIMULATOR

        roles: tuple[str, ...] = (*PLANNERS, SIMULATOR) if simulate else PLANNERS
        if controller is not None:
            _require_suited_to_controller(mission, simulate, on_start)
            roles = (CONTROLLER, "map", SIMULATOR) if simulate else (CONTROLLER,)
        if simulate and mission is None and map_file is None:
            mission = bundled("worlds") / _DEMO
        for file in filter(None, (mission, map_file, controller, models)):
            if not file.is_file():
                raise InputError(f"{file}: there is no such file")
        settings = dict(map(_setting, param))
        require_parameters(settings)
        usual = None if mission is None else "drive" if simulate else "plan"
        own: dict[str, dict[str, Any]] = {
            "map": {"mission": mission, "map": map_file},
            "motion": {"on_start": on_start or usual},
            CONTROLLER: {"controller": controller, "on_start": on_start or usual},
            SIMULATOR: {"use_sim_time": False},
        }
        shared = {"models": models, "use_sim_time": simulate or None}
        nodes = {role: _given(shared | own.get(role, {})) | settings for role in roles}
        sys.exit(launch(nodes, namespace, remap, params))


def _require_suited_to_controller(
    mission: Path | None, simulate: bool, on_start: str | None
) -> None:
    if simulate and mission is None:
        raise InputError("to simulate a controller's robot, give its --mission too")
    if not simulate:
        common.refuse_options(["mission", "map_file"], "a controller, which holds its mission")
    if on_start == "plan":
        raise InputError("--on-start plan does not apply to a controller; use wait or drive")


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _setting(rule: str) -> tuple[str, Any]:
    """The name and the value in NAME:=VALUE. As in ROS, the value is YAML."""
    import yaml

    name, sign, text = rule.partition(":=")
    if not (name and sign):
        raise InputError(f"-p {rule}: should be NAME:=VALUE")
    try:
        value = yaml.safe_load(text)
    except yaml.YAMLError:
        value = text
    if isinstance(value, list):  # ROS takes no list of mixed types.
        return name, [float(item) if isinstance(item, int) else item for item in value]
    return name, value if isinstance(value, int | float | str) else text
