"""The names by which nodes and clients find each other. All are relative to the namespace."""

from typing import Any, NamedTuple

from std_srvs.srv import Trigger

from ptsp_planner.action import PlanFleet, PlanMotion, RunController, SolveTour
from ptsp_planner.srv import ChangeGoals, ChangeRobots, ComputePaths, GetRoutes, GetScene, LoadMap


class Endpoint(NamedTuple):
    """A service or action, and the role of the node that offers it."""

    role: str
    name: str
    interface: Any


LOAD_MAP = Endpoint("map", "ptsp/load_map", LoadMap)
GET_SCENE = Endpoint("map", "ptsp/_get_scene", GetScene)
COMPUTE_PATHS = Endpoint("paths", "ptsp/compute_paths", ComputePaths)
GET_ROUTES = Endpoint("paths", "ptsp/_get_routes", GetRoutes)
SOLVE_TOUR = Endpoint("tour", "ptsp/solve_tour", SolveTour)
PLAN_MOTION = Endpoint("motion", "ptsp/plan_motion", PlanMotion)
PLAN_FLEET = Endpoint("motion", "ptsp/plan_fleet", PlanFleet)
STOP = Endpoint("motion", "ptsp/stop", Trigger)
GO_ON = Endpoint("motion", "ptsp/go_on", Trigger)
PAUSE = Endpoint("motion", "ptsp/pause", Trigger)
RESUME = Endpoint("motion", "ptsp/resume", Trigger)
CHANGE_GOALS = Endpoint("motion", "ptsp/change_goals", ChangeGoals)
CHANGE_ROBOTS = Endpoint("motion", "ptsp/change_robots", ChangeRobots)
RUN_CONTROLLER = Endpoint("controller", "ptsp/run_controller", RunController)

TRIANGULATION = "ptsp/triangulation"
