"""Coordination: prioritised planning, and a search over conflicts where the priorities fail.

Each vehicle plans among the reservations of those before it. One that finds no motion takes
priority over the vehicles that are in its way, which then plan again. If two keep displacing each
other, the one that goes first is held back for longer each time, so that the other can get clear.
"""

import math
from collections import Counter, deque
from collections.abc import Collection, Generator, Mapping, Sequence
from random import Random

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.counting import counted
from ptsp_planner.environment.reservations import AFTER_ALL, ReservationArrays
from ptsp_planner.environment.swept_boxes import FIRST, LAST
from ptsp_planner.planning.fleet.agent import AgentPlanner, SearchLimits, TimedMotion
from ptsp_planner.planning.fleet.problem import FleetProblem
from ptsp_planner.validation.schedule import dwell_steps

# The factor after each failure of a vehicle, and its limit.
_MORE_EFFORT, _MAX_EFFORT = 1.25, 20.0
_LONGER_HOLD = 1.5
_BLOCKERS_TRIED = 6
_PAST_ENDS = 3  # Of so many failures of a vehicle, one goes straight to full priority.
# How long a vehicle gets to leave its end again, in its times to clear a place.
_STAYS = (1.0, 3.0)


class Coordinator:
    """Keeps the motions of a fleet's `agents` apart.

    Args:
        stopping: For each vehicle, the motion in which it only brakes. Those without an agent keep
            that one.

    Attributes:
        motions: Those of the vehicles that have one. No two meet.
        iterations: The work done.
        stuck: The vehicle that has failed last.
    """

    def __init__(
        self,
        problem: FleetProblem,
        agents: Mapping[int, AgentPlanner],
        stopping: Sequence[TimedMotion],
        rng: Random,
    ) -> None:
        self._problem, self._agents, self._stopping, self._rng = problem, agents, stopping, rng
        self._reservations, self.iterations = problem.reservations(), 0
        self.motions: dict[int, TimedMotion] = {}
        self.stuck: int | None = None
        self._visits: dict[int, int] = {}  # For each goal, in the latest motion that has had it.
        self._server = {s.goal: m for m, agent in agents.items() for s in agent.route}
        self._is_overrun: dict[int, bool] = {}  # Whether each last failed with no place to wait.
        self._failures, self._displaced = Counter[int](), Counter[tuple[int, int]]()
        for member, motion in enumerate(stopping):
            self._keep(member, motion)
        for member in agents:
            self._visits |= self._alone(member).visits
            self._reservations.forbid_parking(member, self._alone(member).at_stops)

    def in_the_way(self, member: int) -> list[int]:
        """The other agents that a vehicle would meet or wait for if it drove as alone."""
        met = self._met(member, self._alone(member).boxes)
        return list(dict.fromkeys([*met, *self._partners(member)]))

    def met_if_later(self, member: int, hold: float) -> list[int]:
        """Whom a vehicle would meet if all drove as alone, but the others `hold` steps later."""
        later = self._problem.reservations()
        for other in self._agents:
            boxes = self._alone(other).boxes.copy()
            boxes[:, [FIRST, LAST]] += hold
            later.reserve(other, boxes)
        meetings = later.first_conflicts(member, self._alone(member).boxes)
        return sorted(meetings, key=meetings.__getitem__)

    def plan(
        self,
        order: Sequence[int],
        limits: SearchLimits,
        conflicts: int,
        spares_starts: bool = True,
        first_holds: Mapping[int, float] = {},
    ) -> Generator[None, None, bool]:
        """Plan anew for some vehicles, by priority. Returns whether all then have a motion.

        Args:
            conflicts: How often a vehicle may fail, and take priority over others.
            spares_starts: Whether each keeps clear of the starts of the later ones for a while.
            first_holds: The steps for which some vehicles are held back at first.
        """
        queue, holds = deque(order), dict(first_holds)
        for member in order:
            self._withdraw(member, spares_starts)
        while queue:
            member = queue.popleft()
            own = limits._replace(release=holds.get(member, 0.0))
            motion = yield from self._search(member, own, ())
            if motion is None:
                self.stuck, conflicts = member, conflicts - 1
                if conflicts < 0:
                    return False
                ignored = list[int]()
                motion = yield from self._search_with_priority(member, limits, holds, ignored)
                if motion is None:
                    return False
                queue.extendleft(reversed(self._displace(member, motion, ignored)))
            self._keep(member, motion)
        return True

    def restore(self, motions: Mapping[int, TimedMotion]) -> None:
        """Go back to earlier motions."""
        for member, motion in motions.items():
            if self.motions.get(member) is not motion:
                self._keep(member, motion)

    def _search(
        self, member: int, limits: SearchLimits, ignored: Collection[int]
    ) -> Generator[None, None, TimedMotion | None]:
        agent, reserved = self._agents[member], self._reserved(member, ignored)
        more = (
            1.0 if limits.is_careful else min(_MORE_EFFORT ** self._failures[member], _MAX_EFFORT)
        )
        limits = limits._replace(
            windows=self._windows(member, ignored), effort=more * limits.effort
        )
        return (yield from counted(self, agent, agent.search(reserved, limits)))

    def _reserved(self, member: int, ignored: Collection[int]) -> ReservationArrays:
        """A vehicle that may end anywhere does not do so where another still has to stop."""
        waiting = self._agents.keys() - self.motions.keys() - {member, *ignored}
        has_end = any(stop.is_end for stop in self._agents[member].route)
        return self._reservations.arrays([member, *ignored], () if has_end else waiting)

    def _search_with_priority(
        self, member: int, limits: SearchLimits, holds: dict[int, float], ignored: list[int]
    ) -> Generator[None, None, TimedMotion | None]:
        """Search again and again, each time with more vehicles in the list of those `ignored`."""
        self._is_overrun[member] = is_overrun = not self._agents[member].giving_way.has_refuge
        self._failures[member] += 1
        held = limits._replace(release=holds.get(member, 0.0))
        if motion := (yield from self._search_past_ends(member, held, ignored)):
            return motion
        holds[member] = 0.0
        waiting = [other for other in self._agents if other not in self.motions and other != member]
        if (
            is_overrun
            and waiting
            and (motion := (yield from self._search(member, limits, waiting)))
        ):
            return motion
        while candidates := [
            other for other in self._possible_blockers(member) if other not in ignored
        ]:
            ignored += self._blockers_among(member, ignored, candidates)
            needy = [other for other in ignored if self._is_overrun.get(other) or not is_overrun]
            rounds = max((self._displaced[other, member] for other in needy), default=0)
            holds[member] = self._hold(member, rounds) if rounds else 0.0
            own = limits._replace(release=holds[member])
            if motion := (yield from self._search(member, own, ignored)):
                return motion
        holds[member] = 0.0
        ignored += self._agents
        return (yield from self._search(member, limits, ignored))

    def _search_past_ends(
        self, member: int, limits: SearchLimits, ignored: list[int]
    ) -> Generator[None, None, TimedMotion | None]:
        """Search as if the vehicles that end on its way soon left again. Those are then `ignored`.

        They can keep to most of their motions, and only have to end later. One that has had no
        place to wait for this vehicle may be shut in by it, so it also keeps its way out.
        """
        parked = self._parked_on_the_way(member)
        if not parked or self._failures[member] % _PAST_ENDS == 0:
            return None
        for other in parked:
            stay = self._problem.clearing_steps(other) * self._rng.uniform(*_STAYS)
            old = self.motions[other]
            may_be_shut_in = self._displaced[other, member] and self._is_overrun.get(other)
            leaving = old.retracing_after if may_be_shut_in else old.leaving_after
            self._reservations.reserve(other, leaving(round(stay)))
        motion = yield from self._search(member, limits, ())
        for other in parked:
            self._reservations.reserve(other, self.motions[other].boxes)
        ignored += parked if motion else ()
        return motion

    def _parked_on_the_way(self, member: int) -> list[int]:
        boxes = self._alone(member).boxes.copy()
        boxes[:, [FIRST, LAST]] += AFTER_ALL
        return self._met(member, boxes)

    def _met(self, member: int, boxes: Floats) -> list[int]:
        """The other agents whose reservations meet some boxes, with the soonest first."""
        meetings = self._reservations.first_conflicts(member, boxes)
        return sorted(meetings.keys() & self._agents, key=meetings.__getitem__)

    def _blockers_among(self, member: int, ignored: list[int], candidates: list[int]) -> list[int]:
        """One candidate without which a vehicle seems to have a path, or else the first ones."""
        agent = self._agents[member]
        for candidate in candidates[:_BLOCKERS_TRIED]:
            if agent.has_path(self._reservations.arrays([member, *ignored, candidate])):
                return [candidate]
        return candidates[: max(len(ignored), 1)]

    def _possible_blockers(self, member: int) -> list[int]:
        """The vehicles that may have made the latest search fail, with the likeliest first.

        A vehicle that found no place to wait is overrun at its start. Otherwise it is most likely
        blocked by one that has ended on its way.
        """
        if self._agents[member].giving_way.has_refuge:
            likely = self._parked_on_the_way(member)
        else:
            likely = self._met(member, self._stopping[member].parked)
        return [o for o in dict.fromkeys([*likely, *self.in_the_way(member)]) if o in self.motions]

    def _hold(self, member: int, rounds: int) -> float:
        """The steps for which a vehicle is held back, after so many rounds of one conflict."""
        longest = sum(self._alone(other).trajectory.steps for other in self._agents)
        steps = self._problem.clearing_steps(member) * _LONGER_HOLD ** min(rounds - 1, 50)
        return float(round(min(steps, longest) * self._rng.uniform(0.3, 1.0)))

    def _displace(self, member: int, motion: TimedMotion, ignored: list[int]) -> list[int]:
        """Take their motions from the `ignored` vehicles that a new one meets, and return those."""
        self._visits |= motion.visits
        partners = [other for other in self._partners(member) if self._is_too_soon(other)]
        met = [other for other in self._met(member, motion.boxes) if other in ignored]
        others = dict.fromkeys([*met, *partners])
        displaced = [other for other in others if other in self.motions]
        for other in displaced:
            self._displaced[member, other] += 1
            self._withdraw(other, spares_start=True)
        return displaced

    def _keep(self, member: int, motion: TimedMotion) -> None:
        self.motions[member] = motion
        self._visits |= motion.visits
        self._reservations.reserve(member, motion.boxes)

    def _withdraw(self, member: int, spares_start: bool) -> None:
        """A vehicle with no motion still has to brake, and may need some time to leave."""
        self.motions.pop(member, None)
        stay = self._problem.clearing_steps(member) if spares_start else 0
        self._reservations.reserve(member, self._stopping[member].leaving_after(stay))

    def _alone(self, member: int) -> TimedMotion:
        alone = self._agents[member].alone
        assert alone is not None
        return alone

    def _links(self, member: int) -> list[tuple[int, int]]:
        """The pairs of a goal and a later one, of which a vehicle serves just one."""
        server = self._server
        return [
            (earlier, goal)
            for goal, others in self._problem.tasks.after.items()
            for earlier in others
            if goal in server and (server[goal] == member) != (server[earlier] == member)
        ]

    def _partners(self, member: int) -> list[int]:
        servers = (self._server[goal] for link in self._links(member) for goal in link)
        return [other for other in dict.fromkeys(servers) if other != member]

    def _lag(self, goal: int) -> int:
        """The steps from the visit of a goal until another vehicle may serve a later one."""
        return dwell_steps(self._problem.fleet.goals[goal].dwell, self._problem.dt) + 1

    def _is_too_soon(self, member: int) -> bool:
        """Whether a vehicle serves some goal before another has finished an earlier one."""
        return any(
            self._server[goal] == member
            and self._visits[goal] < self._visits[earlier] + self._lag(earlier)
            for earlier, goal in self._links(member)
        )

    def _windows(self, member: int, ignored: Collection[int]) -> dict[int, tuple[float, float]]:
        """The steps in which a vehicle's goals come after, and before, those of the others."""
        windows: dict[int, tuple[float, float]] = {}
        for earlier, goal in self._links(member):
            lag, server = self._lag(earlier), self._server[goal]
            own = goal if server == member else earlier
            opens, closes = windows.get(own, (0.0, math.inf))
            if server == member:
                opens = max(opens, self._visits[earlier] + lag)
            elif server in self.motions and server not in ignored:
                closes = min(closes, self._visits[goal] - lag)
            windows[own] = opens, closes
        return windows
