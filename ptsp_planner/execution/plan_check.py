"""The check of the rest of a plan against a world that has changed since it was made."""

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.spelling import place_label
from ptsp_planner.environment.clearance import clearances_at
from ptsp_planner.environment.environment import Environment
from ptsp_planner.vehicles.vehicle import SPEED

# A costmap's walls flicker by a cell, so a plan may lose this share of its clearance.
_CLEARANCE_LOSS = 0.5
_SPEED_EXCESS = 1.05


def new_conflict(states: Floats, planned_in: Environment, newest: Environment) -> str | None:
    """Words for what the `newest` world has in the way of some states of a plan, if anything."""
    if len(blocked := _blocked(states, planned_in, newest)):
        return f"found its way blocked near {place_label(*blocked[0, :2])}"
    limits = newest.speed_limits(states)
    too_fast = np.abs(states[:, SPEED]) > _SPEED_EXCESS * limits
    if too_fast.any() and (limits < planned_in.speed_limits(states))[too_fast].any():
        return f"found a new speed limit near {place_label(*states[too_fast][0, :2])}"
    return None


def _blocked(states: Floats, planned_in: Environment, newest: Environment) -> Floats:
    """The states that have too little clearance now, and had more before."""
    clearances = clearances_at(newest, states)
    near = clearances <= _CLEARANCE_LOSS * newest.clearance
    if not near.any():
        return states[near]
    return states[near][
        clearances[near] < _CLEARANCE_LOSS * clearances_at(planned_in, states[near])
    ]
