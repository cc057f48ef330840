"""The plans that a vehicle gets after it has lost its own."""

from types import SimpleNamespace

import numpy as np
import pytest

from builders import discs, field
from ptsp_planner import NoSolutionError, Site
from ptsp_planner.environment.site import environment_of
from ptsp_planner.execution import replanning
from ptsp_planner.execution.goal_log import GoalLog
from ptsp_planner.planning import single

MISSION = field(discs((6, 2), (12, 8), (16, 3)), return_to_start=True, clearance=0.1)


def replanned(state, pending):
    environment = environment_of(Site(MISSION.world), MISSION.vehicle, 0.0)
    drive = GoalLog(MISSION, environment, SimpleNamespace(state=state, time=0.0))
    skipped = tuple({0, 1, 2} - set(pending))
    return replanning.Replanner(environment, skipped, 0.05, 0.0, None).rest_of(drive, None, 0)


def test_it_leads_through_the_pending_goals_and_back_to_the_first_start():
    reference = replanned([8, 5, 0, 0, 0.75], [0, 2])  # It steers beyond its limit.
    assert sorted(goal for _, goal in reference.visits) == [0, 2]
    for visit, goal in reference.visits:
        assert np.hypot(*(reference.states[visit, :2] - MISSION.goals[goal].at)) < 0.4
    assert np.hypot(*(reference.states[-1, :2] - MISSION.start.at)) < 0.25


def test_a_plan_that_the_verifier_refuses_is_not_driven(monkeypatch):
    refusals = []
    monkeypatch.setattr(single, "find_fault", lambda *_: refusals.append(1) or "a fault")
    monkeypatch.setattr(replanning, "_TIME_LIMIT", 1.0)
    with pytest.raises(NoSolutionError, match="no new plan"):
        replanned([8, 5, 0, 0, 0], [1])
    assert refusals
