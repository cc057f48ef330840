"""A mission and its plan as a still picture, an animation or a page."""

from pathlib import Path
from typing import overload

from matplotlib.figure import Figure

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format
from ptsp_planner.drawing.animation import animate
from ptsp_planner.drawing.figures import safe_text
from ptsp_planner.drawing.plot_data import PlotData
from ptsp_planner.drawing.replay.page import write_page
from ptsp_planner.drawing.static_plot import draw_static, static_figure
from ptsp_planner.environment.site import Site, site_for
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan, Plan

_WRITERS = {".png": draw_static, ".svg": draw_static, ".gif": animate, ".html": write_page}


@overload
def draw(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan | None,
    path: PathLike,
    *,
    mesh: bool = ...,
    tree: bool = ...,
    site: Site | None = ...,
) -> None: ...
@overload
def draw(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan | None = ...,
    path: None = ...,
    *,
    mesh: bool = ...,
    tree: bool = ...,
    site: Site | None = ...,
) -> Figure: ...
def draw(
    mission: Mission | Fleet,
    plan: Plan | FleetPlan | None = None,
    path: PathLike | None = None,
    *,
    mesh: bool = False,
    tree: bool = False,
    site: Site | None = None,
) -> Figure | None:
    """Draw a mission, and its plan if there is one, to a `.png`, `.svg`, `.gif` or `.html` file.

    Args:
        mission: The world, the start and the goals.
        plan: Its order numbers the goals. Its path is coloured by speed, or in a fleet by vehicle.
            A GIF plays it, and a page replays it with controls and charts.
        path: The file, which is written atomically. With None, a Matplotlib figure is returned.
        mesh: Add the triangles that guide the search; in a fleet, those of the first vehicle.
        tree: Add the motion tree that finds a first plan, grown again from the plan's seed.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission, Fleet)
    if plan is not None:
        require_kind("plan", plan, Plan, FleetPlan)
    site = site_for(mission.world, site)
    if path is None:
        _refuse_tree_of_fleet(mission, tree)
        with safe_text(figure := static_figure(PlotData(mission, plan, site, mesh, tree))):
            return figure
    path = Path(path)
    require_drawable(mission, path, tree)
    _WRITERS[path.suffix.lower()](PlotData(mission, plan, site, mesh, tree), path)
    return None


def require_drawable(mission: Mission | Fleet, path: Path, tree: bool) -> None:
    """Refuse what `draw` would, before any search."""
    require_format(path, "picture", tuple(_WRITERS))
    _refuse_tree_of_fleet(mission, tree)


def _refuse_tree_of_fleet(mission: Mission | Fleet, tree: bool) -> None:
    if tree and isinstance(mission, Fleet):
        raise InputError("a fleet has no one tree to draw")
