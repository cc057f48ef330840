"""A new plan for the rest of a fleet's drive, for all vehicles together."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Stop
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site
from ptsp_planner.execution.blockades import Blockades
from ptsp_planner.execution.fleet_reference import FleetReference, fleet_reference_of
from ptsp_planner.execution.handover import FleetState, Handover
from ptsp_planner.mission.errors import UnfinishedError, UnreachableError
from ptsp_planner.mission.fleet import Fleet, mission_of
from ptsp_planner.mission.goal import NEVER, Goal
from ptsp_planner.mission.mission import goals_label, has_deadlines
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.planning.api import plan
from ptsp_planner.planning.physics.margins import with_tighter_goals
from ptsp_planner.validation.exact_collision import too_close

_TIME_LIMIT, _TRIAL_TIME_LIMIT = 30.0, 5.0  # For the last try, and for one before it [s].
_CLEARANCE_SHARES = (1.0, 0.75, 0.5, 0.25)  # For vehicles that stand nearer than the clearance.


@dataclass(frozen=True)
class FleetReplanner:
    """Makes verified plans.

    Attributes:
        skips: Whether to go on without goals that cannot be reached. It does so anyway once a
            vehicle is out of service.
    """

    site: Site
    environments: Sequence[Environment]
    skips: bool
    seed: int
    stop: Stop | None

    def reference_from(
        self,
        handover: Handover,
        fleet: Fleet,
        followed: FleetPlan,
        late: Collection[int],
        added: Collection[int],
    ) -> FleetReference:
        """For the rest of the whole mission `fleet`. Raises `NoSolutionError`.

        If the deadlines cannot be kept, first those of the `late` goals are given up, and then all
        and the batteries' reserves. Nothing is given up for `added` goals.
        """
        trials = list(_relaxations(fleet, handover.state.time, late, added))
        rest, new = self._first_solved(trials, handover.state, followed)
        lost = (goal for goal in added if goal in new.missed or rest.goals[goal].status)
        if unreachable := tuple(goal for goal in lost if not fleet.goals[goal].status):
            raise UnreachableError(
                f"{goals_label(fleet, unreachable)} cannot be reached", unreachable
            )
        dt = new.plans[0].dt
        if handover.last and dt != followed.plans[0].dt:
            raise UnfinishedError("the new plan has other steps than the old", new)
        goals = (
            tight.model_copy(update={"status": goal.status})
            for tight, goal in zip(rest.goals, fleet.goals, strict=True)
        )
        whole = rest.model_copy(update={"goals": tuple(goals)})
        planned = fleet_reference_of(whole, self.environments, handover.joined(followed, new))
        return planned._replace(time=planned.time - (handover.last - handover.first) * dt)

    def _first_solved(
        self, fleets: list[Fleet], state: FleetState, followed: FleetPlan
    ) -> tuple[Fleet, FleetPlan]:
        *trials, last = fleets
        for trial in trials:
            try:
                return self._solve(trial, state, followed, _TRIAL_TIME_LIMIT)
            except NoSolutionError:
                if self.stop and self.stop():
                    raise
        return self._solve(last, state, followed, _TIME_LIMIT)

    def _solve(
        self, fleet: Fleet, state: FleetState, followed: FleetPlan, time_limit: float
    ) -> tuple[Fleet, FleetPlan]:
        try:
            rest = with_tighter_places(self._resumed(fleet, state, followed), self.environments)
            return rest, plan(
                rest,
                first=True,
                time_limit=time_limit,
                seed=self.seed,
                skip_unreachable=self.skips or bool(state.out_of_service),
                site=self.site,
                earlier=followed,
                stop=self.stop,
            )
        except InputError as error:
            raise NoSolutionError(f"there is no plan from here: {error}") from None

    def _resumed(self, fleet: Fleet, state: FleetState, followed: FleetPlan) -> Fleet:
        """Without the goals and ends that vehicles which are out of service leave undone."""
        done = {goal for served in state.served for goal in served}
        carriers = [
            replace(own, order=(*served, *(goal for goal in own.order if goal not in done)))
            for own, served in zip(followed.plans, state.served, strict=True)
        ]
        dropped, blockades = set(state.skipped), None
        while True:
            rest = fleet.resumed(
                state.states,
                replace(followed, plans=tuple(carriers)),
                done=done,
                dropped=dropped,
                out_of_service=state.out_of_service,
                clearance=self._clearance(fleet, state.states),
                time=state.time,
                charges=state.charges,
            )
            blockades = blockades or Blockades(rest, self.environments)
            if not (stranded := blockades.stranded_goals(rest) - dropped):
                return blockades.applied_to(rest)
            dropped |= stranded

    def _clearance(self, fleet: Fleet, states: list[Floats]) -> float:
        """As much of the fleet's [m] as the vehicles have between them."""
        models = [environment.model for environment in self.environments]
        placed = [(m.bodies, m.body_poses(s[None])) for m, s in zip(models, states, strict=True)]
        pairs = list(itertools.combinations(placed, 2))
        for clearance in (share * fleet.clearance for share in _CLEARANCE_SHARES):
            if not (pairs := [(a, b) for a, b in pairs if too_close(*a, *b, clearance)[0]]):
                return clearance
        return 0.0


def with_tighter_places(fleet: Fleet, environments: Sequence[Environment]) -> Fleet:
    """The fleet with smaller goals, chargers and ends, to allow for tracking error."""
    members = []
    for index, (member, environment) in enumerate(zip(fleet.vehicles, environments, strict=True)):
        own = with_tighter_goals(mission_of(fleet, index, ()), environment)
        members.append(member.model_copy(update={"start": own.start, "end": own.end}))
    places = mission_of(fleet, 0, fleet.goals).model_copy(update={"chargers": fleet.chargers})
    shared = with_tighter_goals(places, environments[0])
    changes = {"vehicles": tuple(members), "goals": shared.goals, "chargers": shared.chargers}
    return fleet.model_copy(update=changes)


def _relaxations(
    fleet: Fleet, time: float, late: Collection[int], added: Collection[int]
) -> Iterator[Fleet]:
    """The fleet with fewer and fewer of its limits. A window that has closed is always opened."""
    closed = {i for i, goal in enumerate(fleet.goals) if goal.window and goal.window[1] < time}
    is_over = fleet.max_duration is not None and fleet.max_duration <= time
    yield (first := _without_deadlines(fleet, closed - set(added), is_over))
    if added:
        return
    if late and (second := _without_deadlines(first, late, True)) != first:
        yield second
    if has_deadlines(fleet) or any(member.battery for member in fleet.vehicles):
        yield _without_reserves(_without_deadlines(first, range(len(fleet.goals)), True))


def _without_deadlines(fleet: Fleet, goals: Collection[int], of_the_end: bool) -> Fleet:
    def opened(goal: Goal) -> Goal:
        return goal.model_copy(update={"window": goal.window and (goal.window[0], NEVER)})

    changed = tuple(opened(goal) if i in goals else goal for i, goal in enumerate(fleet.goals))
    max_duration = None if of_the_end else fleet.max_duration
    return fleet.model_copy(update={"goals": changed, "max_duration": max_duration})


def _without_reserves(fleet: Fleet) -> Fleet:
    members = (
        member.model_copy(update={"battery": member.battery.model_copy(update={"reserve": 0.0})})
        if member.battery
        else member
        for member in fleet.vehicles
    )
    return fleet.model_copy(update={"vehicles": tuple(members)})
