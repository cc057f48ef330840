"""Conversion of the parts of messages that are for jobs."""

import math
from typing import Any

from ptsp_planner import msg
from ptsp_planner.mission.goal import Goal, window_of
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.schedule import ScheduledStop
from ptsp_planner.mission.tasks import Battery

UNSET = -1  # For a number that cannot be negative.

_TIMES_AND_LOAD = ("arrival", "start", "departure", "load")


def given(number: Any) -> Any:
    return None if number == UNSET else number


def _or(number: Any, default: Any) -> Any:
    return default if number is None else type(default)(number)


def task_fields_to(goal: Goal) -> dict[str, Any]:
    """The fields of a `Goal` message that are for jobs."""
    (opens, closes), (near, far) = window_of(goal), goal.range or (0.0, 0.0)
    return {
        "dwell": _or(goal.dwell, float(UNSET)),
        "use_window": goal.window is not None,
        "opens": float(opens),
        "closes": float(closes),
        "after": list(goal.after),
        "pickup": goal.pickup or "",
        "load": _or(goal.load, float(UNSET)),
        "prize": _or(goal.prize, 0.0),
        "look_at": goal.look_at is not None,
        "min_range": float(near),
        "max_range": float(far),
        "field_of_view": _or(goal.field_of_view, 0.0),
        "camera_heading": _or(goal.camera_heading, 0.0),
        "status": goal.status or "",
        "vehicles": list(goal.vehicles),
    }


def task_fields_from(goal: msg.Goal) -> dict[str, Any]:
    """The keys for jobs that a message gives, other than `look_at` itself."""
    fields = {"dwell": given(goal.dwell), "load": given(goal.load)}
    for name in (
        "after",
        "pickup",
        "prize",
        "field_of_view",
        "camera_heading",
        "status",
        "vehicles",
    ):
        fields[name] = getattr(goal, name) or None
    if goal.use_window:
        fields["window"] = goal.opens, goal.closes
    if goal.max_range or goal.min_range:
        fields["range"] = goal.min_range, goal.max_range
    return {name: value for name, value in fields.items() if value is not None}


def battery_to(battery: Battery) -> msg.Battery:
    return msg.Battery(**{name: float(value) for name, value in battery})


def battery_from(battery: msg.Battery) -> dict[str, float]:
    fields = {name: getattr(battery, name) for name in Battery.model_fields}
    return fields | {"charge": battery.capacity if battery.charge == UNSET else battery.charge}


def schedule_fields_to(plan: Plan) -> dict[str, Any]:
    """The fields of a `Plan` message that are for jobs."""
    stops = [
        msg.ScheduledStop(
            goal=_or(stop.goal, UNSET),
            charger=_or(stop.charger, UNSET),
            slack=_or(stop.slack, math.inf),
            charge=_or(stop.charge, math.nan),
            **{name: float(getattr(stop, name)) for name in _TIMES_AND_LOAD},
        )
        for stop in plan.schedule or ()
    ]
    figures = {"left_out": list(plan.left_out), "prize": float(plan.prize)}
    return {"is_job": plan.schedule is not None, "schedule": stops, **figures}


def schedule_fields_from(plan: msg.Plan) -> dict[str, Any]:
    stops = tuple(
        ScheduledStop(
            goal=given(stop.goal),
            charger=given(stop.charger),
            slack=stop.slack if math.isfinite(stop.slack) else None,
            charge=stop.charge if math.isfinite(stop.charge) else None,
            **{name: getattr(stop, name) for name in _TIMES_AND_LOAD},
        )
        for stop in plan.schedule
    )
    figures = {"left_out": tuple(plan.left_out), "prize": plan.prize}
    return {"schedule": stops if plan.is_job else None, **figures}
