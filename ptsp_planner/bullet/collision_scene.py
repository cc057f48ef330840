"""The collision geometry of a world in PyBullet."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ptsp_planner.bullet import surfaces
from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.core.arrays import Floats
from ptsp_planner.world.heightmap import Heightmap
from ptsp_planner.world.space import FreeSpace

GROUND, WALL, VEHICLE = 1, 2, 4  # Groups, as bits of a mask.

_SINK_DEPTH = 0.25  # How far level parts of the heightmap go under the plane, in cells.


class CollisionScene(NamedTuple):
    """PyBullet's numbers for the bodies that may be driven on, and for those that may not."""

    ground: list[int]
    walls: list[int]


def build_scene(client: BulletClient, space: FreeSpace, wall_height: float) -> CollisionScene:
    """Walls are the exact outline of the free space, `wall_height` [m] above the ground."""
    origin, surface = surfaces.origin_of(space), surfaces.terrain_surface_of(space)
    ground = _floor(client, None if surface is None else surface.ground, origin)
    if surface is not None:
        faces = [surfaces.tops_of(surface.solids), surfaces.sides_of(surface.solids, space)]
        ground += _meshes(client, np.concatenate(faces) - origin, smooth=True)
    faces_of_walls = surfaces.sides_of(surfaces.wall_solids(space, wall_height), space)
    walls = _meshes(client, faces_of_walls - origin, smooth=False)
    for bodies, group in ((ground, GROUND), (walls, WALL)):
        for body in bodies:
            client.changeDynamics(body, -1, lateralFriction=1)  # It multiplies the tyres'.
            client.setCollisionFilterGroupMask(body, -1, group, VEHICLE)
    return CollisionScene(ground, walls)


def _floor(client: BulletClient, heightmap: Heightmap | None, origin: Floats) -> list[int]:
    """A plane at the lowest height, and what rises from it. Tyres roll best on the plane."""
    low = 0 if heightmap is None else heightmap.heights.min()
    plane = client.createCollisionShape(client.GEOM_PLANE)
    bodies = [client.createMultiBody(0, plane, basePosition=(0, 0, low))]
    if heightmap is None or heightmap.heights.max() == low:
        return bodies
    nearby = sliding_window_view(np.pad(heightmap.heights, 1, mode="edge"), (3, 3)).max(axis=(2, 3))
    heights = heightmap.heights - np.where(nearby == low, _SINK_DEPTH * min(heightmap.cell), 0.0)
    field = client.createCollisionShape(
        client.GEOM_HEIGHTFIELD,
        meshScale=(*heightmap.cell, 1),
        heightfieldData=heights.ravel().tolist(),
        numHeightfieldRows=len(heightmap.xs),  # PyBullet's rows run along x.
        numHeightfieldColumns=len(heightmap.ys),
        flags=client.GEOM_CONCAVE_INTERNAL_EDGE,
    )
    middle = [(axis.min() + axis.max()) / 2 for axis in (heightmap.xs, heightmap.ys, heights)]
    return [*bodies, client.createMultiBody(0, field, basePosition=middle - origin)]


def _meshes(client: BulletClient, triangles: Floats, smooth: bool) -> list[int]:
    """Static mesh bodies. If `smooth`, tyres do not catch on edges between coplanar triangles."""
    flags = client.GEOM_FORCE_CONCAVE_TRIMESH
    if smooth:
        flags |= client.GEOM_CONCAVE_INTERNAL_EDGE
    shapes = [
        client.createCollisionShape(
            client.GEOM_MESH, vertices=corners.tolist(), indices=range(len(corners)), flags=flags
        )
        for corners in surfaces.in_chunks(triangles)
    ]
    return [client.createMultiBody(0, shape) for shape in shapes]
