"""Goals that one-way lanes cut off, and the lanes at fault."""

import math
from collections.abc import Mapping

import shapely

from ptsp_planner.core.spelling import first_listed
from ptsp_planner.mission.goal import Goal
from ptsp_planner.mission.mission import Mission, final_goal_of, goal_label
from ptsp_planner.planning.guide.lane_graph import LaneGraph, Reached
from ptsp_planner.planning.guide.reachability import Reachability
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.rules import Zone, zone_label

_DETAIL = 0.1  # That of the walls which is dropped, in half widths of the vehicle.
_AGAINST = 0.2  # A pose this far against a lane [cosine] and inside it [sizes] is not crept to.
_MAX_NAMED = 10


class OneWayCheck:
    """Proves goals unreachable in a mission that has lanes. Each fault is the end of a sentence."""

    def __init__(self, mission: Mission, reachability: Reachability) -> None:
        self._mission, environment = mission, reachability.environment
        self._lanes, self._start = environment.space.rules.lanes, shapely.Point(mission.start.at)
        self._scales, detail = environment.scales, _DETAIL * environment.scales.half_width
        # All places of the vehicle's (x, y), and a little more.
        area = reachability.component.simplify(detail)
        area = area.buffer(reachability.overhang + 1.1 * detail, join_style="mitre")
        way_in = shapely.shortest_line(area, self._start).buffer(detail, cap_style="square")
        area = shapely.union_all([area, way_in, self._start.buffer(detail)])
        self._graph = LaneGraph(area, self._lanes)
        self._searches: dict[tuple[shapely.Geometry, bool, tuple[int, ...]], Reached] = {}

    def fault_of_end(self, end: Goal) -> str | None:
        """Why the vehicle cannot get from its start into a goal, if so."""
        if lanes := self._at_fault(self._start, shape_of(end)):
            return f"is cut off from the start by {lanes}"
        return self._wrong_pose(end)

    def fault_of(self, goal: Goal) -> str | None:
        """Why the vehicle cannot visit a goal and then get to its end, if so."""
        final, fault = final_goal_of(self._mission), self.fault_of_end(goal)
        if fault is not None or final is None or self.fault_of_end(final):
            return fault
        lanes = self._at_fault(shape_of(final), shape_of(goal), backwards=True)
        onward = "back to the start" if self._mission.return_to_start else "on to the end"
        return lanes and f"has no way {onward}, because of {lanes}"

    def fault_of_start(self) -> str | None:
        """Why the vehicle cannot leave its start, if so."""
        return self._wrong_heading(self._start, self._mission.start.heading, 0.0)

    def conflicts(self, goals: Mapping[int, Goal]) -> dict[int, str]:
        """Faults of the goals that no tour can visit together with an earlier one."""
        shapes, faults = {index: shape_of(goal) for index, goal in goals.items()}, {}
        # From a goal with a way back to the start, there is a way to every other.
        one_way = [i for i, shape in shapes.items() if not self._joins(self._start, shape, True)]
        for place, goal in enumerate(one_way):
            for other in (other for other in one_way[:place] if other not in faults):
                ends = shapes[other], shapes[goal]
                if not (self._joins(*ends, False) or self._joins(*ends, True)):
                    blockers = self._blockers(*ends, False) | self._blockers(*ends, True)
                    faults[goal] = (
                        f"cannot be visited before or after {goal_label(self._mission, other)}, "
                        f"because of {self._label(blockers)}"
                    )
                    break
        return faults

    def _wrong_heading(
        self, shape: shapely.Geometry, heading: float, tolerance: float
    ) -> str | None:
        """Why a vehicle that only drives forwards cannot be in a shape with a heading [rad]."""
        scales = self._scales
        if scales.reverse_speed > 0 or scales.turning_radius == 0:
            return None
        for index, lane in self._lanes.items():
            is_against = math.cos(max(_angle_to(lane, heading) - tolerance, 0.0)) < -_AGAINST
            if is_against and shape_of(lane).buffer(-_AGAINST * scales.size).covers(shape):
                label = zone_label(index, lane)
                return f"faces the wrong way in {label}, and the vehicle cannot reverse"
        return None

    def _wrong_pose(self, goal: Goal) -> str | None:
        if goal.heading is None:
            return None
        if not goal.approach:
            return self._wrong_heading(shape_of(goal), goal.heading, goal.heading_tolerance)
        travel, shape = goal.heading + (math.pi if goal.approach < 0 else 0.0), shape_of(goal)
        for index, lane in self._lanes.items():
            is_against = _angle_to(lane, travel) > math.pi / 2 + goal.heading_tolerance
            if is_against and shape_of(lane).covers(shape):
                return f"has an approach that goes the wrong way in {zone_label(index, lane)}"
        return None

    def _at_fault(
        self, origin: shapely.Geometry, shape: shapely.Geometry, backwards: bool = False
    ) -> str | None:
        """Words for the lanes that keep a search from a shape, if any do."""
        if self._joins(origin, shape, backwards):
            return None
        if not self._joins(origin, shape, backwards, tuple(self._lanes)):
            return None  # That is for the map to decide.
        return self._label(self._blockers(origin, shape, backwards))

    def _blockers(
        self, origin: shapely.Geometry, shape: shapely.Geometry, backwards: bool
    ) -> set[int]:
        """Each lane without which there would be a way. If none is enough, all that block one."""
        blockers = self._search(origin, backwards, ()).blockers or set(self._lanes)
        return {
            lane for lane in blockers if self._joins(origin, shape, backwards, (lane,))
        } or blockers

    def _joins(
        self,
        origin: shapely.Geometry,
        shape: shapely.Geometry,
        backwards: bool,
        ignored: tuple[int, ...] = (),
    ) -> bool:
        return self._graph.touches(self._search(origin, backwards, ignored), shape)

    def _search(
        self, origin: shapely.Geometry, backwards: bool, ignored: tuple[int, ...]
    ) -> Reached:
        if (key := (origin, backwards, ignored)) not in self._searches:
            self._searches[key] = self._graph.search(*key)
        return self._searches[key]

    def _label(self, lanes: set[int]) -> str:
        labels = [zone_label(lane, self._lanes[lane]) for lane in sorted(lanes)]
        return f"the one-way {first_listed(labels, _MAX_NAMED, 'and')}"


def _angle_to(lane: Zone, heading: float) -> float:
    """The angle between a lane and a heading, from 0 to π [rad]."""
    return abs(math.remainder(heading - (lane.direction or 0.0), math.tau))
