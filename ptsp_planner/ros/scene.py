"""The planning scene: the map as the map node prepares it, and its messages and client."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from std_msgs.msg import Header

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget, Stop
from ptsp_planner.core.errors import InputError
from ptsp_planner.environment.configuration_space import ConfigurationSpace
from ptsp_planner.environment.cost_model import wall_rules_of
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.scales import scales_of
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.traversability import traversable
from ptsp_planner.msg import Triangulation
from ptsp_planner.ros.clients import ServiceCaller
from ptsp_planner.ros.convert import packed
from ptsp_planner.ros.convert_grids import mask_from, mask_to
from ptsp_planner.ros.endpoints import GET_SCENE
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import NodeParameters
from ptsp_planner.srv import GetScene
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.occupancy import OccupancyMap
from ptsp_planner.world.rules import SiteRules, SpeedMask
from ptsp_planner.world.space import free_space, overlay_files_of


@dataclass(frozen=True)
class SceneSpec:
    """All that a scene is made from.

    Attributes:
        mission: Gives the vehicle, the clearances, the obstacles, the rules and the terrain.
        has_mission: Whether its start and goals are the user's too.
        grid: If given, it takes the place of the mission's bounds or map.
        masks: Those from Nav2's topics.
        fleet: The user's mission, if that is for a fleet. `mission` then has its first vehicle.
    """

    frame: str
    mission: Mission
    has_mission: bool
    grid: OccupancyMap | None
    masks: SiteRules = field(default_factory=SiteRules)
    fleet: Fleet | None = None

    def environment(
        self, components: NDArray[np.object_] | None = None, cells: Sequence[Floats] = ()
    ) -> Environment:
        """The environment, reusing the map node's `components` and `cells` if they are given."""
        mission, model = self.mission, CompiledVehicle(self.mission.vehicle)
        floor = free_space(mission.world, self.grid, self.masks)
        space = traversable(floor, mission.terrain, mission.vehicle)
        cspace = ConfigurationSpace(
            space, scales_of(model, space, mission.clearance), components, cells
        )
        return Environment(model, space, mission.clearance, wall_rules_of(mission), cspace=cspace)

    def as_json(self) -> str:
        """The mission, with no need of its map file."""
        fields = self.mission.model_dump(mode="json", exclude_unset=True)
        if (datum := self.mission.world.datum) is not None:  # It may have come from the field.
            fields["world"]["datum"] = datum.model_dump()
        if self.grid is not None:
            fields["world"] |= {"map": None, "bounds": (0, 0, 1, 1)}
        return json.dumps(fields, sort_keys=True)

    def fleet_as_json(self) -> str:
        """The fleet without its world, which is the mission's. Empty if there is none."""
        if self.fleet is None:
            return ""
        fields = self.fleet.model_dump(mode="json", exclude_unset=True, exclude={"world"})
        return json.dumps(fields, sort_keys=True)

    def digest(self) -> str:
        """A hash that is the same for equal specifications, in any process."""
        digest = hashlib.sha256(f"{self.frame} {self.has_mission} {self.as_json()}".encode())
        digest.update(self.fleet_as_json().encode())
        if (grid := self.grid) is not None:
            digest.update(f"{grid.free.shape} {grid.resolution} {grid.origin}".encode())
            digest.update(np.packbits(grid.free).tobytes())
        for mask in (self.masks.keepout, self.masks.speed):
            digest.update(f"{mask and (mask.values.shape, mask.resolution, mask.origin)}".encode())
            digest.update(mask.values.tobytes() if mask else b"")
        digest.update(str(_scale_of(self.masks)).encode())
        if self.mission.terrain and self.mission.terrain.image:
            digest.update(self.mission.terrain.image.file.read_bytes())
        for file in overlay_files_of(self.mission.world):
            digest.update(file.read_bytes())
        return digest.hexdigest()[:12]


@dataclass(frozen=True)
class Scene:
    """A specification and its environment, whose components are triangulated."""

    map_id: str
    spec: SceneSpec
    environment: Environment

    @property
    def frame(self) -> str:
        return self.spec.frame


def scene_to(header: Header, scene: Scene, budget: Budget) -> GetScene.Response:
    """The message for a scene. It triangulates any component that has no cells yet."""
    spec, environment = scene.spec, scene.environment
    cells = [
        environment.cspace.cells(component, budget)
        for component in range(len(environment.cspace.components))
    ]
    message = GetScene.Response(
        map_id=scene.map_id,
        mission=spec.as_json(),
        has_mission=spec.has_mission,
        fleet=spec.fleet_as_json(),
        rooms=packed(
            "B", memoryview(shapely.GeometryCollection(list(environment.cspace.components)).wkb)
        ),
        triangulation=Triangulation(
            header=header,
            map_id=scene.map_id,
            corners=packed("d", np.vstack([np.zeros((0, 3, 2)), *cells])),
            room_sizes=[len(triangles) for triangles in cells],
        ),
    )
    if (grid := spec.grid) is not None:
        message.free, message.cells = packed("B", np.packbits(grid.free)), list(grid.free.shape)
        message.resolution, message.origin = float(grid.resolution), list(map(float, grid.origin))
    if spec.masks.keepout is not None:
        message.keepout_mask = mask_to(header, spec.masks.keepout)
    if spec.masks.speed is not None:
        message.speed_mask = mask_to(header, spec.masks.speed)
        message.speed_scale = _scale_of(spec.masks)
    return message


def _scale_of(masks: SiteRules) -> list[float]:
    scale = masks.speed_scale
    return [] if scale is None else [scale.base, scale.multiplier, float(scale.percent)]


def _masks_from(message: GetScene.Response) -> SiteRules:
    grids = message.keepout_mask, message.speed_mask
    keepout, speed = (mask_from(grid, "a mask") if grid.data else None for grid in grids)
    if speed is None:
        return SiteRules(keepout=keepout)
    base, multiplier, percent = message.speed_scale
    return SiteRules((), keepout, speed, SpeedMask.of_scale(base, multiplier, bool(percent)))


def scene_from(message: GetScene.Response) -> Scene:
    try:
        mission = Mission(**json.loads(message.mission))
        fleet = Fleet(world=mission.world, **json.loads(message.fleet)) if message.fleet else None
    except InputError as error:
        raise InputError(f"{error}; every node needs the same models and files") from None
    mesh = message.triangulation
    frame, masks = mesh.header.frame_id, _masks_from(message)
    spec = SceneSpec(frame, mission, message.has_mission, None, masks, fleet)
    if message.free:
        rows, columns = map(int, message.cells)
        free = np.unpackbits(np.frombuffer(message.free, np.uint8), count=rows * columns)
        x, y, yaw = map(float, message.origin)
        grid = OccupancyMap(free.view(bool).reshape(rows, columns), message.resolution, (x, y, yaw))
        spec = replace(spec, grid=grid)
    corners = np.array(mesh.corners).reshape(-1, 3, 2)
    components = shapely.get_parts(shapely.from_wkb(bytes(message.rooms)))
    cells = np.split(corners, np.cumsum(mesh.room_sizes, dtype=int))[:-1]
    return Scene(message.map_id, spec, spec.environment(components, cells))


class SceneClient:
    """Gets scenes from the map node, and keeps the last one."""

    def __init__(self, runner: NodeRunner, parameters: NodeParameters) -> None:
        self._get = ServiceCaller(runner, GET_SCENE, parameters.patience)
        self._timeout = parameters.answer_timeout
        self._kept: Scene | None = None

    def get(self, stop: Stop, map_id: str = "") -> Scene:
        """The scene with this `map_id`, or by default the latest."""
        kept = self._kept
        if kept is None or kept.map_id != map_id:
            request = GetScene.Request(map_id=map_id, known_id=kept.map_id if kept else "")
            response = self._get(request, self._timeout, stop)
            if kept is None or kept.map_id != response.map_id:
                kept = self._kept = scene_from(response)
        return kept
