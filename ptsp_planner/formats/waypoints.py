"""A plan as the poses that Nav2 should go to, one after another."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from ptsp_planner.formats.schedule_table import state_at, stop_name
from ptsp_planner.formats.waiting import PlannedWait
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import Plan
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.guide.reachability import Target
from ptsp_planner.validation.tasks import drive_of
from ptsp_planner.vehicles.vehicle import HEADING


class Waypoint(NamedTuple):
    """A pose in [m] and [rad], and what it stands for."""

    pose: tuple[float, float, float]
    name: str


def plan_waypoints(
    mission: Mission, problem: PlanningProblem, plan: Plan, waits: Sequence[PlannedWait] = ()
) -> list[Waypoint]:
    """Well inside each goal, where a plan may only touch its rim, and facing as the plan does.

    A job also has one for each stop at a charger. A point to look at is seen from the plan's pose.
    Each of the `waits` has one too, at the plan's pose.
    """
    active, waypoints = problem.active, list[tuple[int, Waypoint]]()

    def add(place: Goal, target: Target | None, state: int, name: str) -> None:
        x, y = plan.states[state, :2] if target is None or place.look_at else target[:2]
        heading = plan.states[state, HEADING] if place.heading is None else place.heading
        waypoints.append((state, Waypoint((x, y, heading), name)))

    targets = dict(zip(active.indices, active.targets, strict=False))
    targets |= {s.goal: active.targets[s.target] for s in active.stops if s.goal is not None}
    docks = {stop.charger: active.targets[stop.target] for stop in active.stops}
    drive = drive_of(mission, problem.environment.model, plan)
    for stop in drive.schedule():
        state, name = state_at(drive, stop), stop_name(mission, stop)
        if stop.goal is not None:
            add(mission.goals[stop.goal], targets.get(stop.goal), state, name)
        else:
            add(mission.chargers[stop.charger or 0], docks.get(stop.charger), state, name)
    for wait in waits:
        x, y, heading = plan.states[wait.first, : HEADING + 1]
        waypoints.append((wait.first, Waypoint((x, y, heading), str(wait))))
    if active.final is not None:
        add(active.goals[active.final], active.targets[active.final], len(plan.controls), "the end")
    return [waypoint for _, waypoint in sorted(waypoints, key=itemgetter(0))]
