"""The error of a search whose time ran out while its world was still being prepared."""

from typing import Any

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.mission.errors import UnfinishedError
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission, goals_label, start_state
from ptsp_planner.mission.plan import FleetPlan, Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.vehicles.compiled import CompiledVehicle


def unprepared_error(mission: Mission | Fleet, seed: int, budget: Budget) -> UnfinishedError:
    """In its attempt, every vehicle stands at its start."""
    missed, plans = Tasks(mission.goals).missed(()), []
    figures: dict[str, Any] = {
        "status": "timeout",
        "missed": missed,
        "length": 0.0,
        "duration": 0.0,
    }
    figures |= {
        "planning_time": budget.elapsed,
        "first_plan_time": None,
        "seed": seed,
        "iterations": 0,
    }
    for agent in agents_of(mission):
        model = CompiledVehicle(agent.vehicle)
        states = start_state(model, agent.start)[None]
        controls = np.zeros((0, len(model.control_limits)))
        plans.append(Plan(dt=0.1, states=states, controls=controls, order=(), visits=(), **figures))
    attempt = FleetPlan(plans=tuple(plans), **figures) if isinstance(mission, Fleet) else plans[0]
    cause = f"preparing the map took {budget.elapsed:.2g} s"
    left = f"; still left: {goals_label(mission, missed)}" if missed else ""
    return UnfinishedError(f"no plan within {budget.time_limit:g} s: {cause}{left}", attempt)
