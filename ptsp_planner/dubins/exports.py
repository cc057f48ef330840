"""A Dubins tour as CSV, as GeoJSON and as QGroundControl plans."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ptsp_planner.core.arguments import require_kind, require_positive
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.file_paths import PathLike
from ptsp_planner.core.io.files import require_format, require_writable, write_atomically
from ptsp_planner.core.io.geojson import collection_text, point_feature, track_feature
from ptsp_planner.core.projection import Projection
from ptsp_planner.dubins.altitudes import (
    altitudes_at,
    has_altitudes,
    visit_altitudes,
    warn_of_altitudes,
)
from ptsp_planner.dubins.paths import require_step
from ptsp_planner.dubins.qgc_plan import qgc_plan, require_acceptance_radius, require_runway
from ptsp_planner.dubins.result import DubinsTour, Sortie
from ptsp_planner.dubins.targets import Targets

ALTITUDE = 100.0  # [m]
_STEP, _MAX_STEPS = 0.1, 100_000  # The first in [turning radii].

_log = logging.getLogger(__name__)


def export_tour(
    tour: DubinsTour,
    path: PathLike,
    *,
    step: float | None = None,
    altitude: float = ALTITUDE,
    acceptance_radius: float | None = None,
) -> None:
    """Write a tour to a `.csv`, `.geojson` or `.plan` file, atomically.

    Args:
        tour: For the last two, its targets must come from latitude and longitude.
        path: Its suffix chooses the format. Several sorties get a plan each: `a-1.plan` and so on.
        step: Between the samples in CSV and GeoJSON [m]. By default a tenth of the turning radius.
        altitude: For the targets that have none, above home [m].
        acceptance_radius: Within which the autopilot counts a plan's waypoint as reached [m]. By
            default a fifth of the turning radius.
    """
    for file, text in export_texts(tour, Path(path), step, altitude, acceptance_radius).items():
        write_atomically(file, text.encode())


def export_texts(
    tour: DubinsTour,
    path: Path,
    step: float | None,
    altitude: float,
    acceptance_radius: float | None,
) -> dict[Path, str]:
    """The files that `export_tour` writes. It raises every error, so that none is half done."""
    require_kind("tour", tour, DubinsTour)
    require_exportable(path, tour.targets, step, altitude, acceptance_radius)
    step = step or max(_STEP * tour.turning_radius, tour.length / _MAX_STEPS)
    origin = tour.targets.origin
    projection = None if origin is None else Projection(origin)
    if has_altitudes(tour):
        warn_of_altitudes(tour, altitude)
    if projection is None or path.suffix.lower() == ".csv":
        return {path: _csv(tour, step, altitude, projection)}
    if path.suffix.lower() == ".geojson":
        return {path: _geojson(tour, step, altitude, projection)}
    require_runway(path, tour)
    texts = {}
    for number, sortie in enumerate(tour.sorties, 1):
        file = path.with_stem(f"{path.stem}-{number}") if tour.sorties[1:] else path
        require_writable(file)
        plan = qgc_plan(tour, sortie, projection, altitude, acceptance_radius)
        texts[file] = json.dumps(plan, indent=2) + "\n"
    next_number = len(texts) + 1 if tour.sorties[1:] else 1
    for stale in path, path.with_stem(f"{path.stem}-{next_number}"):
        if stale not in texts and stale.exists():
            _log.warning("%s: it is not of this tour, and is left as it is", stale)
    return texts


def require_exportable(
    path: Path,
    targets: Targets,
    step: float | None,
    altitude: float,
    acceptance_radius: float | None,
) -> None:
    """Raise the errors that do not depend on the tour, so that they come before the search."""
    require_format(path, "tour", (".csv", ".geojson", ".plan"))
    require_positive("the altitude", altitude)
    if step is not None:
        require_positive("the step", step)
    if acceptance_radius is not None:
        require_acceptance_radius(acceptance_radius)
    if path.suffix.lower() != ".csv" and targets.origin is None:
        raise InputError(f"{path}: this format needs targets in latitude and longitude")


def _csv(tour: DubinsTour, step: float, altitude: float, projection: Projection | None) -> str:
    require_step(step, tour.length)
    lines: list[tuple[float, ...]] = []
    flown = 0.0
    for number, sortie in enumerate(tour.sorties, 1):
        samples = sortie.sample(step)
        columns = dict(zip(("distance", "x", "y", "heading"), samples.T, strict=True))
        columns["distance"] = samples[:, 0] + flown
        if projection is not None:
            columns["latitude"], columns["longitude"] = projection.to_lat_lon(samples[:, 1:]).T
        if has_altitudes(tour):
            columns["altitude"] = altitudes_at(tour, sortie, altitude, samples[:, 0])
        if tour.conditions.endurance is not None:
            columns["sortie"] = np.full(len(samples), number)
        lines += zip(*(column.tolist() for column in columns.values()), strict=True)
        flown += sortie.length
    return "".join(",".join(map(str, line)) + "\n" for line in [tuple(columns), *lines])


def _geojson(tour: DubinsTour, step: float, altitude: float, projection: Projection) -> str:
    require_step(step, tour.length)
    summary = {name: getattr(tour, name) for name in ("length", "lower_bound", "turning_radius")}
    tracks, visits = [], list[dict[str, Any]]()
    for number, sortie in enumerate(tour.sorties, 1):
        label = {} if tour.conditions.endurance is None else {"sortie": number}
        figures = {"length": sortie.length} if tour.sorties[1:] else {}
        figures |= {} if sortie.duration is None else {"duration": sortie.duration}
        tracks.append(track_feature(_track(sortie, step, projection), summary | figures | label))
        for target, height in zip(
            sortie.order, visit_altitudes(tour, sortie, altitude), strict=True
        ):
            visit = {"visit": len(visits), "target": target, "name": tour.targets.names[target]}
            visits.append(visit | ({"altitude": height} if has_altitudes(tour) else {}) | label)
    return collection_text(
        [*tracks, *map(point_feature, projection.to_lat_lon(tour.poses), visits)]
    )


def _track(sortie: Sortie, step: float, projection: Projection) -> Floats:
    track = projection.to_lat_lon(sortie.sample(step)[:, 1:])
    track[-1] = track[0]
    return track
