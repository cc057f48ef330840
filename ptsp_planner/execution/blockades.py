"""What vehicles that are out of service leave undone: their goals, and those that they block."""

from collections.abc import Sequence
from contextlib import suppress

import shapely

from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import Fleet, allowed_members, member_names
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.mission import start_state
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.guide.reachability import Reachability, inner_goal


class Blockades:
    """Where a `fleet`'s vehicles can get to, past those that stand for good."""

    def __init__(self, fleet: Fleet, environments: Sequence[Environment]) -> None:
        self._reachabilities: dict[int, Reachability] = {}
        if not (areas := _parked_bodies(fleet, environments)):
            return
        narrowed = {own: own.avoiding(areas) for own in set(environments)}
        for index, member in enumerate(fleet.vehicles):
            if not member.out_of_service:
                with suppress(UnreachableError):  # The planner says what is wrong with a start.
                    environment = narrowed[environments[index]]
                    self._reachabilities[index] = Reachability(environment, member.start)

    def stranded_goals(self, fleet: Fleet) -> set[int]:
        """The open goals that no vehicle in service may serve and can reach."""
        return {goal for goal in Tasks(fleet.goals).open if not self._able(fleet, goal)}

    def applied_to(self, fleet: Fleet) -> Fleet:
        """The fleet with each goal left to those that can reach it, and without blocked ends."""
        if not self._reachabilities:
            return fleet
        names, goals = member_names(fleet), list(fleet.goals)
        for goal in Tasks(fleet.goals).open:
            able = tuple(names[member] for member in self._able(fleet, goal))
            goals[goal] = goals[goal].model_copy(update={"vehicles": able})
        members = (
            member.model_copy(update={"end": None})
            if member.end is not None and self._blocks(index, member.end, fleet.clearance)
            else member
            for index, member in enumerate(fleet.vehicles)
        )
        return fleet.model_copy(update={"goals": tuple(goals), "vehicles": tuple(members)})

    def _able(self, fleet: Fleet, goal: int) -> list[int]:
        return [
            member
            for member in allowed_members(fleet, fleet.goals[goal])
            if not fleet.vehicles[member].out_of_service
            and not self._blocks(member, fleet.goals[goal], fleet.clearance)
        ]

    def _blocks(self, member: int, goal: Goal, clearance: float) -> bool:
        if (reachability := self._reachabilities.get(member)) is None:
            return False
        return isinstance(reachability.target_in(inner_goal(place_of(goal), clearance)), str)


def _parked_bodies(fleet: Fleet, environments: Sequence[Environment]) -> list[shapely.Geometry]:
    return [
        area
        for member, environment in zip(fleet.vehicles, environments, strict=True)
        if member.out_of_service
        for area in environment.areas_in(start_state(environment.model, member.start))
    ]
