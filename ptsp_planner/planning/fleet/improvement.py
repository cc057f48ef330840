"""Large neighbourhood search over a fleet's motions: a few vehicles plan again at a time."""

from collections.abc import Generator, Iterable, Mapping
from random import Random
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.counting import counted
from ptsp_planner.environment.reservations import ReservationArrays
from ptsp_planner.planning.fleet.agent import AgentPlanner, SearchLimits, TimedMotion
from ptsp_planner.planning.fleet.coordination import Coordinator

_NO_DELAY = 2.5  # Steps.
_LARGE_GAIN = 0.02  # Of the makespan. Smaller gains do not keep the search from converging.
_MAX_GROUP_SIZE = 4
_IDLE_ROUNDS, _IDLE_ROUNDS_EACH = 10, 3  # It has converged after so many, and more for each delay.
_LAST_SHARE = 0.4  # The chance that a round is for the vehicle that finishes last.
_CONFLICT_CHANCE = 0.25  # That a round may displace further vehicles.
# The chance that the others are held back for a vehicle, as a multiple of the share of its time
# that it loses, and at most. They are held for about these shares of its delay.
_HOLD_CHANCE, _MAX_HOLD_CHANCE, _HOLDS = 1.5, 0.65, (0.1, 0.4)
_SPARING_CHANCE = 0.3  # That they keep clear of the starts of the later ones for a while.
_RETRY_CHANCE = 0.2  # That detours are optimised again.
_SLACK = 0.5  # Before it is optimised, a motion may exceed the makespan by this share of a delay.
_MEAN_WEIGHT = 0.2  # Of the mean time. So nobody leaves a parking place to save another a moment.
_PATIENCE = 60.0


class _Neighbourhood(NamedTuple):
    """Some vehicles in a new `order` of priority, and the steps for which some are held back."""

    order: list[int]
    holds: dict[int, float]


class FleetImprovement:
    """Improves the motions of a `coordinator`, which has one for every vehicle.

    Args:
        unmoved: The reservations that hold whatever the agents do.

    Attributes:
        motions: The best so far. It is a new object after each improvement.
        iterations: The work done.
    """

    def __init__(
        self,
        coordinator: Coordinator,
        agents: Mapping[int, AgentPlanner],
        unmoved: ReservationArrays,
        rng: Random,
    ) -> None:
        self._coordinator, self.agents, self._unmoved, self._rng = (
            coordinator,
            agents,
            unmoved,
            rng,
        )
        self.motions, self.iterations, self._idle = dict(coordinator.motions), 0, 0
        self._optimised: dict[int, TimedMotion] = {}

    @property
    def has_settled(self) -> bool:
        """Whether the large gains seem to be over."""
        delayed = self._delays()
        is_stalled = not delayed or self._idle >= _IDLE_ROUNDS_EACH + len(delayed)
        return is_stalled and all(agent.has_settled for agent in self.agents.values())

    @property
    def has_converged(self) -> bool:
        delayed = self._delays()
        is_stalled = not delayed or self._idle >= _IDLE_ROUNDS + _IDLE_ROUNDS_EACH * len(delayed)
        return is_stalled and all(agent.has_converged for agent in self.agents.values())

    def round(self) -> Generator[None, None, None]:
        """Refine one vehicle's nominal motion, and plan again for some that delay each other."""
        busy = [member for member, agent in self.agents.items() if not agent.has_converged]
        if busy:
            yield from self._refine(max(busy, key=self._urgency))
        if all(agent.is_optimised for agent in self.agents.values()) and self._delays():
            yield from self._replan(self._neighbourhood())
        self.iterations += 1

    def delays_by_stop(self) -> dict[int, Floats]:
        """For each agent, the time [s] that the others cost it on the way to each of its stops.

        If the last to finish is only making way, its time counts for those that it makes way for.
        """
        delays = {member: self._losses(member) for member in self.agents}
        last = max(self.motions, key=lambda member: self.motions[member].cost)
        if last in self.agents and all(stop.is_end for stop in self.agents[last].route):
            for other in self._coordinator.in_the_way(last):
                delays[other] += self.motions[last].trajectory.duration / max(len(delays[other]), 1)
        return delays

    def _losses(self, member: int) -> Floats:
        agent, motion = self.agents[member], self.motions[member].trajectory
        if (
            agent.alone is None
            or agent.route != agent.alone.route
            or agent.route != self.motions[member].route
        ):
            return np.zeros(len(agent.route))
        alone = agent.alone.trajectory
        behind = motion.times[motion.visits] - alone.times[alone.visits]
        return np.diff(np.maximum.accumulate(np.append(0, behind)))

    def _urgency(self, member: int) -> tuple[bool, bool, float]:
        agent = self.agents[member]
        return not agent.is_optimised, not agent.has_settled, self.motions[member].cost

    def _refine(self, member: int) -> Generator[None, None, None]:
        agent = self.agents[member]
        if (yield from counted(self, agent, agent.refine(_PATIENCE))) and agent.is_optimised:
            yield from counted(self, agent, agent.search_alone(self._unmoved, 1.0))
            yield from self._replan(_Neighbourhood([member], {}))
            self._idle = 0

    def _delays(self) -> dict[int, float]:
        """For each vehicle that others cost time, how many steps."""
        alone = ((member, agent.alone) for member, agent in self.agents.items())
        delays = {member: self.motions[member].cost - own.cost for member, own in alone if own}
        return {member: delay for member, delay in delays.items() if delay > _NO_DELAY}

    def _neighbourhood(self) -> _Neighbourhood:
        """A delayed vehicle, and some that are in its way, in a new order of priority."""
        rng, delays = self._rng, self._delays()
        member = max(self.motions, key=lambda member: self.motions[member].cost)
        if member not in delays or rng.random() > _LAST_SHARE:
            (member,) = rng.choices(list(delays), list(delays.values()))
        others = self._coordinator.in_the_way(member)
        share = delays[member] / self.motions[member].cost
        if others and rng.random() < min(_HOLD_CHANCE * share, _MAX_HOLD_CHANCE):
            return self._meeting_halfway(member, delays[member])
        group = [member, *rng.sample(others, rng.randint(0, min(len(others), _MAX_GROUP_SIZE - 1)))]
        return _Neighbourhood(group if rng.random() < 0.5 else rng.sample(group, len(group)), {})

    def _meeting_halfway(self, member: int, delay: float) -> _Neighbourhood:
        """Oncoming vehicles go first, but later. So a vehicle may get to a lay-by."""
        coordinator, hold = self._coordinator, float(round(delay * self._rng.uniform(*_HOLDS)))
        oncoming = coordinator.met_if_later(member, hold)[:_MAX_GROUP_SIZE]
        met = [other for first in oncoming for other in coordinator.met_if_later(first, -hold)]
        later = [other for other in dict.fromkeys([member, *met]) if other not in oncoming]
        return _Neighbourhood([*oncoming, *later[:_MAX_GROUP_SIZE]], dict.fromkeys(oncoming, hold))

    def _replan(self, neighbourhood: _Neighbourhood) -> Generator[None, None, None]:
        """Keep the new motions of some vehicles if the fleet's cost falls."""
        coordinator, before = self._coordinator, cost_of(self.motions.values())
        self._idle += 1
        if (yield from self._plan(neighbourhood, before[0])):
            for member in neighbourhood.order:
                yield from self._optimise_detours(member)
            after = cost_of(coordinator.motions.values())
            gain = before[0] - after[0] + _MEAN_WEIGHT * (before[1] - after[1]) / len(self.motions)
            if after < before and gain > 0:
                self.motions = dict(coordinator.motions)
                is_large = sum(before) - sum(after) > max(_NO_DELAY, _LARGE_GAIN * before[0])
                self._idle = 0 if is_large else self._idle
        coordinator.restore(self.motions)

    def _plan(self, neighbourhood: _Neighbourhood, makespan: float) -> Generator[None, None, bool]:
        """Whether each vehicle has a motion then. One alone keeps its own unless it gains."""
        (order, holds), rng, careful = neighbourhood, self._rng, SearchLimits(is_careful=True)
        if len(order) == 1:
            yield from self._shorten(order[0], careful)
            return True
        bound = makespan + _SLACK * max(self._delays().get(member, 0.0) for member in order)
        conflicts = 2 if rng.random() < _CONFLICT_CHANCE else 0
        spares_starts = rng.random() < _SPARING_CHANCE
        limits = SearchLimits(bound=bound, is_careful=not holds)
        steps = self._coordinator.plan(order, limits, conflicts, spares_starts, holds)
        is_whole = yield from counted(self, self._coordinator, steps)
        for member in holds if is_whole else ():
            yield from self._shorten(member, careful)
        return is_whole

    def _optimise_detours(self, member: int) -> Generator[None, None, None]:
        agent, motion = self.agents[member], self._coordinator.motions[member]
        if self._optimised.get(member) is motion and self._rng.random() > _RETRY_CHANCE:
            return
        before, nominal = agent.iterations, agent.optimised(motion)
        self.iterations += agent.iterations - before
        if nominal is not None:
            yield from self._shorten(member, SearchLimits(nominal=nominal))
        self._optimised[member] = self._coordinator.motions[member]

    def _shorten(self, member: int, limits: SearchLimits) -> Generator[None, None, None]:
        """Give one vehicle a motion of less cost, if it finds any."""
        coordinator, before = self._coordinator, dict(self._coordinator.motions)
        steps = coordinator.plan([member], limits._replace(bound=before[member].cost), 0)
        is_found = yield from counted(self, coordinator, steps)
        if not is_found or coordinator.motions[member].cost >= before[member].cost:
            coordinator.restore(before)


def cost_of(motions: Iterable[TimedMotion]) -> tuple[float, float]:
    """The makespan in steps, and the sum of all finishing times as a tie-breaker."""
    costs = [motion.cost for motion in motions]
    return max(costs), sum(costs)
