"""The map node: reads or follows a map, and triangulates it for all the others."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import Fraction, NonNegative
from ptsp_planner.formats.mission_files import load_mission
from ptsp_planner.formats.robot_files import RobotFiles
from ptsp_planner.mission.fleet import Fleet, mission_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.msg import ErrorCode, Triangulation
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert_grids import grid_from
from ptsp_planner.ros.endpoints import GET_SCENE, LOAD_MAP, TRIANGULATION
from ptsp_planner.ros.fleet_requests import robot_names
from ptsp_planner.ros.map_topics import FilterTopics, GridTopic
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import UNSET_IF_EMPTY, NodeParameters, OptionalFile
from ptsp_planner.ros.scene import Scene, SceneSpec, scene_to
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.site_display import SiteDisplay
from ptsp_planner.srv import GetScene, LoadMap
from ptsp_planner.world.occupancy import OccupancyMap
from ptsp_planner.world.occupancy_grid import occupancy_of
from ptsp_planner.world.space import World

_USUAL_CLEARANCE = 0.1  # [m]
_COSTMAP_CLEARANCE = 0.05  # A costmap's obstacles are about a cell thicker than a map's [m].
_PLACEHOLDERS = {"world": {"bounds": (0, 0, 1, 1)}, "start": {"at": (0, 0)}, "goals": ()}
_OF_THE_ROBOT = ("vehicle", "clearance", "preferred_clearance", "slow_near_obstacles")
# In a costmap, every value below 100 is inflation, which the vehicle's own body stands for.
_BELOW_LETHAL = 0.99
_FILTER_INFO_TOPICS = tuple(f"{kind}costmap_filter_info" for kind in ("", "keepout_", "speed_"))
_SCENES_KEPT = 4  # A request keeps to the map that it began with, while SLAM sends newer ones.

_log = logging.getLogger(__name__)


class MapParameters(NodeParameters):
    mission: OptionalFile = Field(None, description="A mission file, for its world and goals.")
    map: OptionalFile = Field(None, description="A ROS map file, in place of the mission's.")
    follow_map: bool = Field(False, description="Follow the topic map even if a file is given.")
    costmap: str = Field("", description="The topic of a costmap, to follow once it has come.")
    vehicle: str = Field(
        "", description="A preset, or a YAML file with a key vehicle. Empty: the mission's."
    )
    clearance: Annotated[NonNegative | None, UNSET_IF_EMPTY] = Field(
        None, description="How far to keep from obstacles [m]. Empty: the mission's."
    )
    preferred_clearance: Annotated[NonNegative | None, UNSET_IF_EMPTY] = Field(
        None,
        description="Preferred clearance [m]. Empty: the mission's, or by the vehicle.",
    )
    nav2_params: OptionalFile = Field(
        None, description="Nav2's parameters, for the vehicle and the inflation."
    )
    keepout_mask: OptionalFile = Field(
        None, description="Nav2's keep-out mask. Empty: the mission's."
    )
    speed_mask: OptionalFile = Field(None, description="Nav2's speed mask. Empty: the mission's.")
    frame: str = Field("map", min_length=1, description="The frame of a map from a file.")
    free_thresh: Fraction = Field(
        0.25, description="The cells of the topic map are free up to this occupancy."
    )


class MapNode:
    schema = MapParameters

    def __init__(self, runner: NodeRunner, parameters: MapParameters) -> None:
        self._runner, self._parameters, node = runner, parameters, runner.node
        masks = parameters.keepout_mask, parameters.speed_mask
        self._files = files = RobotFiles(
            parameters.vehicle or None, parameters.nav2_params, *masks, FilterTopics.is_available
        )
        margins = parameters.model_dump(
            include={"clearance", "preferred_clearance"}, exclude_none=True
        )
        self._overrides = margins | ({"vehicle": files.vehicle} if files.vehicle else {})
        clearance = _COSTMAP_CLEARANCE if parameters.costmap else _USUAL_CLEARANCE
        bare = self._with_masks(
            _PLACEHOLDERS | {"clearance": clearance} | files.with_defaults() | margins
        )
        self._spec = SceneSpec(parameters.frame, bare, False, None)
        self._scenes: dict[str, GetScene.Response] = {}
        self._map: GridTopic | None = None
        self._costmap: GridTopic | None = None
        self._followed: tuple[str, OccupancyMap] | None = None
        self._site = SiteDisplay(runner)
        self._triangulation = node.create_publisher(Triangulation, TRIANGULATION, LATCHED)
        self._server = server = RequestServer(runner)
        info_topics = (*_FILTER_INFO_TOPICS, *files.filter_info_topics)
        self._filters = FilterTopics(runner, info_topics, self._on_masks)
        has_file = parameters.mission or parameters.map
        if has_file:
            spec = self._read(parameters.mission, parameters.map)
            server.background_task(lambda: self._adopt(spec))
        self._no_map_reason = "the map could not be prepared; see the map node's log"
        if parameters.follow_map or not has_file:
            self._map = GridTopic(runner, "map", self._on_grid)
            self._no_map_reason = (
                f"there is no map yet: none has come on {self._map.name}, and no file is loaded"
            )
        if parameters.costmap:
            self._costmap = GridTopic(runner, parameters.costmap, self._on_grid)
        for topic in filter(None, (self._map, self._costmap)):
            _log.info("following %s", topic.name)
        server.service(GET_SCENE, self._get_scene)
        server.service(LOAD_MAP, self._load)

    def _read(self, mission_file: Path | None, map_file: Path | None) -> SceneSpec:
        given, fleet = None if mission_file is None else load_mission(mission_file), None
        if isinstance(given, Fleet):
            mission, fleet = self._of_fleet(given)
        elif given is not None:
            mission = self._with_masks(dict(given) | self._overrides)
        else:
            kept = {key: getattr(self._spec.mission, key) for key in _OF_THE_ROBOT}
            mission = self._with_masks(_PLACEHOLDERS | kept)
        if given is not None:
            _warn_of_derived_datum(given.world)
        has_mission = isinstance(given, Mission)
        if map_file is None and self._followed is not None:
            return SceneSpec(
                self._followed[0], mission, has_mission, self._followed[1], fleet=fleet
            )
        given_map = mission.world.map if map_file is None else World(map=map_file).map
        grid = None if given_map is None else occupancy_of(given_map)
        return SceneSpec(self._parameters.frame, mission, has_mission, grid, fleet=fleet)

    def _of_fleet(self, given: Fleet) -> tuple[Mission, Fleet]:
        """The first vehicle's mission with no goals, and the fleet, both with the overrides."""
        robot_names(given)
        alone = dict(mission_of(given, 0, ())) | {"chargers": ()}
        mission, shared = self._with_masks(alone | self._overrides), dict(self._overrides)
        own = {"vehicle": shared.pop("vehicle")} if "vehicle" in shared else {}
        members = [dict(member) | own for member in given.vehicles]
        return mission, Fleet(
            **dict(given) | shared | {"world": mission.world, "vehicles": members}
        )

    def _with_masks(self, keys: dict[str, Any]) -> Mission:
        """The mission with these keys, and with the masks that the parameters name."""
        world = keys["world"]
        given = world.model_dump(exclude_unset=True) if isinstance(world, World) else world
        return Mission(**keys | {"world": given | self._files.masks})

    def _load(self, request: LoadMap.Request, response: LoadMap.Response, _: RequestHandle) -> None:
        if not (request.mission or request.map):
            raise InputError("name a mission file or a map file")
        files = (
            Path(name).expanduser() if name else None for name in (request.mission, request.map)
        )
        response.map_id = self._adopt(self._read(*files))

    def _on_masks(self) -> None:
        self._server.background_task(self._follow_masks)

    def _follow_masks(self) -> None:
        if self._scenes:
            self._adopt(self._spec)

    def _on_grid(self) -> None:
        self._server.background_task(self._follow)

    def _follow(self) -> None:
        """Adopt the latest costmap or else the latest map, skipping any that came before it."""
        costmap = self._costmap and self._costmap.latest
        message: Any = costmap or (self._map and self._map.latest)
        try:
            grid = grid_from(message, _BELOW_LETHAL if costmap else self._parameters.free_thresh)
        except InputError as error:
            self._no_map_reason = f"there is no map yet: {error}"
            raise
        frame = message.header.frame_id.lstrip("/") or self._parameters.frame
        self._followed = frame, grid
        self._adopt(replace(self._spec, frame=frame, grid=grid), logs=not costmap)

    def _adopt(self, spec: SceneSpec, logs: bool = True) -> str:
        """Make the latest scene from a specification and the followed masks, and return its id."""
        spec = replace(spec, masks=self._filters.rules)
        map_id = spec.digest()
        if map_id != next(reversed(self._scenes), None):
            scene, header = Scene(map_id, spec, spec.environment()), self._runner.header(spec.frame)
            message = self._scenes.pop(map_id, None) or scene_to(header, scene, Budget())
            self._spec, self._scenes[map_id] = spec, message
            if len(self._scenes) > _SCENES_KEPT:
                del self._scenes[next(iter(self._scenes))]
            self._triangulation.publish(message.triangulation)
            triangles = np.reshape(message.triangulation.corners, (-1, 3, 2))
            self._site.show(scene, triangles)
            if logs or len(self._scenes) == 1:
                space = scene.environment.space
                space.rules.warn_if_without_effect(space.extent, spec.mission.vehicle.max_speed)
                _log.info("map %s is ready, with %d triangles", map_id, len(triangles))
        return map_id

    def _get_scene(
        self, request: GetScene.Request, response: GetScene.Response, _: RequestHandle
    ) -> None:
        if not self._scenes:
            raise RequestError(ErrorCode.NO_MAP, self._no_map_reason)
        response.map_id = request.map_id or next(reversed(self._scenes))
        if response.map_id not in self._scenes:
            raise RequestError(ErrorCode.NO_MAP, "the map has been replaced meanwhile; ask again")
        if response.map_id != request.known_id:
            for field in response.get_fields_and_field_types():
                setattr(response, field, getattr(self._scenes[response.map_id], field))


def _warn_of_derived_datum(world: World) -> None:
    """The robot's localisation cannot know a datum that was taken from the field."""
    if (datum := world.datum) is not None and "datum" not in world.model_fields_set:
        _log.warning(
            "the mission has no datum, so it is [%r, %r, 0.0]; navsat_transform needs the same",
            datum.latitude,
            datum.longitude,
        )
