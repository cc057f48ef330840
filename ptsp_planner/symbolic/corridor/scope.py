"""The part of a mission that a guarantee covers, as a mission that needs no other file."""

from collections.abc import Iterator

import shapely

from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.goal import Goal, first_given, label_of, place_of
from ptsp_planner.mission.mission import Mission, goal_label
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.world.region import Region
from ptsp_planner.world.shorthand import polygon_fields
from ptsp_planner.world.space import FreeSpace, World

_UNCOVERED_GOAL_KEYS = ("window", "look_at", "approach")


def covered(mission: Mission | Fleet) -> Mission:
    """The mission, with an omnidirectional robot driven as a differential drive.

    Raises:
        InputError: It asks for something that no controller would keep to.
    """
    if isinstance(mission, Fleet):
        raise InputError("vehicles: a guarantee is for one vehicle, and not for a fleet")
    if type(mission.vehicle) not in (DiffDrive, Omni):
        raise InputError("vehicle: a guarantee on a map needs the model diff_drive or omni")
    if key := next(_uncovered_keys(mission), None):
        raise _uncovered(key)
    fields = {key: getattr(mission.vehicle, key) for key in DiffDrive.model_fields if key != "urdf"}
    start = mission.start.model_copy(update={"further": ()})
    return mission.model_copy(update={"vehicle": DiffDrive(**fields), "start": start})


def _uncovered_keys(mission: Mission) -> Iterator[str]:
    world, start = mission.world, mission.start
    given = {
        "vehicle.max_jerk": mission.vehicle.max_jerk,
        "start.speed": start.speed,
        "start.further": any(start.further),
        "world.moving_obstacles": world.moving_obstacles,
        "world.speed_mask": world.speed_mask,
        "end.approach": mission.end and mission.end.approach,
    }
    keys = ("terrain", "slow_near_obstacles", "max_duration", "battery")
    given |= {key: getattr(mission, key) for key in keys}
    yield from (key for key, value in given.items() if value)
    for index, goal in enumerate(mission.goals):
        if not goal.status and (key := first_given(goal, _UNCOVERED_GOAL_KEYS)):
            yield f"{goal_label(mission, index)}: {key}"


def require_no_traffic_rules(space: FreeSpace) -> None:
    """Costly zones may stay, since they only shape the plan."""
    for index, zone in enumerate(space.rules.zones):
        if zone.max_speed is not None or zone.direction is not None:
            key = "max_speed" if zone.max_speed else "direction"
            raise _uncovered(f"{label_of(index, zone.name, 'zone')}: {key}")


def _uncovered(key: str) -> InputError:
    return InputError(f"{key}: a guarantee does not support this key; leave it out")


def self_contained(mission: Mission, space: FreeSpace) -> Mission:
    """A `covered` mission with its map as polygons, and with only the places of its goals."""
    bounds = space.extent.bounds
    blocked = shapely.get_parts(shapely.box(*bounds).difference(space.shape).normalize())
    obstacles = [Region(**polygon_fields(part)) for part in blocked[shapely.area(blocked) > 0]]
    return Mission(
        world=World(bounds=bounds, obstacles=obstacles, datum=mission.world.datum),
        vehicle=mission.vehicle,
        start={key: getattr(mission.start, key) for key in ("at", "heading", "radius")},
        goals=[_place(goal) for goal in mission.goals],
        end=mission.end and _place(mission.end),
        return_to_start=mission.return_to_start,
        clearance=mission.clearance,
    )


def _place(goal: Goal) -> Goal:
    given = place_of(goal).model_dump(exclude_defaults=True)
    return Goal(**given | {"name": goal.name, "dwell": goal.dwell})
