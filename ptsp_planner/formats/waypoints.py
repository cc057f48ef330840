"""A plan as the poses that Nav2 should go to, one after another."""

from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import Plan
from ptsp_planner.planning.guide.targets import ActiveGoals
from ptsp_planner.vehicles.vehicle import HEADING


def plan_waypoints(
    mission: Mission, active: ActiveGoals, plan: Plan
) -> list[tuple[float, float, float]]:
    """Well inside each goal, where a plan may only touch its rim, and facing as the plan does."""
    targets = dict(zip(active.indices, active.targets, strict=False))
    poses = []
    for goal, visit in zip(plan.order, plan.visits, strict=True):
        x, y = targets[goal][:2] if goal in targets else plan.states[visit, :2]
        heading = mission.goals[goal].heading
        poses.append((x, y, plan.states[visit, HEADING] if heading is None else heading))
    if active.final is not None:
        x, y, _ = active.targets[active.final]
        heading = active.goals[active.final].heading
        poses.append((x, y, plan.states[-1, HEADING] if heading is None else heading))
    return poses
