"""What a mission file is allowed to say, but probably does not mean."""

import math
from collections.abc import Iterator
from itertools import chain, islice, pairwise

from ptsp_planner.core.angles import degrees_doubt
from ptsp_planner.core.schema import KeyPath
from ptsp_planner.mission.fleet import Fleet, agents_of, member_names
from ptsp_planner.mission.mission import Agent, Mission
from ptsp_planner.world.datum import degrees_as_metres_doubt

_Doubts = Iterator[tuple[KeyPath, str]]

_MAX_OBSTACLE_SPEED = 30.0  # [m/s]


def doubts_of(mission: Mission | Fleet) -> _Doubts:
    """Each with the place of its key. A large angle is no fault, as a plan's headings wind up."""
    angles = ((place, doubt) for place, a in _angles_of(mission) if (doubt := degrees_doubt(a)))
    names = _doubts_of_names(mission) if isinstance(mission, Fleet) else ()
    first_of_each = islice(angles, 1), islice(_doubts_of_places(mission), 1)
    return chain(*first_of_each, _doubts_of_job(mission), _doubts_of_obstacles(mission), names)


def _agents_with_places(mission: Mission | Fleet) -> Iterator[tuple[KeyPath, Agent]]:
    for index, agent in enumerate(agents_of(mission)):
        yield ("vehicles", index) if isinstance(mission, Fleet) else (), agent


def _angles_of(mission: Mission | Fleet) -> Iterator[tuple[KeyPath, float | None]]:
    for whose, agent in _agents_with_places(mission):
        yield (*whose, "start", "heading"), agent.start.heading
        yield (*whose, "end", "heading"), agent.end.heading if agent.end else None
        yield (*whose, "vehicle", "max_hitch_angle"), getattr(agent.vehicle, "max_hitch_angle", 0)
    yield ("world", "datum"), mission.world.datum.yaw if mission.world.datum else None
    for index, zone in enumerate(mission.world.zones):
        yield ("world", "zones", index, "direction"), zone.direction
    for index, goal in enumerate(mission.goals):
        yield ("goals", index, "heading"), goal.heading
        yield ("goals", index, "heading_tolerance"), goal.heading_tolerance
        yield ("goals", index, "camera_heading"), goal.camera_heading
    for index, charger in enumerate(mission.chargers):
        yield ("chargers", index, "heading"), charger.heading


def _doubts_of_places(mission: Mission | Fleet) -> _Doubts:
    starts = (((*whose, "start"), agent.start.at) for whose, agent in _agents_with_places(mission))
    goals = ((("goals", i), goal.at or goal.look_at) for i, goal in enumerate(mission.goals))
    for place, point in chain(starts, goals):
        if doubt := degrees_as_metres_doubt(mission.world.datum, point):
            yield place, f"{doubt} Then give the keys of those names"


def _doubts_of_job(mission: Mission | Fleet) -> _Doubts:
    for whose, agent in _agents_with_places(mission):
        if (battery := agent.battery) and not (battery.per_metre or battery.per_second):
            yield (*whose, "battery"), "it never loses charge; give per_metre or per_second"
    pickups = {goal.pickup for goal in mission.goals} - {None}
    starts_loaded = any(agent.start.load for agent in agents_of(mission))
    for index, goal in enumerate(mission.goals):
        if goal.name in pickups and goal.load and not (goal.pickup or starts_loaded):
            yield ("goals", index, "load"), "this is unloaded here; a load goes with its delivery"


def _doubts_of_obstacles(mission: Mission | Fleet) -> _Doubts:
    for index, obstacle in enumerate(mission.world.moving_obstacles):
        speed = max(math.dist(a[1:], b[1:]) / (b[0] - a[0]) for a, b in pairwise(obstacle.path))
        if speed > _MAX_OBSTACLE_SPEED:
            doubt = f"it moves at {speed:.3g} m/s; each row should be [time, x, y], in s and m"
            yield ("world", "moving_obstacles", index, "path"), doubt


def _doubts_of_names(fleet: Fleet) -> _Doubts:
    names = member_names(fleet)
    for index, name in enumerate(names):
        if (first := names.index(name)) < index:
            yield (
                ("vehicles", index),
                f"vehicle {first} has the same name, so a goal cannot name just one of them",
            )
