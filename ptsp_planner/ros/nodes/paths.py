"""The paths node: shortest paths and distances between goals, cached for each map."""

import numpy as np
from geometry_msgs.msg import Point

from ptsp_planner.core.budget import Budget
from ptsp_planner.core.errors import InputError
from ptsp_planner.mission.goal import label_of
from ptsp_planner.msg import ErrorCode
from ptsp_planner.planning.guide.distance_matrix import DistanceMatrix, ShortestPathCache
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.convert import goals_from, packed, path_to
from ptsp_planner.ros.endpoints import COMPUTE_PATHS, GET_ROUTES
from ptsp_planner.ros.error_mapping import error_codes_for
from ptsp_planner.ros.node_runner import NodeRunner
from ptsp_planner.ros.parameters import FrameParameters
from ptsp_planner.ros.requests import poses_along
from ptsp_planner.ros.scene import Scene, SceneClient
from ptsp_planner.ros.servers import RequestHandle, RequestServer
from ptsp_planner.ros.transforms import Listener
from ptsp_planner.srv import ComputePaths, GetRoutes


class PathsNode:
    schema = FrameParameters

    def __init__(self, runner: NodeRunner, parameters: FrameParameters) -> None:
        self._runner, self._scenes = runner, SceneClient(runner, parameters)
        self._cache: ShortestPathCache | None = None
        self._transforms = Listener(runner, parameters.transform_timeout)
        server = RequestServer(runner)
        server.service(COMPUTE_PATHS, self._compute_paths)
        server.service(GET_ROUTES, self._get_routes)

    def _cache_for(self, scene: Scene) -> ShortestPathCache:
        if self._cache is None or self._cache.environment is not scene.environment:
            self._cache = ShortestPathCache(scene.environment)
        return self._cache

    def _compute_paths(
        self, request: ComputePaths.Request, response: ComputePaths.Response, handle: RequestHandle
    ) -> None:
        scene = self._scenes.get(handle.stopped)
        self._transforms.move_goals(scene.frame, request.goals)
        goals, legs = goals_from(request.goals, scene.frame), request.legs
        if len(legs) % 2 or max(legs, default=0) >= len(goals):
            raise InputError(f"legs should list pairs of goals, from 0 to {len(goals) - 1}")
        if seen := [index for index, goal in enumerate(goals) if goal.look_at is not None]:
            cause = f"{label_of(seen[0], goals[seen[0]].name)}: look_at is only for plan_motion"
            raise RequestError(ErrorCode.INVALID_REQUEST, cause, seen)
        cache, budget = self._cache_for(scene), Budget(stop=handle.stopped)
        before = cache.searches
        with error_codes_for(goals, scene.environment):
            distances = DistanceMatrix(cache, goals, budget)
        response.map_id, response.computed = scene.map_id, cache.searches - before
        response.costs = packed("d", distances.costs)
        response.points = [Point(x=x, y=y) for x, y in distances.points.tolist()]
        response.header = header = self._runner.header(scene.frame)
        for origin, destination in zip(legs[::2], legs[1::2], strict=True):
            budget.check()
            response.paths.append(path_to(header, poses_along(distances.path(origin, destination))))

    def _get_routes(
        self, request: GetRoutes.Request, response: GetRoutes.Response, handle: RequestHandle
    ) -> None:
        cache = self._cache_for(self._scenes.get(handle.stopped, request.map_id))
        points = np.reshape(request.points, (-1, 2))
        if not (
            np.isfinite(points).all() and request.room < len(cache.environment.cspace.components)
        ):
            raise InputError("the points or the room are not on the map")
        trees = cache.shortest_paths(
            request.room, points, Budget(stop=handle.stopped), request.timed
        )
        response.onward = packed("i", [tree.next_cell for tree in trees])
        response.lengths = packed("f", [tree.lengths for tree in trees])
