"""The verifier's reading of a passing order: its form, and what follows from its rows."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from ptsp_planner.core.arrays import Ints
from ptsp_planner.mission.fleet import Fleet, member_label
from ptsp_planner.mission.plan import Plan, Precedence


def malformed_row(fleet: Fleet, plans: Sequence[Plan], order: Sequence[Precedence]) -> str | None:
    """What is wrong with the first row that names no state, or that the plans do not keep."""
    for index, row in enumerate(order):
        if fault := _fault_in(fleet, plans, row):
            return f"row {index} of the passing order {fault}"
    return None


def _fault_in(fleet: Fleet, plans: Sequence[Plan], row: Precedence) -> str | None:
    for vehicle, state in (row[:2], row[2:]):
        if not 0 <= vehicle < len(plans):
            return f"names vehicle {vehicle}, which the fleet does not have"
        if not 0 <= state < len(plans[vehicle].states):
            return f"names state {state}, which {member_label(fleet, vehicle)} does not have"
    if row.vehicle == row.other:
        return f"has {member_label(fleet, row.vehicle)} wait for itself"
    if row.other_state > row.state:
        return (
            f"is not kept: {member_label(fleet, row.vehicle)} leaves state {row.state} before "
            f"{member_label(fleet, row.other)} has reached state {row.other_state}"
        )
    return None


class OrderClosure:
    """All that a well-formed passing order implies, also by way of other vehicles."""

    def __init__(self, plans: Sequence[Plan], order: Sequence[Precedence]) -> None:
        # Row n + 1 has the state that each vehicle has reached once the nth precedence is met.
        self._reached = np.zeros((len(order) + 1, len(plans)), np.int32)
        # For each vehicle and state, the last of its precedences before that state.
        self._last_met = np.zeros((len(plans), max(len(p.states) for p in plans) + 1), np.int32)
        states, numbers = [[-1] for _ in plans], [[0] for _ in plans]
        for number, row in enumerate(sorted(order, key=lambda row: row.state), 1):
            theirs = numbers[row.other][bisect_left(states[row.other], row.other_state) - 1]
            reached = self._reached[number]
            np.maximum(self._reached[numbers[row.vehicle][-1]], self._reached[theirs], out=reached)
            reached[row.other] = max(reached[row.other], row.other_state)
            states[row.vehicle].append(row.state)
            numbers[row.vehicle].append(number)
            self._last_met[row.vehicle, row.state + 1] = number
        np.maximum.accumulate(self._last_met, axis=1, out=self._last_met)

    def earliest(self, vehicles: Ints, states: Ints, others: Ints) -> Ints:
        """The state that each of the `others` has reached when a vehicle is in its state."""
        states = np.minimum(states, self._last_met.shape[1] - 1)
        return self._reached[self._last_met[vehicles, states], others]
