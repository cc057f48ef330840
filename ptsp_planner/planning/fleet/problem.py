"""The planning problem of a fleet: which goals are left to serve, and who can serve them."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.lower_bound import straight_gap
from ptsp_planner.environment.reservations import Reservations
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.fleet import Fleet, allowed_members, member_label, mission_of, pair_label
from ptsp_planner.mission.goal import Goal, load_of, place_of
from ptsp_planner.mission.mission import final_goal_of, goal_label, start_state
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.planning.fleet.places import SharedPlaces
from ptsp_planner.planning.guide.problem import require_valid_start
from ptsp_planner.planning.guide.reachability import Reachability
from ptsp_planner.planning.guide.targets import JobStop
from ptsp_planner.planning.spacetime.search import braking
from ptsp_planner.validation.exact_collision import too_close

_CLEARING = 3.0  # A vehicle leaves a place within so many of its sizes and response times.


class FleetProblem:
    """A fleet's mission, with one environment for each vehicle. All have one step.

    Attributes:
        missions, starts: For each vehicle, its mission were it alone, and its first state.
        places: For each vehicle that can drive, the places that it shares with its like.
        stops: For each of those, all the stops that it may make.
        faults: For each open goal that no vehicle can serve, a sentence that says why.
        skipped: The goals in `faults` whose task is required, and given up.

    Raises:
        UnreachableError: The map rules out a start, an end or, unless they are skipped, goals.
    """

    def __init__(
        self, fleet: Fleet, environments: Sequence[Environment], skip_unreachable: bool
    ) -> None:
        self.fleet, self.tasks = fleet, Tasks(fleet.goals)
        self.dt = min(environment.scales.dt for environment in environments)
        alike = {e: e if e.scales.dt == self.dt else e.with_step(self.dt) for e in environments}
        self.environments = [alike[environment] for environment in environments]
        self.missions = [mission_of(fleet, m, fleet.goals) for m in range(len(environments))]
        self.starts = [
            start_state(environment.model, member.start)
            for environment, member in zip(environments, fleet.vehicles, strict=True)
        ]
        has_stopped = any(member.out_of_service for member in fleet.vehicles)
        self._remark = (
            " (vehicles that are out of service count as obstacles)" if has_stopped else ""
        )
        self._starts_too_near = False
        self._lower_bound: float | None = None
        self._require_apart()
        self.places = self._shared_places()
        self._allowed = [set(allowed_members(fleet, goal)) for goal in fleet.goals]
        self.stops = {member: self._stops_of(member) for member in self.places}
        self.faults = self._faults()
        for member, stops in self.stops.items():
            self.stops[member] = [stop for stop in stops if stop.goal not in self.faults]
        self.skipped = list(self.tasks.missed(set(self.tasks.open) - set(self.faults)))
        if self.skipped and not skip_unreachable:
            causes = "; ".join(self.faults[goal] for goal in self.skipped)
            message = f"some goals are out of every vehicle's reach. {causes}"
            raise UnreachableError(message, tuple(self.skipped))

    def lower_bound(self, budget: Budget) -> float:
        """The plans of all vehicles together are no shorter than this [m]."""
        if self._lower_bound is None:
            tasks: dict[int, list[Goal]] = {}
            for goal in set(self.tasks.missed(())) - set(self.faults):
                tasks.setdefault(self.tasks.task_of[goal], []).append(
                    place_of(self.fleet.goals[goal])
                )
            narrowest = min(self.environments, key=lambda environment: environment.inset)
            if self._starts_too_near:
                narrowest = narrowest.with_less_clearance(0.0)
            bound = narrowest.length_bound
            starts = [member.start.at for member in self.fleet.vehicles]
            ends = zip(starts, map(final_goal_of, self.missions), strict=True)
            direct = sum(straight_gap(start, end) for start, end in ends if end)
            shared = bound.shared_length(starts, list(tasks.values()), budget)
            self._lower_bound = max(shared, direct)
        return self._lower_bound

    def reservations(self) -> Reservations:
        """New ones, with only the moving obstacles as yet."""
        fleet, smallest = self.fleet, min(self.environments, key=lambda e: e.scales.size)
        clock = fleet.world.moving_obstacles, fleet.vehicles[0].start.time
        return Reservations(smallest, *clock, len(fleet.vehicles), fleet.headway)

    def clearing_steps(self, member: int) -> int:
        """About how many steps a vehicle needs to leave the place in which it stands."""
        scales = self.environments[member].scales
        return round(_CLEARING * (scales.response_time + scales.size / scales.top_speed) / self.dt)

    @contextmanager
    def _naming(self, member: int) -> Iterator[None]:
        """Make an `UnreachableError` say which vehicle it is about."""
        try:
            yield
        except UnreachableError as error:
            raise UnreachableError(
                f"{member_label(self.fleet, member)}: {error}{self._remark}"
            ) from None

    def _shared_places(self) -> dict[int, SharedPlaces]:
        """Equal vehicles in one component share their places. Lanes make each start differ."""
        groups: dict[tuple[object, ...], list[int]] = {}
        environments = self._past_stopped_vehicles()
        for member, environment in enumerate(environments):
            with self._naming(member):
                require_valid_start(self.missions[member], environment, self.starts[member])
                reachability = Reachability(environment, self.missions[member].start)
            self._starts_too_near |= reachability.starts_too_near
            is_special = bool(environment.space.rules.lanes) or reachability.index is None
            if not self.fleet.vehicles[member].out_of_service:
                key = environment, reachability.index, member if is_special else None
                groups.setdefault(key, []).append(member)
        shared: dict[int, SharedPlaces] = {}
        for members in groups.values():
            with self._naming(members[0]):
                places = SharedPlaces(self.fleet, members, environments[members[0]])
            for member in members:
                with self._naming(member):
                    places.add_member(member, self.missions[member])
            shared |= dict.fromkeys(members if places.can_drive else (), places)
        return dict(sorted(shared.items()))

    def _past_stopped_vehicles(self) -> list[Environment]:
        """The environments, in which the vehicles that are out of service block all others."""
        stopped = [m for m, member in enumerate(self.fleet.vehicles) if member.out_of_service]
        if not stopped:
            return self.environments
        areas = []
        for member in stopped:
            own = self.environments[member]
            areas += own.areas_in(braking(own, self.starts[member]).states[-1])
        narrowed = {own: own.avoiding(areas) for own in dict.fromkeys(self.environments)}
        return [own if m in stopped else narrowed[own] for m, own in enumerate(self.environments)]

    def _stops_of(self, member: int) -> list[JobStop]:
        has_battery = self.fleet.vehicles[member].battery is not None
        stops = [stop for stop in self.places[member].stops if has_battery or stop.charger is None]
        able = {s.goal for s in stops if s.goal is not None and not self._unfit(member, s.goal)}
        pickups = self.tasks.pickups
        while lost := {goal for goal in able if pickups.get(goal, goal) not in able}:
            able -= lost
        return [stop for stop in stops if stop.goal is None or stop.goal in able]

    def _unfit(self, member: int, goal: int) -> str | None:
        """Why a vehicle cannot serve a goal, whatever its pickup. It ends a sentence."""
        own = self.fleet.vehicles[member]
        if member not in self._allowed[goal]:
            return "is for other vehicles"
        if member not in self.places:
            return (
                f"is out of reach: it is {'out of service' if own.out_of_service else 'wedged in'}"
            )
        if load_of(self.fleet.goals[goal]) > (own.capacity or np.inf) + 1e-9:
            return f"has a load that is over the capacity of {own.capacity:g}"
        return None

    def _faults(self) -> dict[int, str]:
        served = {stop.goal for stops in self.stops.values() for stop in stops}
        faults = {goal: self._fault_of(goal) for goal in self.tasks.open if goal not in served}
        lost = list(faults)
        for other in lost:  # The list grows while it is read.
            for goal in self.tasks.open:
                if other in self.tasks.needs(goal) and goal not in faults:
                    labels = goal_label(self.fleet, goal), goal_label(self.fleet, other)
                    faults[goal] = "{} must come after {}".format(*labels)
                    lost.append(goal)
        return dict(sorted(faults.items()))

    def _fault_of(self, goal: int) -> str:
        """Why the likeliest of the vehicles that may serve a goal cannot."""
        fleet, load = self.fleet, load_of(self.fleet.goals[goal])

        def unlikeliness(member: int) -> tuple[float, bool, int]:
            lacking = max(load - (fleet.vehicles[member].capacity or np.inf), 0.0)
            return lacking, member not in self.places, member

        member = min(self._allowed[goal], key=unlikeliness)
        lead, label = f"For {member_label(fleet, member)},", goal_label(fleet, goal)
        if cause := self._unfit(member, goal):
            return f"{lead} {label} {cause}"
        if fault := self.places[member].faults.get(goal):
            return f"{lead} {fault}{self._remark}"
        pickup = self.tasks.pickups[goal]
        cause = self._unfit(member, pickup) or "it cannot serve"
        return f"{lead} {label} needs its pickup, {goal_label(fleet, pickup)}, which {cause}"

    def _require_apart(self) -> None:
        models, clearance = [e.model for e in self.environments], self.fleet.clearance
        poses = [m.body_poses(start[None]) for m, start in zip(models, self.starts, strict=True)]
        spans = [sum(body.length + body.width for body in model.bodies) for model in models]
        for one, other in itertools.combinations(range(len(models)), 2):
            apart = abs(complex(*poses[one][0, 0, :2]) - complex(*poses[other][0, 0, :2]))
            first, second = (models[one].bodies, poses[one]), (models[other].bodies, poses[other])
            is_near = apart < spans[one] + spans[other] + clearance
            if is_near and too_close(*first, *second, clearance)[0]:
                pair = pair_label(self.fleet, one, other)
                fault = f"lack the clearance of {clearance:g} m" if clearance else "overlap"
                raise UnreachableError(f"{pair} start too close together: their bodies {fault}")
