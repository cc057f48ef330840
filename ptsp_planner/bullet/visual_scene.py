"""A world and its vehicles for display only. Nothing moves here unless it is placed."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from PIL import Image

from ptsp_planner.bullet import surfaces
from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.bullet.loaded_robot import LoadedRobot
from ptsp_planner.bullet.pose import Snapshot, apply_snapshot
from ptsp_planner.core.arrays import Floats
from ptsp_planner.vehicles.physics_vehicle import HEIGHT, BuiltinVehicle
from ptsp_planner.world.space import FreeSpace

Colour = tuple[float, float, float]

_WALLS, _SOLIDS = (0.5, 0.54, 0.6), (0.86, 0.7, 0.48)
_LOW, _HIGH, _BANDS = np.array([0.88, 0.88, 0.8]), np.array([0.55, 0.68, 0.4]), 12
_LIGHT = (-0.5, -0.35, 0.8)
_FIELD_OF_VIEW = 40.0  # [°]
_YAW, _PITCH = -12.0, -42.0  # [°]
_OUT_OF_SIGHT = (0.0, 0.0, -1e4)  # [m]
_MAX_PIECES = 2000  # Of a line.


class VisualScene:
    """The visual shapes of a world and its vehicles. It needs a `client` of its own.

    Attributes:
        distance: A camera distance that shows the first vehicle and its surroundings [m].
    """

    def __init__(
        self, client: BulletClient, vehicles: Sequence[BuiltinVehicle], space: FreeSpace
    ) -> None:
        self.client = client
        self._space, self._origin = space, surfaces.origin_of(space)
        bodies = vehicles[0].dynamics().bodies
        self._width = bodies[0].width
        self.distance = 6 * bodies[0].length + 2 * sum(body.length for body in bodies)
        client.configureDebugVisualizer(client.COV_ENABLE_GUI, 0)
        client.configureDebugVisualizer(client.COV_ENABLE_MOUSE_PICKING, 0)
        self._robots = [LoadedRobot(client, vehicle) for vehicle in vehicles]
        self._add_ground()
        surface = surfaces.terrain_surface_of(space)
        walls = surfaces.wall_solids(space, max(self._width, *(own.height for own in self._robots)))
        for solids, colour in (
            (walls, _WALLS),
            ([] if surface is None else surface.solids, _SOLIDS),
        ):
            faces = np.concatenate([surfaces.tops_of(solids), surfaces.sides_of(solids, space)])
            self._add(faces, colour)
        self._aimed = False

    def draw_area(self, area: shapely.Geometry, colour: Colour) -> list[int]:
        """Paint an area [m] on the ground. Returns what `recolour` needs."""
        level = surfaces.terrain_surface_of(self._space) is None
        tiles = area if level else surfaces.cut_into_tiles(area, self._width / 2)
        corners = surfaces.flat_triangles(tiles)
        return self._add(surfaces.on_surface(corners, self._space, 0.04 * self._width), colour)

    def draw_line(self, points: Floats, colour: Colour) -> None:
        """Paint a line [m] on the ground."""
        line = shapely.LineString(np.vstack([points, points[-1]]))
        pieces = min(math.ceil(3 * line.length / self._width), _MAX_PIECES)
        samples = shapely.line_interpolate_point(line, np.linspace(0, line.length, pieces + 1))
        middles = shapely.get_coordinates(samples).view(complex).ravel()
        if len(middles) > 1:
            aside = 0.1j * self._width * np.exp(1j * np.angle(np.gradient(middles)))
            left, right = middles + aside, middles - aside
            corners = np.stack(
                [right[:-1], right[1:], left[1:], right[:-1], left[1:], left[:-1]], 1
            )
            flat = corners.view(float).reshape(-1, 3, 2)
            self._add(surfaces.on_surface(flat, self._space, 0.06 * self._width), colour)

    def recolour(self, bodies: list[int], colour: Colour) -> None:
        for body in bodies:
            self.client.changeVisualShape(body, -1, rgbaColor=(*colour, 1))

    def add_cylinder(self, radius: float, colour: Colour) -> int:
        """An upright one of a `radius` [m], out of sight. Returns what `move` needs."""
        client = self.client
        shape = client.createVisualShape(
            client.GEOM_CYLINDER, radius=radius, length=4 * self._width, rgbaColor=(*colour, 1)
        )
        return int(client.createMultiBody(0, -1, shape, _OUT_OF_SIGHT))

    def move(self, body: int, place: Sequence[float] | None) -> None:
        """Stand a cylinder at a place [m], or take it out of sight."""
        position: Any = _OUT_OF_SIGHT
        if place is not None:
            position = surfaces.on_surface(np.array([place]), self._space, 0)[0] - self._origin
        self.client.resetBasePositionAndOrientation(body, position, (0, 0, 0, 1))

    def place(self, snapshots: Sequence[Snapshot]) -> None:
        """One for each vehicle."""
        for robot, snapshot in zip(self._robots, snapshots, strict=True):
            apply_snapshot(self.client, robot, snapshot)

    def follow(self, state: Sequence[float]) -> None:
        """Aim the window's camera at the vehicle. Its angle and distance are left to the user."""
        yaw, pitch, distance = 0.0, 0.0, 0.0
        with suppress(self.client.error):  # PyBullet answers this for its first client only.
            yaw, pitch, distance = self.client.getDebugVisualizerCamera()[8:11]
        if not (self._aimed and distance > 0):
            yaw, pitch, distance, self._aimed = _YAW, _PITCH, self.distance, True
        target = np.array([state[0], state[1], state[HEIGHT]]) - self._origin
        self.client.resetDebugVisualizerCamera(distance, yaw, pitch, target)

    def render(self, target: Floats, distance: float, size: tuple[int, int]) -> Image.Image:
        """A view of a point [m] from `distance` [m], in `size` pixels. It needs no display."""
        client, (width, height) = self.client, size
        pixels = client.getCameraImage(
            width,
            height,
            client.computeViewMatrixFromYawPitchRoll(
                target - self._origin, distance, _YAW, _PITCH, 0, 2
            ),
            client.computeProjectionMatrixFOV(
                _FIELD_OF_VIEW, width / height, distance / 20, 10 * distance
            ),
            lightDirection=_LIGHT,
            lightAmbientCoeff=0.45,
            lightDiffuseCoeff=0.65,
            lightSpecularCoeff=0,
            renderer=client.ER_TINY_RENDERER,
            flags=client.ER_NO_SEGMENTATION_MASK,
        )[2]
        return Image.fromarray(np.array(pixels, np.uint8).reshape(height, width, 4)[..., :3])

    def _add_ground(self) -> None:
        """Add the ground, coloured in bands by height."""
        faces = surfaces.ground_of(self._space)
        heights = faces[..., 2].mean(axis=1)
        bands = ((heights - heights.min()) / (np.ptp(heights) or 1) * _BANDS).round()
        for band in np.unique(bands):
            self._add(faces[bands == band], tuple(_LOW + (_HIGH - _LOW) * band / _BANDS))

    def _add(self, triangles: Floats, colour: Colour) -> list[int]:
        client, bodies = self.client, []
        for corners in surfaces.in_chunks(triangles - self._origin):
            normals = np.cross(corners[1::3] - corners[::3], corners[2::3] - corners[::3])
            normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            shape = client.createVisualShape(
                client.GEOM_MESH,
                vertices=corners.tolist(),
                indices=range(len(corners)),
                normals=normals.repeat(3, axis=0).tolist(),
                uvs=[(0, 0)] * len(corners),
                rgbaColor=(*colour, 1),
                specularColor=(0, 0, 0),
            )
            bodies.append(client.createMultiBody(0, -1, shape))
        return bodies
