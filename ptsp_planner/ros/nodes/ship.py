"""The ship node: shows a game's map in RViz, and flies a route on it over and over."""

import logging
import math
from itertools import accumulate

import numpy as np
from nav_msgs.msg import OccupancyGrid, Path
from pydantic import Field
from visualization_msgs.msg import MarkerArray

from ptsp_planner.core.file_paths import bundled
from ptsp_planner.core.schema import Positive
from ptsp_planner.mission.goal import Goal
from ptsp_planner.ros import markers
from ptsp_planner.ros.convert import Planar, packed, path_to
from ptsp_planner.ros.convert_grids import grid_to
from ptsp_planner.ros.labels import LabelLayout
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.parameters import NodeParameters, OptionalFile
from ptsp_planner.ros.servers import RequestServer
from ptsp_planner.ship import Game, State, load_board, load_route, play
from ptsp_planner.ship.game import headline
from ptsp_planner.ship.physics import RADIUS, REACH
from ptsp_planner.vehicles.bodies import Body
from ptsp_planner.world.occupancy import OccupancyMap

_EXAMPLE = "ship/blocks.map"
_FRAME = "map"
_PIXEL = 0.05  # [m]
_LINE_WIDTH = 0.04  # [m]
_HULL = Body(length=2 * RADIUS * _PIXEL, width=2 * RADIUS * _PIXEL, round=True)
_WALL, _LAVA = 100, 30  # As occupancies.
_FRAMES_PER_SECOND = 25
_PAUSE = 2.0  # Between two replays [s].

_log = logging.getLogger(__name__)


class ShipParameters(NodeParameters):
    board: OptionalFile = Field(None, description="A map of the ship game. Empty: an example.")
    route: OptionalFile = Field(None, description="A route file. Empty: plan one.")
    multi: bool = Field(False, description="Whether it is the multi-objective game.")
    tick_rate: Positive = Field(50.0, description="The ticks that are shown in a second.")


class ShipNode:
    schema = ShipParameters

    def __init__(self, runner: NodeRunner, parameters: ShipParameters) -> None:
        self._runner, self._rate, node = runner, parameters.tick_rate, runner.node
        board = load_board(parameters.board or bundled("worlds") / _EXAMPLE)
        self._game = Game(board, multi=parameters.multi)
        self._route = None if parameters.route is None else load_route(parameters.route)
        self._states, self._frames = [self._game.start], 0
        self._shown: tuple[int, int] | None = None
        self._grid = node.create_publisher(OccupancyGrid, "ptsp/ship/map", LATCHED)
        self._path = node.create_publisher(Path, "ptsp/ship/flight", LATCHED)
        self._items = node.create_publisher(MarkerArray, "ptsp/ship/waypoints", LATCHED)
        self._ship = node.create_publisher(MarkerArray, "ptsp/ship/vehicle", LATCHED)
        self._show_board()
        node.create_timer(1 / _FRAMES_PER_SECOND, self._show_frame)
        RequestServer(runner).background_task(self._fly)

    def _show_board(self) -> None:
        walls, lava = self._game._arrays.walls[::-1], self._game._arrays.lava[::-1]
        grid = grid_to(self._runner.header(_FRAME), OccupancyMap(~walls, _PIXEL, (0.0, 0.0, 0.0)))
        grid.data = packed("b", np.select([walls, lava], [_WALL, _LAVA]).astype(np.int8))
        self._grid.publish(grid)

    def _fly(self) -> None:
        game = self._game
        flight = (
            play(game, stop=self._runner.closing.is_set)
            if self._route is None
            else game.replay(self._route)
        )
        states = list(accumulate(flight.actions, game.step, initial=game.start))
        poses = np.array([self._pose_of(state) for state in states])
        self._path.publish(path_to(self._runner.header(_FRAME), poses))
        self._runner.soon(lambda: self._begin(states))
        _log.info("%s", headline(game, flight))

    def _begin(self, states: list[State]) -> None:
        self._states, self._frames = states, 0

    def _show_frame(self) -> None:
        last = len(self._states) - 1
        seconds = self._frames / _FRAMES_PER_SECOND % (last / self._rate + _PAUSE)
        state = self._states[min(int(seconds * self._rate), last)]
        self._frames += 1
        self._ship.publish(markers.vehicle_markers(_FRAME, _HULL, self._pose_of(state)))
        if self._shown != (taken := (len(state.collected), len(state.emptied))):
            self._shown = taken
            self._items.publish(
                markers.goal_markers(_FRAME, self._goals(state), _LINE_WIDTH, LabelLayout())
            )

    def _goals(self, state: State) -> list[markers.ShownGoal]:
        """Waypoints get their number as they are collected."""
        board, order = self._game.board, state.collected
        items = [
            (at, str(order.index(index) + 1), markers.REACHED)
            if index in order
            else (at, "?", markers.WAITING)
            for index, at in enumerate(board.waypoints)
        ]
        for index, at in enumerate(board.tanks if self._game.multi else ()):
            items.append(
                (at, "fuel", markers.UNUSED if index in state.emptied else markers.CLICKED)
            )
        return [
            (Goal(at=self._place(*at), radius=REACH * _PIXEL), label, colour)
            for at, label, colour in items
        ]

    def _pose_of(self, state: State) -> Planar:
        return *self._place(state.x, state.y), math.atan2(-state.dy, state.dx)

    def _place(self, x: float, y: float) -> tuple[float, float]:
        """A position [px] in the map's frame [m], whose y grows upwards."""
        return (x + 0.5) * _PIXEL, (len(self._game.board.rows) - 0.5 - y) * _PIXEL
