"""Conversion of ROS requests to missions and search options, and of progress to feedback."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ptsp_planner.action import PlanFleet, PlanMotion
from ptsp_planner.core.arguments import require_choice
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Progress, Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import as_input_error
from ptsp_planner.execution.twist_plant import require_drivable
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.msg import ErrorCode
from ptsp_planner.planning.search import SearchOptions
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import (
    Planar,
    chargers_from,
    goal_from,
    goals_from,
    pose_from,
    require_frame,
)
from ptsp_planner.ros.convert_jobs import UNSET, battery_from
from ptsp_planner.ros.holding import with_stops
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.tours.solve import SOLVERS
from ptsp_planner.vehicles.vehicle import HEADING


def solver_from(name: str) -> str:
    try:
        require_choice("solver", name or "auto", SOLVERS)
    except InputError as error:
        raise RequestError(ErrorCode.INVALID_PLANNER, str(error)) from None
    return name or "auto"


def time_limit_from(seconds: float) -> float | None:
    if not 0 <= seconds < math.inf:
        raise InputError(f"time_limit should be a number of seconds, or 0, not {seconds:g}")
    return seconds or None


def search_options_from(
    request: PlanMotion.Goal | PlanFleet.Goal, workers: int, method: str, stop: Stop
) -> SearchOptions:
    return SearchOptions(
        solver=solver_from(request.solver),
        time_limit=time_limit_from(request.time_limit),
        iterations=request.iterations or None,
        enough=0 if request.first else None,
        seed=request.seed,
        workers=workers,
        method=method,
        stop=stop,
    )


def feedback_to(progress: Progress, action: Any = PlanMotion) -> Any:
    best = progress.best
    return action.Feedback(
        stage=progress.stage,
        elapsed=progress.elapsed,
        done=progress.done,
        total=progress.total,
        length=float(best.length) if best else 0.0,
        duration=float(best.duration) if best else 0.0,
    )


def mission_from(request: PlanMotion.Goal, scene: Scene) -> Mission:
    """The mission of a request. With no start in the request, it has the scene's start."""
    mission, frame = scene.spec.mission, scene.frame
    changes, start = dict[str, object](), dict(mission.start)
    if not request.use_mission:
        end = goal_from(request.end, frame, "the end") if request.use_end else None
        changes = {
            "goals": goals_from(request.goals, frame),
            "return_to_start": request.return_to_start,
            "end": end,
            "objective": request.objective or "distance",
            "keep_order": False,
            "max_duration": None,
        }
        start |= {"radius": request.start_radius, "time": 0.0, "load": None}
    elif request.goals or request.use_end or request.return_to_start or request.objective == "time":
        raise InputError("the mission has its own goals, ending and objective")
    elif scene.spec.fleet is not None:
        raise InputError("the map node's mission is for a fleet; ask ptsp/plan_fleet")
    elif not (scene.spec.has_mission and mission.goals):
        raise RequestError(ErrorCode.NO_VIAPOINTS_GIVEN, "the map node has no mission with goals")
    if request.reverse_cost:
        changes["reverse_cost"] = request.reverse_cost
    if request.use_start:
        require_frame(request.start.header, frame, "the start")
        x, y, heading = pose_from(request.start.pose, "the start")
        start |= {
            "at": (x, y),
            "heading": heading,
            "speed": request.start_speed,
            "further": tuple(request.start_further),
            "radius": request.start_radius,
        }
    for name, value in (("time", request.start_time), ("load", request.start_load)):
        start |= {} if value == UNSET else {name: value}
    mission = _changed(mission, changes | _job_changes(request, scene) | {"start": start})
    return with_stops(mission) if request.hold else mission


def move_to_map(request: PlanMotion.Goal, frame: str, transforms: Listener) -> None:
    """Transform all places of a request into the map's frame."""
    docks = (charger.place for charger in request.chargers)
    transforms.move_goals(frame, [*request.goals, request.end, *docks])
    transforms.move_pose(frame, request.start.header, request.start.pose)


def require_fit_to_drive(request: PlanMotion.Goal, scene: Scene) -> None:
    if request.hold and not request.drive:
        raise InputError("hold goes only with drive")
    if request.drive:
        if request.use_start:
            raise InputError("drive does not go with use_start: the vehicle starts where it is")
        require_drivable(scene.environment.model)


def _job_changes(request: PlanMotion.Goal, scene: Scene) -> dict[str, object]:
    """The keys of a job that a request gives."""
    names = ("keep_order", "max_duration", "capacity")
    changes = {name: value for name in names if (value := getattr(request, name))}
    if request.chargers:
        changes["chargers"] = chargers_from(request.chargers, scene.frame)
    battery = battery_from(request.battery) if request.battery.capacity else None
    battery = battery or dict(scene.spec.mission.battery or {})
    if request.start_charge != UNSET:
        if not battery:
            raise InputError("start_charge goes only with a battery")
        battery["charge"] = request.start_charge
    return changes | {"battery": battery or None}


def starting_at(mission: Mission, pose: Planar, keeps_end: bool = False) -> Mission:
    """The mission for a vehicle that stands at `pose`.

    A return to the start then leads there, unless it `keeps_end`.
    """
    start = dict(mission.start) | {"at": pose[:2], "heading": pose[2], "speed": 0, "further": ()}
    ending = {"return_to_start": False, "end": final_goal_of(mission)} if keeps_end else {}
    return _changed(mission, {"start": start, **ending})


def _changed(mission: Mission, changes: dict[str, object]) -> Mission:
    with as_input_error(""):
        return Mission.model_validate(dict(mission) | changes)


def poses_along(points: Floats, headings: Sequence[float | None] = ()) -> Floats:
    """Rows of x, y and heading. Where no heading is given, it points to the next point."""
    steps = np.diff(points, axis=0) if len(points) > 1 else np.zeros((1, 2))
    onward = np.arctan2(steps[:, 1], steps[:, 0])
    poses = np.column_stack([points, np.append(onward, onward[-1])[: len(points)]])
    for pose, heading in zip(poses, headings, strict=False):
        pose[HEADING] = pose[HEADING] if heading is None else heading
    return poses
