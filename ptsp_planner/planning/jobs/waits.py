"""The waits of a job. The search works on trajectories without them, and they are put in last.

The vehicle waits only where it stands still, so a wait repeats one state and moves nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Bools, Floats, Ints
from ptsp_planner.mission.plan import require_short_waits
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.guide.problem import PlanningProblem
from ptsp_planner.planning.jobs.sequencing import JobSequencer, Route
from ptsp_planner.tours.routing import timing

_ROUNDING = 1e-7


class Timetable(NamedTuple):
    """The waits for a route along a trajectory.

    Attributes:
        visits: For the start and then each stop, its state in the trajectory.
        before, after: For those, the steps that the vehicle waits before and after the visit.
        late: By how much windows and `max_duration` are missed [s].
        lacking: By how much the battery falls below its reserve.
        critical: For each step, whether it leads to a late stop with no wait in between.
    """

    visits: Ints
    before: Ints
    after: Ints
    late: float
    lacking: float
    critical: Bools

    @property
    def steps(self) -> int:
        return int(self.before.sum() + self.after.sum())

    @property
    def is_kept(self) -> bool:
        return max(self.late, self.lacking) <= _ROUNDING


def timetable_of(
    problem: PlanningProblem, sequencer: JobSequencer, route: Route, whole: Trajectory
) -> Timetable:
    """The shortest waits for a trajectory from the start through a route's targets.

    Each stop has two rows in the table: its visit, and its departure. A vehicle that would be early
    where it does not stand departs later from its last stop.
    """
    dt, battery, active = problem.scales.dt, problem.mission.battery, problem.active
    slots = np.array([-1, *route.slots])
    visits = np.append(whole.visits, 0)[slots]
    may_wait = [active.goals[target].dwell is not None for target in route.targets]
    stands = np.array([*may_wait, problem.environment.stands_still(problem.start)])[slots]
    nodes = [sequencer.nodes[stop] for stop in route.stops]
    table = np.zeros((2 * len(visits) + 1, timing.TIMING_COLUMNS))
    table[:, timing.CLOSES], table[-1, timing.CLOSES] = math.inf, sequencer.resources.deadline
    for row, node in zip(table[2::2], nodes, strict=False):
        row[timing.SERVICE : timing.RATE + 1] = node.service, node.opens, node.closes, node.rate
    ends, driven = np.append(visits, whole.steps), np.append(0, whole.step_lengths.cumsum())
    table[2::2, timing.TRAVEL] = dt * np.diff(ends)
    table[2::2, timing.USED] = np.diff(driven[ends]) * (battery.per_metre if battery else 0.0)
    early = _wait_at_earlier_stops(table, stands.tolist(), dt * visits) - problem.mission.start.time
    late, lacking = timing.time_stops(table, len(table), np.array(sequencer.resources))
    waits = (table[:-1, timing.START] - table[:-1, timing.ARRIVAL]).clip(0) / dt
    stays = (table[:-1, timing.DEPARTURE] - table[:-1, timing.START]) / dt
    before, after = (
        np.ceil(steps - 1e-6).astype(int) for steps in (waits[::2], stays[::2] + waits[1::2])
    )
    critical = _critical_steps(table, ends)
    return Timetable(visits, before, after, late + max(early, 0.0), lacking, critical)


def _critical_steps(table: Floats, ends: Ints) -> Bools:
    """`ends` has the states of the start, of each stop and of the finish."""
    critical, first = np.zeros(ends[-1], bool), 0
    for row, (arrival, start) in enumerate(table[:, [timing.ARRIVAL, timing.START]].tolist()):
        if start > arrival + _ROUNDING:
            first = ends[row // 2]
        elif start < arrival - _ROUNDING:
            critical[first : ends[row // 2]] = True
    return critical


def _wait_at_earlier_stops(table: Floats, stands: list[bool], times: Floats) -> float:
    """Move each opening at a stop where the vehicle does not stand to the departure before.

    `times` are those of the stops without any waits [s]. Returns the time at which a vehicle that
    cannot wait at its start would have had to set out.
    """
    setting_out = -math.inf
    for stop in range(len(stands) - 1, -1, -1):
        if stands[stop]:
            table[2 * stop + 1, timing.OPENS], setting_out = setting_out + times[stop], -math.inf
        else:
            setting_out = max(setting_out, table[2 * stop, timing.OPENS] - times[stop])
            table[2 * stop, timing.OPENS] = 0.0
    return setting_out


def with_waits(whole: Trajectory, timetable: Timetable, dt: float) -> Trajectory:
    """The trajectory with its waits. Its targets are now the places of the stops in their route."""
    visits, before, after = timetable[:3]
    require_short_waits(timetable.steps, dt)
    repeats = np.ones(whole.steps + 1, int)
    np.add.at(repeats, visits, before + after)
    states = np.repeat(whole.states, repeats, axis=0)
    controls = np.zeros((len(states) - 1, whole.inputs.shape[1] - 1))
    controls[repeats.cumsum()[:-1] - 1] = whole.inputs[:, :-1]
    starts = visits + (before + after).cumsum() - after
    return Trajectory.of(states, controls, dt, list(enumerate(starts[1:].tolist())))
