"""A mission made of options, as `plan` and `init` take them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.angles import degrees_doubt, has_degree_sign
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.number_parsing import is_number, plain

_log = logging.getLogger(__name__)

_IN_METRES = "X,Y,HEADING, as in 1.5,-2,3.1 or 1.5,-2,90deg"
_IN_DEGREES = "LATITUDE,LONGITUDE,HEADING, as in 52.1,-5.3,3.1 or 52.1N,5.3W,90deg"
_OPTIONS = [
    click.option(
        "--map",
        "map_file",
        type=common.FILE,
        metavar="FILE",
        help="A ROS map's YAML, or a field in GeoJSON.",
    ),
    click.option("--datum", metavar="LAT,LON,YAW", help="Where the map's origin is on the globe."),
    click.option("--keepout-mask", type=common.FILE, metavar="FILE", help="Nav2's mask, as YAML."),
    click.option("--speed-mask", type=common.FILE, metavar="FILE", help="Nav2's mask, as YAML."),
    click.option(
        "--goals", type=common.FILE, metavar="FILE", help="CSV, YAML, GeoJSON or Nav2's waypoints."
    ),
    click.option(
        "--vehicle", metavar="PRESET", help="turtlebot3, amr, mecanum, car, snake or tugger."
    ),
    click.option(
        "--nav2-params", type=common.FILE, metavar="FILE", help="Take its footprint and limits."
    ),
    click.option(
        "--start",
        metavar="X,Y,HEADING",
        help="In metres and radians, or as in 90deg. On a field, LAT,LON,HEADING.",
    ),
    click.option("--headings", is_flag=True, help="Arrive with the heading of each goal's pose."),
    click.option(
        "--radius", default=0.25, metavar="METRES", help="For goals with none.  [default: 0.25]"
    ),
    click.option("--clearance", default=0.1, metavar="METRES", help="From walls.  [default: 0.1]"),
    click.option(
        "--preferred-clearance",
        type=float,
        metavar="METRES",
        help="Where there is room; 0 for none.  [default: by the vehicle]",
    ),
    click.option("--return-to-start", is_flag=True, help="End at the start."),
    click.option(
        "--objective", default="distance", metavar="NAME", help="distance (the default) or time."
    ),
]


def options(subcommand: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        subcommand = option(subcommand)
    return subcommand


@dataclass(frozen=True)
class MissionOptions:
    """The values of the `options`."""

    map_file: Path | None
    datum: str | None
    keepout_mask: Path | None
    speed_mask: Path | None
    goals: Path | None
    vehicle: str | None
    nav2_params: Path | None
    start: str | None
    headings: bool
    radius: float
    clearance: float
    preferred_clearance: float | None
    return_to_start: bool
    objective: str

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> MissionOptions:
        return cls(**{field.name: options.pop(field.name) for field in fields(cls)})

    @property
    def files(self) -> list[Path | None]:
        return [self.map_file, self.goals, self.nav2_params, Path(self.vehicle or "")]

    def lacking(self) -> list[str]:
        """The options without which there is no mission."""
        from ptsp_planner.core.io.geojson import is_geojson_file

        vehicle = self.vehicle or self.nav2_params
        on_a_field = self.map_file is not None and is_geojson_file(self.map_file)
        needed = {
            "map": self.map_file,
            "goals": self.goals,
            "vehicle": vehicle,
            "start LATITUDE,LONGITUDE" if on_a_field else "start": self.start,
        }
        return [f"--{name}" for name, value in needed.items() if value is None]

    def parts(self) -> dict[str, Any]:
        """The keys of a mission that the options give, and the vehicle with its defaults."""
        from ptsp_planner.core.arguments import require_positive
        from ptsp_planner.formats.robot_files import RobotFiles
        from ptsp_planner.mission.tasks import require_whole

        require_positive("--radius", self.radius)
        parts: dict[str, Any] = {
            name: getattr(self, name) for name in ("clearance", "return_to_start", "objective")
        }
        files = RobotFiles(self.vehicle, self.nav2_params, self.keepout_mask, self.speed_mask)
        world = None
        if self.map_file is not None:
            world = parts["world"] = self._world(self.map_file, files.masks)
        if self.start is not None:
            parts["start"] = _start(self.start, world)
        if self.goals is not None:
            datum = world.datum if world else None
            parts["goals"] = ptsp.load_goals(
                self.goals, radius=self.radius, headings=self.headings, datum=datum
            )
            require_whole(parts["goals"], f"{self.goals}: ")
        parts |= files.with_defaults()
        if self.preferred_clearance is not None:
            parts["preferred_clearance"] = self.preferred_clearance
        return parts

    def _world(self, file: Path, masks: dict[str, Any]) -> ptsp.World:
        from ptsp_planner.core.io.geojson import is_geojson_file

        keys: dict[str, Any] = {"geojson" if is_geojson_file(file) else "map": file, **masks}
        if self.datum is not None:
            keys["datum"] = _datum(self.datum)
        return _as_option(lambda: ptsp.World(**keys))


def assembled(parts: dict[str, Any]) -> ptsp.Mission:
    """The mission of one vehicle, which serves the goals of all."""
    if any(getattr(goal, "vehicles", ()) for goal in parts["goals"]):
        _log.warning("the goals' vehicles are not used; `ptsp init --fleet N` writes a fleet")
        parts = parts | {"goals": unassigned(parts["goals"])}
    return _as_option(lambda: ptsp.Mission(**parts))


def unassigned(goals: Iterable[ptsp.Goal]) -> list[ptsp.Goal]:
    return [goal.model_copy(update={"vehicles": ()}) for goal in goals]


def _as_option(make: Callable[[], Any]) -> Any:
    """A record's fault begins with its class and its key, and the key is the option's name."""
    try:
        return make()
    except InputError as error:
        key, colon, cause = str(error).partition(": ")[2].partition(": ")
        is_of_the_field = key in ("geojson", "datum")  # Only a field's own datum can fail here.
        option = "map" if is_of_the_field else key.removesuffix(".map").replace("_", "-")
        raise InputError(f"--{option}{colon}{cause}") from None


def _datum(text: str) -> ptsp.Datum:
    from ptsp_planner.core.schema import as_input_error

    if len(words := common.split_values(text)) not in (2, 3):
        raise InputError(f"--datum {text}: should be LATITUDE,LONGITUDE,YAW, as in 52.1,5.3,0")
    with as_input_error(f"--datum {text}: "):
        datum = ptsp.Datum.model_validate(words)
    if doubt := degrees_doubt(datum.yaw):
        raise InputError(f"--datum {text}: {doubt} Then write {words[2]}deg")
    return datum


def _start(text: str, world: ptsp.World | None) -> dict[str, Any]:
    """On a field it is in degrees. On a ROS map it is so only if it names its hemispheres."""
    from ptsp_planner.world.datum import degrees_as_metres_doubt

    words, datum = common.split_values(text), world.datum if world else None
    x, y, heading = [*words, "0", "0"][:3]
    in_degrees = bool(world and world.geojson) or x.upper().strip("NS") != x.upper()
    is_angle = is_number(heading) or has_degree_sign(heading)
    is_place = in_degrees or (is_number(x) and is_number(y))
    if not (len(words) in (2, 3) and is_place and is_angle):
        raise InputError(f"--start {text}: should be {_IN_DEGREES if in_degrees else _IN_METRES}")
    if is_number(heading) and (doubt := degrees_doubt(float(plain(heading)))):
        raise InputError(f"--start {text}: {doubt} Then write {heading}deg")
    if in_degrees:
        return _projected_start(text, {"latitude": x, "longitude": y, "heading": heading}, datum)
    if doubt := degrees_as_metres_doubt(datum, (float(plain(x)), float(plain(y)))):
        _log.warning("--start: %s Then add N or S, and E or W", doubt)
    return {"at": (plain(x), plain(y)), "heading": heading}


def _projected_start(text: str, keys: dict[str, Any], datum: ptsp.Datum | None) -> dict[str, Any]:
    from ptsp_planner.core.schema import FieldError
    from ptsp_planner.mission.lat_lon import on_the_map

    if datum is None:
        raise InputError(f"--start {text}: should be {_IN_METRES}; degrees need a --datum")
    try:
        return on_the_map(keys, datum, is_start=True)
    except FieldError as error:
        raise InputError(f"--start {text}: {error}") from None
