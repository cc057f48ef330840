"""A simulated drive in three dimensions: a GIF that follows it, or a PNG of all of it."""

import io
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from ptsp_planner.bullet.client import BulletClient
from ptsp_planner.core.arguments import require_kind
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format, write_atomically
from ptsp_planner.drawing.figures import save_gif
from ptsp_planner.environment.site import Site, environment_of, site_for
from ptsp_planner.execution.report import Simulation
from ptsp_planner.execution.viewer import Viewer
from ptsp_planner.mission.mission import Mission, task_count
from ptsp_planner.vehicles.physics_vehicle import HEIGHT
from ptsp_planner.world.space import FreeSpace

_FORMATS = (".gif", ".png")
_FRAME, _OVERVIEW = (480, 300), (1000, 700)  # [pixels]
_FRAME_TIME = 0.08  # [s]
_MAX_FRAMES = 300  # A longer drive is shown faster than it was.
_CAMERA_SMOOTHING = 9  # The camera aims at the mean position over this many frames.


def render(
    mission: Mission, simulation: Simulation, path: PathLike, *, site: Site | None = None
) -> None:
    """Render a drive to a `.gif` file, or its whole path to a `.png` file. It needs no display.

    Args:
        mission: The one that was simulated.
        simulation: What `simulate` returned.
        path: The file, which is written atomically.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission)
    require_kind("simulation", simulation, Simulation)
    path, site = Path(path), site_for(mission.world, site)
    require_renderable(path)
    space = environment_of(site, mission.vehicle, 0.0, mission.terrain).space
    with closing(BulletClient()) as client:
        viewer = Viewer(client, mission, space, simulation.states[:, :2])
        if path.suffix.lower() == ".png":
            data = io.BytesIO()
            _overview(viewer, space, simulation).save(data, "png", optimize=True)
            write_atomically(path, data.getvalue())
        else:
            save_gif(_frames(viewer, mission, simulation), path, _FRAME_TIME, _FRAME_TIME)


def require_renderable(path: Path) -> None:
    """Refuse a path that `render` could not write."""
    require_format(path, "rendering", _FORMATS)


def _overview(viewer: Viewer, space: FreeSpace, simulation: Simulation) -> Image.Image:
    """A picture of the whole world, with the vehicle half way through its drive."""
    left, bottom, right, top = space.extent.bounds
    middle = len(simulation.states) // 2
    viewer.scene.place(simulation._snapshots[middle])
    viewer.mark(simulation.order)
    target = np.array([(left + right) / 2, 0.6 * bottom + 0.4 * top, simulation.states[0, HEIGHT]])
    distance = max(1.4 * (right - left), 1.5 * (top - bottom))
    large = viewer.scene.render(target, distance, (2 * _OVERVIEW[0], 2 * _OVERVIEW[1]))
    return large.crop(ImageOps.invert(large).getbbox()).reduce(2)


def _frames(viewer: Viewer, mission: Mission, simulation: Simulation) -> Iterator[Image.Image]:
    states, scene, total = simulation.states, viewer.scene, task_count(mission)
    count = min(math.ceil(simulation.duration / _FRAME_TIME) + 1, _MAX_FRAMES)
    indices = np.linspace(0, len(states) - 1, count).round().astype(int)
    visits = dict(zip(simulation.order, simulation.visits, strict=True))
    targets = _moving_average(states[indices][:, [0, 1, HEIGHT]])
    for index, target in zip(indices, targets, strict=True):
        reached = [goal for goal, visit in visits.items() if visit <= index]
        scene.place(simulation._snapshots[index])
        viewer.mark(reached)
        frame = scene.render(target, scene.distance, _FRAME)
        caption = f"{index * simulation.dt:.1f} s   {len(reached)}/{total} goals"
        ImageDraw.Draw(frame).text((8, 6), caption, "black", stroke_width=2, stroke_fill="white")
        yield frame.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)


def _moving_average(points: Floats) -> Floats:
    padded = np.pad(points, [(_CAMERA_SMOOTHING // 2,) * 2, (0, 0)], mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _CAMERA_SMOOTHING, axis=0).mean(axis=-1)
