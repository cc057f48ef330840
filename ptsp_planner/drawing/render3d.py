"""A simulated drive in three dimensions: a GIF that follows it, or a PNG of all of it."""

import io
import math
from collections.abc import Iterator, Sequence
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
from ptsp_planner.execution.report import FleetSimulation, Simulation
from ptsp_planner.execution.viewer import Viewer
from ptsp_planner.mission.fleet import Fleet, agents_of
from ptsp_planner.mission.mission import Mission, task_count
from ptsp_planner.vehicles.physics_vehicle import HEIGHT
from ptsp_planner.world.space import FreeSpace

_FORMATS = (".gif", ".png")
_FRAME, _WIDE_FRAME, _OVERVIEW = (480, 300), (720, 450), (1000, 700)  # [pixels]
_FRAME_TIME = 0.08  # [s]
_MAX_FRAMES = 300  # A longer drive is shown faster than it was.
_CAMERA_SMOOTHING = 9  # The camera aims at the mean position over this many frames.


def render(
    mission: Mission | Fleet,
    simulation: Simulation | FleetSimulation,
    path: PathLike,
    *,
    site: Site | None = None,
) -> None:
    """Render a drive to a `.gif` file, or its whole path to a `.png` file. It needs no display.

    The GIF follows one vehicle, and shows the whole world of a fleet.

    Args:
        mission: The one that was simulated.
        simulation: What `simulate` returned.
        path: The file, which is written atomically.
        site: The mission's world, as earlier calls have prepared it.
    """
    require_kind("mission", mission, Mission, Fleet)
    is_fleet = isinstance(mission, Fleet)
    require_kind("simulation", simulation, FleetSimulation if is_fleet else Simulation)
    path, site = Path(path), site_for(mission.world, site)
    require_renderable(path)
    terrain = None if isinstance(mission, Fleet) else mission.terrain
    space = environment_of(site, agents_of(mission)[0].vehicle, 0.0, terrain).space
    drives = simulation.vehicles if isinstance(simulation, FleetSimulation) else (simulation,)
    with closing(BulletClient()) as client:
        viewer = Viewer(client, mission, space, [own.states[:, :2] for own in drives])
        if path.suffix.lower() == ".png":
            data = io.BytesIO()
            _overview(viewer, space, drives).save(data, "png", optimize=True)
            write_atomically(path, data.getvalue())
        else:
            frames = _frames(viewer, drives, task_count(mission), space if is_fleet else None)
            save_gif(frames, path, _FRAME_TIME, _FRAME_TIME)


def require_renderable(path: Path) -> None:
    """Refuse a path that `render` could not write."""
    require_format(path, "rendering", _FORMATS)


def _overview(viewer: Viewer, space: FreeSpace, drives: Sequence[Simulation]) -> Image.Image:
    """A picture of the whole world, half way through the drive."""
    middle = len(drives[0].states) // 2
    viewer.place([own._snapshots[middle] for own in drives], middle * drives[0].dt)
    viewer.mark(goal for own in drives for goal in own.order)
    target, distance = _view_of_all(space, drives[0])
    large = viewer.scene.render(target, distance, (2 * _OVERVIEW[0], 2 * _OVERVIEW[1]))
    return large.crop(ImageOps.invert(large).getbbox()).reduce(2)


def _view_of_all(space: FreeSpace, drive: Simulation) -> tuple[Floats, float]:
    """The camera's target [m] and distance [m] that show the whole world."""
    left, bottom, right, top = space.extent.bounds
    target = np.array([(left + right) / 2, 0.6 * bottom + 0.4 * top, drive.states[0, HEIGHT]])
    return target, max(1.4 * (right - left), 1.5 * (top - bottom))


def _frames(
    viewer: Viewer, drives: Sequence[Simulation], total: int, in_view: FreeSpace | None
) -> Iterator[Image.Image]:
    """Of the first vehicle's surroundings, or else of all the space that is to be `in_view`."""
    states, dt, scene = drives[0].states, drives[0].dt, viewer.scene
    count = min(math.ceil((len(states) - 1) * dt / _FRAME_TIME) + 1, _MAX_FRAMES)
    indices = np.linspace(0, len(states) - 1, count).round().astype(int)
    visits = {g: visit for own in drives for g, visit in zip(own.order, own.visits, strict=True)}
    targets, distance = _moving_average(states[indices][:, [0, 1, HEIGHT]]), scene.distance
    if in_view is not None:
        targets[:], distance = _view_of_all(in_view, drives[0])
    for index, target in zip(indices, targets, strict=True):
        reached = [goal for goal, visit in visits.items() if visit <= index]
        viewer.place([own._snapshots[index] for own in drives], index * dt)
        viewer.mark(reached)
        frame = scene.render(target, distance, _FRAME if in_view is None else _WIDE_FRAME)
        caption = f"{index * dt:.1f} s   {len(reached)}/{total} goals"
        ImageDraw.Draw(frame).text((8, 6), caption, "black", stroke_width=2, stroke_fill="white")
        yield frame.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)


def _moving_average(points: Floats) -> Floats:
    padded = np.pad(points, [(_CAMERA_SMOOTHING // 2,) * 2, (0, 0)], mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _CAMERA_SMOOTHING, axis=0).mean(axis=-1)
