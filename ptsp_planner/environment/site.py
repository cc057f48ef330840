"""`Site`: a world that is prepared once and planned in many times."""

from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.lazy import lazy
from ptsp_planner.environment.cost_model import NO_WALL_RULES, WallRules, wall_rules_of
from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.traversability import traversable
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.vehicles.vehicle import Vehicle
from ptsp_planner.world.space import FreeSpace, World, free_space
from ptsp_planner.world.terrain import Terrain

_MAX_ENVIRONMENTS = 4


class Site:
    """Caches the work that `plan` and `draw` do on a `world`, for later calls with this site.

    The map and the masks are read on first use, and not again. Meshes are kept for the last four
    combinations of vehicle, clearances and terrain. Use a site from one thread at a time.
    """

    def __init__(self, world: World) -> None:
        require_kind("world", world, World)
        self.world = world
        self._environments: list[tuple[tuple[object, ...], Environment]] = []

    @lazy
    def _space(self) -> FreeSpace:
        return free_space(self.world)


def site_for(world: World, site: Site | None) -> Site:
    """The given site, once it is checked against the still world, or else a new one."""
    if site is None:
        return Site(world)
    require_kind("site", site, Site)
    if site.world.model_copy(update={"moving_obstacles": world.moving_obstacles}) != world:
        raise InputError("the site was made for another world than the mission's")
    return site


def site_with(world: World, space: FreeSpace) -> Site:
    """A site whose free space is given, such as by a map that has come on a topic."""
    site = Site(world)
    vars(site)["_space"] = space
    return site


def environment_of(
    site: Site,
    vehicle: Vehicle,
    clearance: float,
    terrain: Terrain | None = None,
    wall_rules: WallRules = NO_WALL_RULES,
) -> Environment:
    """The site's environment for a vehicle and a `clearance` [m], built on first use."""
    key, cache = (vehicle, clearance, terrain, wall_rules), site._environments
    keys = [cached_key for cached_key, _ in cache]
    if key in keys:
        _, environment = cache.pop(keys.index(key))
    else:
        space = traversable(site._space, terrain, vehicle)
        space.rules.warn_if_without_effect(space.extent, vehicle.max_speed)
        environment = Environment(CompiledVehicle(vehicle), space, clearance, wall_rules)
    cache.append((key, environment))
    del cache[:-_MAX_ENVIRONMENTS]
    return environment


def environments_of(site: Site, mission: Mission | Fleet) -> list[Environment]:
    """One environment for each vehicle of the mission. Equal vehicles share one."""
    terrain = mission.terrain if isinstance(mission, Mission) else None
    vehicles = [agent.vehicle for agent in agents_of(mission)]
    firsts = [vehicles.index(vehicle) for vehicle in vehicles]
    shared = mission.clearance, terrain, wall_rules_of(mission)
    built = {i: environment_of(site, vehicles[i], *shared) for i in set(firsts)}
    return [built[first] for first in firsts]


def prepared_environments(
    site: Site, mission: Mission | Fleet, budget: Budget
) -> list[Environment]:
    """The `environments_of` a mission, with their configuration spaces.

    Raises `BudgetExhaustedError` if those take too long. What is finished stays in the site.
    """
    environments = environments_of(site, mission)
    for environment in environments:
        environment.cspace.prepare(budget)
    return environments
