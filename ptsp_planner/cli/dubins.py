"""`ptsp dubins`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common
from ptsp_planner.core.number_parsing import is_number, plain

if TYPE_CHECKING:
    from ptsp_planner.dubins import DubinsTour, Sortie

_FORMS = {"home": "LAT,LON,HEADING", "wind": "SPEED,FROM"}


@click.command("dubins")
@click.argument("file", type=common.FILE)
@click.option(
    "--turning-radius", type=float, required=True, metavar="METRES", help="The tightest turn."
)
@common.radius_option
@click.option(
    "--home",
    metavar=_FORMS["home"],
    help="Start and end here, on the runway's heading in degrees from north. Or X,Y,HEADING.",
)
@click.option(
    "--climb-out", type=float, metavar="METRES", help="Straight from home.  [default: 200]"
)
@click.option("--approach", type=float, metavar="METRES", help="Straight to home.  [default: 400]")
@click.option(
    "--no-fly",
    type=common.FILE,
    multiple=True,
    metavar="FILE",
    help="Keep out of the polygons in this GeoJSON file or table. Repeat it for more.",
)
@click.option(
    "--margin",
    type=float,
    metavar="METRES",
    help="Pass this far inside each disc, and outside each zone."
    "  [default: 0, or in wind a quarter of the turning radius]",
)
@click.option("--airspeed", type=float, metavar="M/S", help="Give the tour a duration.")
@click.option(
    "--wind",
    metavar=_FORMS["wind"],
    help="In m/s, and degrees from north. Find the quickest track that can be flown.",
)
@click.option(
    "--endurance", metavar="TIME", help="Split the tour into sorties: seconds, or such as 45min."
)
@click.option(
    "-o",
    "--output",
    "--export",
    "outputs",
    type=common.FILE,
    multiple=True,
    metavar="FILE",
    help="Save the path as .csv, .geojson or QGroundControl's .plan. Repeat it for more.",
)
@click.option(
    "--gap",
    type=float,
    metavar="PERCENT",
    help="Stop when the tour is this near to the lower bound.",
)
@common.search_options
@click.option(
    "--solver",
    default="branch_and_bound",
    metavar="NAME",
    help="branch_and_bound (the default), or heuristic, which spends no time on the proof.",
)
@click.option("--keep-order", is_flag=True, help="Visit the targets in the file's order.")
@click.option(
    "--sampling",
    default="informed",
    metavar="NAME",
    help="How the bound is refined: informed (the default) or uniform.",
)
@click.option(
    "--step",
    type=float,
    metavar="METRES",
    help="Between samples of the path.  [default: a tenth of the turning radius]",
)
@click.option(
    "--altitude",
    type=float,
    default=100.0,
    metavar="METRES",
    help="For targets that have none, above home.  [default: 100]",
)
@click.option(
    "--acceptance-radius",
    type=float,
    metavar="METRES",
    help="Of a .plan's waypoints.  [default: a fifth of the turning radius]",
)
@common.plot_option
@click.option("--plot-bounds", type=common.FILE, metavar="FILE", help="Draw both bounds over time.")
@common.json_option
def command(
    file: Path,
    turning_radius: float,
    radius: float | None,
    outputs: tuple[Path, ...],
    step: float | None,
    altitude: float,
    acceptance_radius: float | None,
    plot: Path | None,
    plot_bounds: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Tour the discs in FILE with a limited turn, and prove how good the tour is.

    FILE lists x, y and radius, or is CSV with latitude and longitude, or GeoJSON, whose polygons
    are no-fly zones. With no limit given, the search takes at most 3 s. Ctrl-C keeps the best tour
    so far.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner import dubins
        from ptsp_planner.cli.progress import search_callbacks
        from ptsp_planner.core.arguments import require_positive
        from ptsp_planner.core.io.files import require_picture, write_atomically
        from ptsp_planner.dubins.altitudes import warn_of_altitudes
        from ptsp_planner.dubins.exports import export_texts, require_exportable

        targets, inputs = dubins.load_targets(file, radius), [file, *options["no_fly"]]
        common.require_distinct([*outputs, plot, plot_bounds], inputs)
        require_positive("the altitude", altitude)
        for output in outputs:
            require_exportable(output, targets, step, altitude, acceptance_radius)
        for picture in filter(None, [plot, plot_bounds]):
            require_picture(picture)
        options |= {name: _numbers(name, options[name]) for name in _FORMS}
        options["endurance"] = _seconds(options["endurance"])
        with search_callbacks(_progress_text) as callbacks:
            tour = dubins.plan_tour(targets, turning_radius, **callbacks, **options)
        warn_of_altitudes(tour, altitude)
        exports = [export_texts(tour, out, step, altitude, acceptance_radius) for out in outputs]
        written = [path for texts in exports for path in texts]
        common.require_distinct([*written], inputs)
        for texts in exports:
            for path, text in texts.items():
                write_atomically(path, text.encode())
        if plot is not None:
            ptsp.draw_tour(tour, plot)
        if plot_bounds is not None:
            ptsp.draw_bounds(tour, plot_bounds)
        plans = [path for path in written if path not in outputs]
        summary = _summary(tour, options["keep_order"], plans)
        click.echo(json.dumps(_facts(tour, altitude)) if as_json else summary)


def _numbers(name: str, text: str | None) -> tuple[float, ...] | None:
    """The value of an option that takes several numbers, between commas."""
    if text is None:
        return None
    parts, form = [part.strip() for part in text.split(",")], _FORMS[name]
    if len(parts) != form.count(",") + 1 or not all(map(is_number, parts)):
        raise ptsp.InputError(f"--{name} must be the numbers {form}, not {text!r}")
    return tuple(float(plain(part)) for part in parts)


def _seconds(text: str | None) -> float | None:
    from ptsp_planner.core.durations import in_seconds

    if text is None:
        return None
    try:
        return float(plain(str(in_seconds(text))))
    except ValueError as error:
        raise ptsp.InputError(f"--endurance: {error}") from None


def _facts(tour: DubinsTour, altitude: float) -> dict[str, Any]:
    from ptsp_planner.dubins.altitudes import visit_altitudes

    names = (
        "length",
        "lower_bound",
        "gap",
        "order",
        "duration",
        "duration_bound",
        "turning_radius",
    )
    return {name: getattr(tour, name) for name in names} | {
        "poses": tour.poses.tolist(),
        "altitudes": [
            at for sortie in tour.sorties for at in visit_altitudes(tour, sortie, altitude)
        ],
        "margin": tour.conditions.margin,
        "origin": tour.targets.origin,
        "time": tour.history[-1, 0],
        "sorties": list(map(_sortie_facts, tour.sorties)),
    }


def _sortie_facts(sortie: Sortie) -> dict[str, Any]:
    legs = [{"start": leg.start, "word": leg.word, "pieces": leg.pieces} for leg in sortie.legs]
    return {name: getattr(sortie, name) for name in ("order", "length", "duration")} | {
        "legs": legs
    }


def _summary(tour: DubinsTour, keep_order: bool, plans: list[Path]) -> str:
    rivals = "tour in this order" if keep_order else "tour"
    duration = "" if tour.duration is None else f" that takes {tour.duration:.1f} s"
    lines = [f"a tour of {tour.length:.7g} m{duration}, found in {tour.history[-1, 0]:.1f} s"]
    bound = f"is shorter than {tour.lower_bound:.7g} m"
    if tour.conditions.drift:
        bound = f"takes less than {tour.duration_bound:.1f} s"
        radius, margin = tour.turning_radius, tour.conditions.margin
        lines.append(
            f"for the wind, its turns have a radius of {radius:.4g} m; its margin is {margin:g} m"
        )
    lines.append(f"no {rivals} {bound}: the gap is {tour.gap:.2f}%")
    for number, sortie in enumerate(tour.sorties, 1):
        order = common.order_line([tour.targets.names[target] for target in sortie.order])
        title = f"sortie {number}: {sortie.length:.7g} m in {sortie.duration or 0:.1f} s, "
        lines.append(title + order if tour.sorties[1:] else order)
    if plans:
        lines.append(f"plans: {common.some_names(list(map(str, plans)))}")
    return "\n".join(lines)


def _progress_text(now: ptsp.Progress) -> str:
    return f"{now.elapsed:.1f} s, length {now.best.length:.7g}, gap {now.best.gap:.2f}%"
