"""Plans the order and the motion that take a real vehicle through a set of places.

The names in `__all__` are the public interface. Everything else is private.
"""

import sys
from importlib import import_module

TYPE_CHECKING = False  # `typing` is slow to import, and Ctrl-C would print a traceback meanwhile.
if TYPE_CHECKING:
    from typing import Any

    from ptsp_planner.core.budget import Progress
    from ptsp_planner.core.errors import InfeasibleError, InputError, NoSolutionError, PtspError
    from ptsp_planner.drawing.guarantees import draw_controller
    from ptsp_planner.drawing.picture import draw
    from ptsp_planner.drawing.render3d import render
    from ptsp_planner.drawing.ship.picture import draw_flight
    from ptsp_planner.drawing.tours import draw_bounds, draw_tour
    from ptsp_planner.environment.site import Site
    from ptsp_planner.execution.report import FleetSimulation, Simulation
    from ptsp_planner.execution.simulation import simulate
    from ptsp_planner.formats.exports import export_plan
    from ptsp_planner.formats.goals import load_goals
    from ptsp_planner.formats.mission_files import load_mission, load_plan
    from ptsp_planner.formats.nav2.params import load_nav2_vehicle
    from ptsp_planner.mission.errors import UnfinishedError, UnreachableError
    from ptsp_planner.mission.fleet import Fleet, Member
    from ptsp_planner.mission.goal import Charger, Goal
    from ptsp_planner.mission.mission import Mission, Start
    from ptsp_planner.mission.plan import FleetPlan, Plan
    from ptsp_planner.mission.schedule import ScheduledStop
    from ptsp_planner.mission.tasks import Battery
    from ptsp_planner.planning.api import plan
    from ptsp_planner.planning.batch import plan_batch
    from ptsp_planner.tours.solve import Tour, solve_tour
    from ptsp_planner.tours.tsplib import TourProblem, load_tsplib
    from ptsp_planner.validation.verify import Verdict, verify
    from ptsp_planner.vehicles.bodies import Body, Footprint
    from ptsp_planner.vehicles.car import Car
    from ptsp_planner.vehicles.diff_drive import DiffDrive
    from ptsp_planner.vehicles.omni import Omni
    from ptsp_planner.vehicles.presets import preset
    from ptsp_planner.vehicles.vehicle import Aim, Dynamics, Limit, Vehicle
    from ptsp_planner.world.datum import Datum
    from ptsp_planner.world.moving_obstacles import MovingObstacle
    from ptsp_planner.world.occupancy_grid import OccupancyGrid
    from ptsp_planner.world.region import Region
    from ptsp_planner.world.rules import SpeedMask, Zone
    from ptsp_planner.world.space import World
    from ptsp_planner.world.terrain import Terrain

__all__ = [
    "Aim",
    "Battery",
    "Body",
    "Car",
    "Charger",
    "Datum",
    "DiffDrive",
    "Dynamics",
    "Fleet",
    "FleetPlan",
    "FleetSimulation",
    "Footprint",
    "Goal",
    "InfeasibleError",
    "InputError",
    "Limit",
    "Member",
    "Mission",
    "MovingObstacle",
    "NoSolutionError",
    "OccupancyGrid",
    "Omni",
    "Plan",
    "Progress",
    "PtspError",
    "Region",
    "ScheduledStop",
    "Simulation",
    "Site",
    "SpeedMask",
    "Start",
    "Terrain",
    "Tour",
    "TourProblem",
    "UnfinishedError",
    "UnreachableError",
    "Vehicle",
    "Verdict",
    "World",
    "Zone",
    "draw",
    "draw_bounds",
    "draw_controller",
    "draw_flight",
    "draw_tour",
    "export_plan",
    "load_goals",
    "load_mission",
    "load_nav2_vehicle",
    "load_plan",
    "load_tsplib",
    "plan",
    "plan_batch",
    "preset",
    "render",
    "simulate",
    "solve_tour",
    "verify",
]

# Modules load on first use, so that `ptsp --help` does not wait for Numba.
_HOMES = {
    "core.budget": ["Progress"],
    "core.errors": ["InfeasibleError", "InputError", "NoSolutionError", "PtspError"],
    "drawing.render3d": ["render"],
    "drawing.guarantees": ["draw_controller"],
    "drawing.picture": ["draw"],
    "drawing.ship.picture": ["draw_flight"],
    "drawing.tours": ["draw_bounds", "draw_tour"],
    "planning.batch": ["plan_batch"],
    "formats.exports": ["export_plan"],
    "formats.goals": ["load_goals"],
    "formats.nav2.params": ["load_nav2_vehicle"],
    "mission.errors": ["UnfinishedError", "UnreachableError"],
    "mission.fleet": ["Fleet", "Member"],
    "formats.mission_files": ["load_mission", "load_plan"],
    "mission.goal": ["Charger", "Goal"],
    "mission.mission": ["Mission", "Start"],
    "mission.schedule": ["ScheduledStop"],
    "mission.tasks": ["Battery"],
    "execution.report": ["FleetSimulation", "Simulation"],
    "execution.simulation": ["simulate"],
    "planning.api": ["plan"],
    "mission.plan": ["FleetPlan", "Plan"],
    "environment.site": ["Site"],
    "validation.verify": ["Verdict", "verify"],
    "tours.solve": ["Tour", "solve_tour"],
    "tours.tsplib": ["TourProblem", "load_tsplib"],
    "vehicles.car": ["Car"],
    "vehicles.presets": ["preset"],
    "vehicles.diff_drive": ["DiffDrive"],
    "vehicles.bodies": ["Body", "Footprint"],
    "vehicles.omni": ["Omni"],
    "vehicles.vehicle": ["Aim", "Dynamics", "Limit", "Vehicle"],
    "world.datum": ["Datum"],
    "world.moving_obstacles": ["MovingObstacle"],
    "world.occupancy_grid": ["OccupancyGrid"],
    "world.region": ["Region"],
    "world.rules": ["SpeedMask", "Zone"],
    "world.space": ["World"],
    "world.terrain": ["Terrain"],
}


def __getattr__(name: str) -> "Any":
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


class _InterfaceFinder:
    """Last among the finders, so it is asked for the ROS interfaces only if they are missing."""

    @staticmethod
    def find_spec(name: str, *_: object) -> "Any":
        if name not in (f"{__name__}.msg", f"{__name__}.srv", f"{__name__}.action"):
            return None
        return import_module(f"{__name__}.ros.interface_builder").find_interfaces(name, __path__)


sys.meta_path.append(_InterfaceFinder())
