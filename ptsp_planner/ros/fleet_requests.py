"""Conversion of ROS requests to the missions of fleets."""

import re
from collections.abc import Sequence
from typing import Any

from ptsp_planner.action import PlanFleet
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.mission.fleet import USUAL_HEADWAY, Fleet, Member, mission_of
from ptsp_planner.mission.mission import MissionBase, final_goal_of
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import Planar, goals_from
from ptsp_planner.ros.convert_jobs import UNSET
from ptsp_planner.ros.scene import Scene

_OF_THE_GOALS = {"keep_order": False, "max_duration": None}


def robot_names(fleet: Fleet) -> list[str]:
    """Each vehicle's namespace: its name, or else `robot_` and its index."""
    names = [own.name or f"robot_{index}" for index, own in enumerate(fleet.vehicles)]
    for name in names:
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
            rule = "letters, digits and single _, from a letter on"
            raise InputError(
                f"the name {name!r} is a robot's namespace, so it may have only {rule}"
            )
        if names.count(name) > 1:
            raise InputError(f"two robots are named {name}")
    return names


def fleet_from(request: PlanFleet.Goal, scene: Scene) -> Fleet:
    """The fleet of a request. Robots that the scene does not list are yet to be placed."""
    headway = {} if request.headway == UNSET else {"headway": request.headway}
    if not request.use_mission:
        return _validated(_listed(request, scene) | headway)
    if request.robots or request.goals or request.return_to_start:
        raise InputError("the mission has its own robots, goals and ending")
    if scene.spec.fleet is None:
        raise RequestError(ErrorCode.NO_VIAPOINTS_GIVEN, "the map node has no mission for a fleet")
    return _validated(dict(scene.spec.fleet) | headway)


def placed_at(fleet: Fleet, poses: Sequence[Planar], keeps_ends: bool) -> Fleet:
    """The fleet at rest in some poses. A return leads there, unless it `keeps_ends`."""
    members = []
    for index, (member, (x, y, heading)) in enumerate(zip(fleet.vehicles, poses, strict=True)):
        start = dict(member.start) | {"at": (x, y), "heading": heading, "speed": 0, "further": ()}
        end = {"end": final_goal_of(mission_of(fleet, index, ()))} if keeps_ends else {}
        members.append(dict(member) | {"start": start} | end)
    returns = fleet.return_to_start and not keeps_ends
    return _validated(dict(fleet) | {"vehicles": members, "return_to_start": returns})


def _listed(request: PlanFleet.Goal, scene: Scene) -> dict[str, Any]:
    """The keys of a fleet that a request lists itself. The scene gives the rules and vehicles."""
    mission, fleet = scene.spec.mission, scene.spec.fleet
    if not request.robots or not all(request.robots):
        raise InputError("name the robots, or set use_mission")
    if mission.terrain is not None:
        raise InputError("the map node's mission has a terrain, which is not for fleets")
    known = dict(zip(robot_names(fleet), fleet.vehicles, strict=True)) if fleet else {}
    members = []
    for name in request.robots:
        like = known.get(name, mission)
        own = {key: getattr(like, key) for key in ("vehicle", "capacity", "battery")}
        members.append(Member(name=name, start={"at": (0, 0)}, **own))
    shared = {key: getattr(fleet or mission, key) for key in MissionBase.model_fields}
    return (
        shared
        | _OF_THE_GOALS
        | {
            "vehicles": members,
            "goals": goals_from(request.goals, scene.frame),
            "return_to_start": request.return_to_start,
            "chargers": shared["chargers"] if any(member.battery for member in members) else (),
            "headway": USUAL_HEADWAY,
        }
    )


def _validated(fields: dict[str, Any]) -> Fleet:
    with as_input_error(""):
        return Fleet.model_validate(fields)
