"""A mission and its plan, checked and made ready for any kind of picture."""

import logging
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.lazy import lazy
from ptsp_planner.drawing import colours
from ptsp_planner.drawing.site_marks import mask_marks, zone_marks
from ptsp_planner.drawing.traffic_marks import WaitMark, obstacle_marks
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.site import Site, environments_of
from ptsp_planner.formats.waiting import waits_of
from ptsp_planner.mission.fleet import Fleet, agent_missions, agents_of
from ptsp_planner.mission.goal import Goal, drawn_place_of
from ptsp_planner.mission.mission import Mission, Start, is_job, start_state
from ptsp_planner.mission.plan import FINISHED, FleetPlan, Plan, plans_of
from ptsp_planner.planning.debug import guide_mesh, regrown_tree
from ptsp_planner.validation.schedule import JobDrive
from ptsp_planner.validation.verify import fault_of
from ptsp_planner.vehicles.physics_vehicle import ATTITUDE, PhysicsVehicle
from ptsp_planner.world.region import shape_of

_MAX_MAGNITUDE = 1e15
_RIM = 0.04  # Shown about what is known of a map, as a share of its size.

_log = logging.getLogger(__name__)


class Mark(NamedTuple):
    """A goal, a charger, a start or the end, as it is shown.

    Attributes:
        reached: When that is [s].
        seen_from: For a point to look at, the plan's viewpoint [m].
        vehicle: The one that serves a goal.
    """

    place: Goal
    colour: str
    label: str
    reached: float | None = None
    seen_from: tuple[float, float] | None = None
    vehicle: int | None = None


class PlotData:
    """What there is to draw.

    Attributes:
        environments, plans: One for each vehicle; there may be no plans.
        obstacles: The moving ones.
        zones, masks: The rules of the site. A speed mask is shown for the first vehicle.
        mesh: The corners of the guide's triangles [m], if they are asked for.
        tree: The paths of the motion tree [m], if they are asked for.
    """

    def __init__(
        self,
        mission: Mission | Fleet,
        plan: Plan | FleetPlan | None,
        site: Site,
        mesh: bool,
        tree: bool,
    ) -> None:
        self.mission, self.environments = mission, environments_of(site, mission)
        self.space, self._missed = self.environments[0].space, plan.missed if plan else ()
        self.plans = _fitting_plans(mission, plan, self.environments)
        if tree and not isinstance(plan, Plan):
            raise InputError("the tree belongs to a plan, and none was given")
        self._valid_plan: Plan | FleetPlan | None = None
        self.obstacles = obstacle_marks(mission)
        self.title, self.zones = self._title(plan), zone_marks(self.space)
        self.masks = mask_marks(self.space, agents_of(mission)[0].vehicle.max_speed)
        self.mesh = guide_mesh(self.environments[0], agents_of(mission)[0].start) if mesh else None
        self.tree: list[Floats] | None = None
        if tree and isinstance(mission, Mission):
            self.tree = regrown_tree(mission, self.environments[0], self.plans[0])

    @property
    def duration(self) -> float:
        return max((plan.dt * (len(plan.states) - 1) for plan in self.plans), default=0.0)

    @lazy
    def drives(self) -> list[JobDrive]:
        """The drive of each plan, less any visits whose goal or state does not exist."""
        missions, drives = agent_missions(self.mission), []
        for index, plan in enumerate(self.plans):
            own = missions[index]
            goals, visits = range(len(own.goals)), zip(plan.order, plan.visits, strict=False)
            services = [(g, k) for g, k in visits if g in goals and 0 <= k < len(plan.states)]
            services.sort(key=itemgetter(1))
            model = self.environments[index].model
            drives.append(JobDrive(own, model, plan.states, plan.dt, services))
        return drives

    @property
    def jobs(self) -> list[JobDrive]:
        """The `drives`, if the mission is a job."""
        return self.drives if is_job(self.mission) else []

    @lazy
    def waits(self) -> list[WaitMark]:
        """The marks of the vehicles' waits, which are known only for a valid plan."""
        if self._valid_plan is None:
            return []
        marks, waits = [], waits_of(self.mission, self.drives, self._valid_plan)
        for vehicle, (plan, own) in enumerate(zip(self.plans, waits, strict=True)):
            for first, last, _, _, cause in own:
                x, y = plan.states[first, :2].tolist()
                marks.append(WaitMark(vehicle, (x, y), first * plan.dt, last * plan.dt, cause))
        return marks

    def states(self, vehicle: int) -> Floats:
        """The states of a vehicle's plan, or else its start state."""
        model, start = self.environments[vehicle].model, agents_of(self.mission)[vehicle].start
        states = self.plans[vehicle].states if self.plans else start_state(model, start)[None]
        return states[:, : model.dynamics.state_size]

    def bounds(self) -> tuple[float, float, float, float]:
        """What is worth showing [m]. SLAM often leaves most of its canvas unknown."""
        shown = self.space.extent
        if self.space.grid is not None and not self.space.shape.is_empty:
            known = self.space.shape.envelope
            shown = shown.intersection(known.buffer(_RIM * known.length / 4).envelope)
        places = [shape_of(mark.place) for mark in (*self.ends(), *self.goals())]
        points = (plan.states[:, :2] for plan in self.plans)
        paths = [shapely.box(*some.min(axis=0), *some.max(axis=0)) for some in points]
        return tuple(shapely.total_bounds([shown, *places, *paths]).tolist())

    def goals(self) -> list[Mark]:
        """Numbered from 1 as each plan visits them, or without plans by their index."""
        visits = {
            goal: (number, plan.dt * visit)
            for plan in self.plans
            for number, (goal, visit) in enumerate(zip(plan.order, plan.visits, strict=False), 1)
        }
        jobs, marks = self.jobs, []
        eyes = {g: tuple(job.states[k, :2].tolist()) for job in jobs for g, k in job.services}
        servers = {goal: index for index, plan in enumerate(self.plans) for goal in plan.order}
        for index, goal in enumerate(self.mission.goals):
            number, time = visits.get(index, (index, None))
            if index in visits or not (visits or self._missed or jobs or goal.status):
                colour, label = colours.GOAL, str(number)
            elif index in self._missed:
                colour, label = colours.ALARM, f"goal {index} missed"
            else:
                colour, label = colours.SPARE, ""
            label, eye = f"{label} {goal.name or ''}".strip(), goal.look_at and eyes.get(index)
            marks.append(Mark(drawn_place_of(goal), colour, label, time, eye, servers.get(index)))
        return marks

    def ends(self) -> list[Mark]:
        """Each start, any other places to end in, and the chargers."""
        mission = self.mission
        marks = _fleet_ends(mission) if isinstance(mission, Fleet) else _own_ends(mission)
        for index, charger in enumerate(mission.chargers):
            _add_mark(marks, Mark(charger, colours.CHARGER, charger.name or f"charger {index}"))
        return marks

    def _title(self, plan: Plan | FleetPlan | None) -> str:
        if plan is None:
            return "goals by index"
        if plan.status in FINISHED:
            if fault := fault_of(self.mission, self.space, plan):
                _log.warning("the plan is not valid for this mission: %s", fault)
                return f"not valid: {fault}"
            self._valid_plan = plan
        return f"{plan.status}: {plan.length:.5g} m in {plan.duration:.5g} s"


def _place_of(start: Start) -> Goal:
    return Goal(at=start.at, radius=start.radius, heading=start.heading)


def _own_ends(mission: Mission) -> list[Mark]:
    start, end = Mark(_place_of(mission.start), colours.PATH, "start"), mission.end
    if end is None:
        return [start]
    if shape_of(end).centroid.distance(shapely.Point(mission.start.at)) <= mission.start.radius:
        return [start._replace(label="start and end"), Mark(end, colours.PATH, "")]
    return [start, Mark(end, colours.PATH, "end")]


def _fleet_ends(fleet: Fleet) -> list[Mark]:
    marks, ends = [], []
    for index, member in enumerate(fleet.vehicles):
        name, colour = member.name or f"v{index}", colours.of_vehicle(index)
        label = f"{name} (out of service)" if member.out_of_service else name
        marks.append(Mark(_place_of(member.start), colour, label))
        if member.end is not None and not member.out_of_service:
            ends.append(Mark(member.end, colour, f"end of {name}"))
    for end in ends:
        _add_mark(marks, end)
    return marks


def _add_mark(marks: list[Mark], new: Mark) -> None:
    """If it overlaps a mark that has a label, the two share that one."""
    overlaps = shapely.intersects([shape_of(mark.place) for mark in marks], shape_of(new.place))
    for index in np.flatnonzero(overlaps):
        if marks[index].label and new.label:
            marks[index] = marks[index]._replace(label=f"{marks[index].label}, {new.label}")
            new = new._replace(label="")
    marks.append(new)


def _fitting_plans(
    mission: Mission | Fleet, plan: Plan | FleetPlan | None, environments: list[Environment]
) -> Sequence[Plan]:
    if plan is None:
        return []
    plans = plans_of(plan)
    if isinstance(plan, FleetPlan) != isinstance(mission, Fleet) or len(plans) != len(environments):
        raise InputError("the plan is not for the mission's number of vehicles")
    for part, environment in zip(plans, environments, strict=True):
        size = environment.model.dynamics.state_size
        in_full = size + ATTITUDE * isinstance(environment.model.vehicle, PhysicsVehicle)
        if part.states.shape[1:] not in ((size,), (in_full,)):
            raise InputError("the plan's states do not fit the mission's vehicle")
        if not (0 < part.dt < _MAX_MAGNITUDE and np.abs(part.states).max() < _MAX_MAGNITUDE):
            raise InputError("the plan's dt or its states are far out of range")
        if max(part.visits, default=0) > _MAX_MAGNITUDE:
            raise InputError("the plan has a visit beyond its last state")
    return plans
