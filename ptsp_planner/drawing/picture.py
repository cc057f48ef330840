"""A mission and its plan as a PNG or SVG file."""

import logging
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.files import PathLike, require_picture
from ptsp_planner.drawing import layers
from ptsp_planner.drawing.sheet import save
from ptsp_planner.motion.fleet.mission import Fleet, member_label
from ptsp_planner.motion.insight import guide_mesh, regrown_tree
from ptsp_planner.motion.mission import Driver, Mission, home_of, start_state
from ptsp_planner.motion.result import FINISHED, FleetPlan, Plan
from ptsp_planner.motion.site import Ground, Site, ground_of, site_for
from ptsp_planner.motion.verdict import fault_of
from ptsp_planner.vehicles.simulated import ATTITUDE, Simulated
from ptsp_planner.world.relief import Landscape
from ptsp_planner.world.space import FreeSpace

_LONG_SIDE, _DOTS_PER_INCH = 9.0, 140

_log = logging.getLogger(__name__)


def draw(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan | None,
    path: PathLike,
    *,
    mesh: bool = False,
    tree: bool = False,
    site: Site | None = None,
) -> None:
    """Draw a mission, and its plan if there is one, to a `.png` or `.svg` file.

    Args:
        mission: The world, the start and the goals.
        plan: Its order numbers the goals. Its path is coloured by speed, or in a fleet by vehicle.
        path: The file, which is written atomically.
        mesh: Add the triangles that guide the search; in a fleet, those of the first vehicle.
        tree: Add the motion tree that finds a first plan, grown again from the plan's seed.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission, Fleet)
    if plan is not None:
        require_kind("plan", plan, Plan, FleetPlan)
    path, site = Path(path), site_for(mission.world, site)
    require_picture(path)
    drivers: Sequence[Driver] = mission.vehicles if isinstance(mission, Fleet) else [mission]
    terrain = mission.terrain if isinstance(mission, Mission) else None
    grounds = [ground_of(site, driver.vehicle, mission.clearance, terrain) for driver in drivers]
    plans = _plans_of(plan, isinstance(mission, Fleet), grounds)
    if tree and not isinstance(plan, Plan):
        raise InputError(
            "the tree belongs to a plan, and none was given"
            if plan is None
            else "a fleet has no one tree to draw"
        )

    figure, axes = _canvas(grounds[0].space)
    axes.set_title(_title(mission, grounds[0].space, plan), parse_math=False)
    layers.draw_world(axes, mission.world, grounds[0].space)
    if isinstance(grounds[0].space, Landscape):
        heights = layers.draw_terrain(axes, grounds[0].space)
        figure.colorbar(heights, label="height [m]", aspect=35)
    if mesh:
        layers.draw_mesh(axes, guide_mesh(grounds[0], drivers[0].start))
    if isinstance(mission, Mission):
        _draw_drive(figure, axes, mission, grounds[0], plans, tree)
    else:
        _draw_fleet(figure, axes, mission, plans)
    for member, (driver, ground) in enumerate(zip(drivers, grounds, strict=True)):
        states = plans[member].states if plans else start_state(ground.model, driver.start)[None]
        layers.draw_vehicle(axes, ground.model, states[:, : ground.model.dynamics.state_size])
    layers.draw_goals(axes, mission.goals, plans, plan.missed if plan else ())
    axes.margins(0.01)
    save(figure, path, bbox_inches="tight")


def _plans_of(
    plan: Plan | FleetPlan | None, is_fleet: bool, grounds: list[Ground]
) -> Sequence[Plan]:
    """Each vehicle's plan, or none."""
    if plan is None:
        return []
    plans = plan.plans if isinstance(plan, FleetPlan) else [plan]
    if isinstance(plan, FleetPlan) != is_fleet or len(plans) != len(grounds):
        raise InputError("the plan is not for the mission's number of vehicles")
    for part, ground in zip(plans, grounds, strict=True):
        size = ground.model.dynamics.state_size
        in_full = size + ATTITUDE * isinstance(ground.model.vehicle, Simulated)
        if part.states.shape[1:] not in ((size,), (in_full,)):
            raise InputError("the plan's states do not fit the mission's vehicle")
    return plans


def _canvas(space: FreeSpace) -> tuple[Figure, Axes]:
    left, bottom, right, top = space.extent.bounds
    inches = _LONG_SIDE / max(right - left, top - bottom)
    size = (max((right - left) * inches, 4) + 1.6, max((top - bottom) * inches, 2) + 1)
    figure = Figure(size, _DOTS_PER_INCH, layout="compressed")
    return figure, figure.add_subplot(aspect="equal", xlabel="x [m]", ylabel="y [m]")


def _draw_drive(
    figure: Figure, axes: Axes, mission: Mission, ground: Ground, plans: Sequence[Plan], tree: bool
) -> None:
    for plan in plans:
        if tree:
            layers.draw_tree(axes, regrown_tree(mission, ground, plan))
        figure.colorbar(layers.draw_path(axes, plan), label="speed [m/s]", aspect=35)
    layers.draw_start(axes, mission.start, "start")
    if mission.end is not None and (end := home_of(mission)):
        layers.draw_end(axes, end)


def _draw_fleet(figure: Figure, axes: Axes, fleet: Fleet, plans: Sequence[Plan]) -> None:
    for index, member in enumerate(fleet.vehicles):
        layers.draw_start(axes, member.start, member.name or f"v{index}")
    for index, plan in enumerate(plans):
        layers.draw_share(axes, plan, index, f"{member_label(fleet, index)}: {plan.duration:.5g} s")
    if plans:
        legend = figure.legend(loc="outside lower center", ncols=min(len(plans), 3), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _title(mission: Mission | Fleet, space: FreeSpace, plan: Plan | FleetPlan | None) -> str:
    if plan is None:
        return "goals by index"
    if plan.status in FINISHED and (fault := fault_of(mission, space, plan)):
        _log.warning("the plan is not valid for this mission: %s", fault)
        return f"not valid: {fault}"
    return f"{plan.status}: {plan.length:.5g} m in {plan.duration:.5g} s"
