"""A client for the nodes, in which every call blocks and every wait has a deadline."""

import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from geometry_msgs.msg import PoseStamped
from numpy.typing import ArrayLike
from std_srvs.srv import Trigger

from ptsp_planner import msg
from ptsp_planner.action import PlanFleet, PlanMotion, SolveTour
from ptsp_planner.core.arguments import as_list, require_positive
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.spelling import suggest
from ptsp_planner.mission.goal import Charger, Goal
from ptsp_planner.mission.tasks import Battery
from ptsp_planner.ros import endpoints
from ptsp_planner.ros.clients import ActionCaller, OnFeedback, ServiceCaller
from ptsp_planner.ros.convert import charger_to, goal_to, packed, pose_to
from ptsp_planner.ros.convert_jobs import battery_to
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.srv import ChangeGoals, ChangeRobots, ComputePaths, LoadMap

AnyGoal: TypeAlias = Sequence[float] | Mapping[str, Any] | Goal | PoseStamped | msg.Goal

_TIMEOUT = 300.0  # [s]. The nodes' very first start compiles for a few minutes.
_DRIVING_TIMEOUT = 3600.0  # [s]
_RANGES = {"uint32": (0, 2**32), "int32": (-(2**31), 2**31), "int64": (-(2**63), 2**63)}


class Client:
    """Calls the nodes in a `namespace`, and waits `patience` [s] for one to appear.

    It has a node and a thread of its own, so it needs no `rclpy.init`, and may be used from any
    thread or callback. Close it after use, as `with` does.

    A goal is a point (x, y), a `PoseStamped`, a `Goal` of the library or a mapping of its fields,
    or a `Goal` message. A call returns the result of its service or action, or raises
    `RequestError`. After its `timeout` [s], a true `stop()` or Ctrl-C, it cancels the request.

    If the program has called `rclpy.init`, SIGINT and SIGTERM shut down the client too. It cancels
    its requests, and from then on every call raises `RequestError`.
    """

    def __init__(self, namespace: str = "", patience: float = 20.0) -> None:
        require_positive("patience", patience)
        options: dict[str, Any] = {"namespace": namespace, "start_parameter_services": False}
        self._runner = runner = NodeRunner(f"client_{secrets.token_hex(4)}", [], **options)
        with runner.interruption_as_error():
            self._load_map = ServiceCaller(runner, endpoints.LOAD_MAP, patience)
            self._compute_paths = ServiceCaller(runner, endpoints.COMPUTE_PATHS, patience)
            self._solve_tour = ActionCaller(runner, endpoints.SOLVE_TOUR, patience)
            self._plan_motion = ActionCaller(runner, endpoints.PLAN_MOTION, patience)
            self._plan_fleet = ActionCaller(runner, endpoints.PLAN_FLEET, patience)
            self._change_robots = ServiceCaller(runner, endpoints.CHANGE_ROBOTS, patience)
            self._stop = ServiceCaller(runner, endpoints.STOP, patience)
            self._go_on = ServiceCaller(runner, endpoints.GO_ON, patience)
            self._pause = ServiceCaller(runner, endpoints.PAUSE, patience)
            self._resume = ServiceCaller(runner, endpoints.RESUME, patience)
            self._change_goals = ServiceCaller(runner, endpoints.CHANGE_GOALS, patience)
        runner.start()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancels what other threads still wait for."""
        self._runner.close()

    def load(
        self,
        mission: PathLike | None = None,
        *,
        map: PathLike | None = None,
        timeout: float = _TIMEOUT,
    ) -> LoadMap.Response:
        """Have the map node read a mission file, a map file, or both."""
        request = LoadMap.Request(mission=_whole(mission), map=_whole(map))
        return self._load_map(request, timeout)

    def paths(
        self,
        goals: Iterable[AnyGoal],
        legs: Iterable[tuple[int, int]] = (),
        *,
        timeout: float = _TIMEOUT,
    ) -> ComputePaths.Response:
        """The distances between goals, and the paths for some pairs of them."""
        ends = _pairs("legs", legs)
        return self._compute_paths(ComputePaths.Request(goals=_goals(goals), legs=ends), timeout)

    def order(
        self,
        goals: Iterable[AnyGoal] = (),
        *,
        costs: ArrayLike = (),
        groups: Iterable[object] = (),
        precedence: Iterable[tuple[int, int]] = (),
        timeout: float | None = None,
        stop: Stop | None = None,
        on_feedback: OnFeedback | None = None,
        **fields: Any,
    ) -> SolveTour.Result:
        """Put goals in order, or the rows of a matrix. `fields` are those of `SolveTour`."""
        request = _filled(SolveTour.Goal(goals=_goals(goals), costs=_matrix(costs)), fields)
        request.groups = ["" if group is None else str(group) for group in groups]
        request.precedence = _pairs("precedence", precedence)
        timeout = _TIMEOUT + max(0, request.time_limit) if timeout is None else timeout
        return self._solve_tour(request, timeout, stop, on_feedback)

    def plan(
        self,
        goals: Iterable[AnyGoal] | None = None,
        *,
        start: Sequence[float] | PoseStamped | None = None,
        end: AnyGoal | None = None,
        battery: Battery | Mapping[str, Any] | None = None,
        chargers: Iterable[Charger | Mapping[str, Any]] = (),
        timeout: float | None = None,
        stop: Stop | None = None,
        on_feedback: OnFeedback | None = None,
        **fields: Any,
    ) -> PlanMotion.Result:
        """Plan a tour of goals, or else the map node's mission. `fields` are those of `PlanMotion`.

        `start` is x [m], y [m] and heading [rad]. By default the vehicle starts where it is.
        """
        if goals is None and fields.keys() & {"return_to_start", "objective"}:
            raise InputError("the mission has its own goals, ending and objective")
        request = PlanMotion.Goal(use_mission=goals is None)
        request.goals = _goals(() if goals is None else goals)
        if start is not None:
            request.use_start, request.start = True, _pose("start", start, (2, 3))
        if end is not None:
            request.use_end, request.end = True, _goal("end", end)
        if battery is not None:
            request.battery = battery_to(_record("battery", Battery, battery))
        for charger in as_list("chargers", chargers):
            request.chargers.append(charger_to(_record("a charger", Charger, charger)))
        _filled(request, fields)
        return self._plan_motion(request, _timeout_of(request, timeout), stop, on_feedback)

    def plan_fleet(
        self,
        goals: Iterable[AnyGoal] | None = None,
        *,
        robots: Iterable[str] = (),
        timeout: float | None = None,
        stop: Stop | None = None,
        on_feedback: OnFeedback | None = None,
        **fields: Any,
    ) -> PlanFleet.Result:
        """Share goals among `robots`, or else plan the map node's fleet.

        `fields` are those of `PlanFleet`. Each robot's name is its namespace.
        """
        request = PlanFleet.Goal(use_mission=goals is None, robots=_names("robots", robots))
        request.goals = _goals(() if goals is None else goals)
        _filled(request, fields)
        return self._plan_fleet(request, _timeout_of(request, timeout), stop, on_feedback)

    def change_robots(
        self,
        *,
        hold: Iterable[str] = (),
        release: Iterable[str] = (),
        drop_out: Iterable[str] = (),
        timeout: float = _TIMEOUT,
    ) -> ChangeRobots.Response:
        """In the drive of a fleet, have robots stand for now, go on, or stand for good."""
        lists = {"hold": hold, "release": release, "drop_out": drop_out}
        request = ChangeRobots.Request(**{key: _names(key, names) for key, names in lists.items()})
        return self._change_robots(request, timeout)

    def change_goals(
        self,
        *,
        add: Iterable[AnyGoal] = (),
        drop: Iterable[int] = (),
        pause: Iterable[int] = (),
        resume: Iterable[int] = (),
        timeout: float = _TIMEOUT,
    ) -> ChangeGoals.Response:
        """Change the goals of the drive that is under way. The response has the `added` indices."""
        request = ChangeGoals.Request(add=_goals(add))
        for name, goals in (("drop", drop), ("pause", pause), ("resume", resume)):
            setattr(request, name, [_suited("uint32", name, goal) for goal in as_list(name, goals)])
        return self._change_goals(request, timeout)

    def pause(self, *, timeout: float = _TIMEOUT) -> Trigger.Response:
        """Have the drive that is under way stand. Its `success` is false if there is none."""
        return self._pause(Trigger.Request(), timeout)

    def resume(self, *, timeout: float = _TIMEOUT) -> Trigger.Response:
        """Let a drive that is paused go on."""
        return self._resume(Trigger.Request(), timeout)

    def go_on(self, *, timeout: float = _TIMEOUT) -> Trigger.Response:
        """Let a drive that holds at a goal go on. Its `success` is false if none does."""
        return self._go_on(Trigger.Request(), timeout)

    def stop(self, *, timeout: float = _TIMEOUT) -> Trigger.Response:
        """End all of the motion node's requests, whoever made them."""
        return self._stop(Trigger.Request(), timeout)


def _timeout_of(request: PlanMotion.Goal | PlanFleet.Goal, given: float | None) -> float:
    usual: float = _TIMEOUT + max(0, request.time_limit) + request.drive * _DRIVING_TIMEOUT
    return usual if given is None else given


def _names(label: str, names: Iterable[str]) -> list[str]:
    return [_suited("string", label, name) for name in as_list(label, names)]


def _whole(path: PathLike | None) -> str:
    """The node has another working folder."""
    return "" if path is None else os.fspath(Path(path).expanduser().absolute())


def _pairs(name: str, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """Flat, as in a message."""
    pairs = as_list(name, pairs)
    if any(np.shape(pair) != (2,) for pair in pairs):
        raise InputError(f"{name} should list pairs of goals, such as [(0, 1)]")
    return [_suited("uint32", name, goal) for pair in pairs for goal in pair]


def _matrix(costs: ArrayLike) -> Sequence[float]:
    """Square, or flat as in a message."""
    with suppress(TypeError, ValueError):
        matrix = np.array(costs, float)
        if matrix.ndim == 1 or matrix.shape == (len(matrix), len(matrix)):
            return packed("d", matrix)
    raise InputError("costs should be a square matrix of numbers")


def _goals(goals: Iterable[AnyGoal]) -> list[msg.Goal]:
    return [_goal(f"goal {index}", goal) for index, goal in enumerate(as_list("goals", goals))]


def _goal(label: str, goal: AnyGoal) -> msg.Goal:
    if isinstance(goal, msg.Goal):
        return goal
    if isinstance(goal, Mapping | Goal):
        return goal_to(goal if isinstance(goal, Goal) else Goal(**goal))
    return msg.Goal(pose=_pose(label, goal, (2,)))


def _record(label: str, kind: Any, record: Any) -> Any:
    if not isinstance(record, kind | Mapping):
        raise InputError(f"{label} should be a {kind.__name__} or a mapping, not {record!r}")
    return record if isinstance(record, kind) else kind(**record)


def _pose(label: str, pose: Any, sizes: tuple[int, ...]) -> PoseStamped:
    if isinstance(pose, PoseStamped):
        return pose
    try:
        numbers = np.array(pose, float)
        if numbers.ndim == 1 and len(numbers) in sizes:
            return PoseStamped(pose=pose_to(*numbers))
    except (TypeError, ValueError):
        pass
    form = "(x, y, heading)" if 3 in sizes else "(x, y), a Goal"
    raise InputError(f"{label} should be {form} or a PoseStamped, not {pose!r}")


def _filled(request: Any, fields: dict[str, Any]) -> Any:
    kinds = request.get_fields_and_field_types()
    for name, value in fields.items():
        if name not in kinds:
            raise InputError(f"unknown option {name!r}; {suggest(name, kinds)}")
        if value is not None:
            setattr(request, name, _suited(kinds[name], name, value))
    return request


def _suited(kind: str, name: str, value: Any) -> Any:
    """A value as a field's own type. On any other, rclpy would abort the whole process."""
    if kind == "sequence<double>":
        return [_suited("double", name, item) for item in as_list(name, value)]
    if kind == "boolean" and value in (False, True):
        return bool(value)
    if kind == "string" and isinstance(value, str):
        return value
    if kind == "double" and isinstance(value, Real):
        return float(value)
    if kind in _RANGES and isinstance(value, Integral) and int(value) in range(*_RANGES[kind]):
        return int(value)
    raise InputError(f"{name} should be of the type {kind}, not {value!r}")
