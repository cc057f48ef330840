"""The plans behind a guarantee: the mission's own, and one with room for the corridor."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import NoSolutionError
from ptsp_planner.environment.site import Site
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.mission.plan import Plan
from ptsp_planner.planning.api import plan

_IMPROVEMENTS = 1500  # The iterations after the first plan.
_MARGINS = (1.0, 0.6, 0.3)  # The shares of the wanted margin that are tried.
_PATIENCE = 20  # A margin is given up after this many times the iterations of the mission's plan.


def repeatable_plan(mission: Mission, site: Site, stop: Stop, patience: int | None = None) -> Plan:
    """A good plan that does not depend on the machine's speed.

    `patience` limits the iterations that the first plan may take.
    """
    first = plan(mission, first=True, iterations=patience, site=site, stop=stop)
    return plan(mission, iterations=first.iterations + _IMPROVEMENTS, site=site, stop=stop)


def plan_with_margin(mission: Mission, own: Plan, margin: float, site: Site, stop: Stop) -> Plan:
    """A plan that keeps up to `margin` [m] more from obstacles than the mission's `own`.

    So it avoids gaps in which no controller could be sure. It serves as much as the `own`.
    """
    for share in _MARGINS:
        careful = mission.model_copy(update={"clearance": mission.clearance + share * margin})
        with suppress(NoSolutionError):
            found = repeatable_plan(careful, site, stop, _PATIENCE * own.iterations)
            if found.prize >= own.prize:
                return found
    return own


def leg_poses(mission: Mission, guide: Plan) -> list[Floats]:
    """The plan's x, y and heading on the way to each place.

    The first leg begins with a full turn, so that the vehicle may set out with any heading.
    """
    ends = [*guide.visits, len(guide.states) - 1] if final_goal_of(mission) else guide.visits
    legs = [guide.states[first : last + 1, :3] for first, last in pairwise([0, *ends])]
    turn = legs[0][0] + np.outer(np.linspace(-math.tau, 0, 8, endpoint=False), [0, 0, 1])
    return [np.vstack([turn, legs[0]]), *legs[1:]]
