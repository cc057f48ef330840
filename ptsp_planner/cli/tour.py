"""`ptsp tour`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import ptsp_planner as ptsp
from ptsp_planner.cli import common

if TYPE_CHECKING:
    from ptsp_planner.core.arrays import Floats
    from ptsp_planner.dubins import DiscTour


class _Solved(NamedTuple):
    """A tour, and what to draw it among: the nodes' places, if they have any, and their radii."""

    tour: ptsp.Tour | DiscTour
    names: tuple[str, ...]
    points: Floats | None
    radii: Floats


@click.command("tour")
@click.argument("file", type=common.FILE)
@click.option(
    "--solver",
    default="auto",
    metavar="NAME",
    help="auto or local_search; for points also held_karp, branch_and_bound, nrpa and noon_bean; "
    "for discs also decoupled and sampling.  [default: auto]",
)
@common.radius_option
@common.output_option("FILE", "Save the order as TSPLIB's .tour.")
@common.search_options
@common.plot_option
@common.json_option
def command(
    file: Path,
    radius: float | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find a short closed tour of the nodes, groups or discs in FILE.

    FILE is a TSP, ATSP or GTSP in TSPLIB's format, or lists x, y and perhaps a radius, or is CSV
    with latitude and longitude, or GeoJSON. TSPLIB's SOP gets a path from its first node to its
    last. Ctrl-C keeps the best tour so far.
    """
    with common.reporting(as_json, {}):
        from ptsp_planner.cli.progress import search_callbacks
        from ptsp_planner.core.io.files import require_format, require_picture
        from ptsp_planner.core.io.text import read_text
        from ptsp_planner.tours.tsplib import is_tsplib, save_tour

        common.require_distinct([output, plot], [file])
        if output is not None:
            require_format(output, "tour", (".tour",))
        if plot is not None:
            require_picture(plot)
        text = read_text(file)
        with search_callbacks(_progress_text) as callbacks:
            options |= callbacks
            if is_tsplib(file, text):
                solved = _from_tsplib(file, text, radius, plot, options)
            else:
                solved = _from_targets(file, text, radius, options)
        if output is not None:
            save_tour(output, file.stem, solved.tour.order, solved.tour.cost)
        _report_tour(file, solved, plot, as_json)


def _from_tsplib(
    file: Path, text: str, radius: float | None, plot: Path | None, options: dict[str, Any]
) -> _Solved:
    import numpy as np

    from ptsp_planner.tours.tsplib import parse_tsplib

    problem = parse_tsplib(file, text)
    if radius is not None:
        raise ptsp.InputError(f"{file}: --radius does not go with a TSPLIB file")
    if plot is not None and problem.points is None:
        raise ptsp.InputError(f"{file}: it has no coordinates to draw")
    if problem.after is not None and (last := len(problem.costs) - 1) > 0:
        options |= {"after": problem.after, "closed": False, "start": 0, "end": last}
    tour = _solve(problem.costs, groups=problem.groups, **options)
    names = tuple(map(str, range(len(problem.costs))))
    return _Solved(tour, names, problem.points, np.zeros(len(names)))


def _from_targets(file: Path, text: str, radius: float | None, options: dict[str, Any]) -> _Solved:
    import numpy as np

    from ptsp_planner import dubins
    from ptsp_planner.dubins.target_files import parse_targets

    targets = parse_targets(file, text, radius)
    if targets.radii.any() or options["solver"] in ("decoupled", "sampling"):
        tour = dubins.close_enough_tour(targets, **options)
    else:
        centres = targets.points @ [1, 1j]
        plain = _solve(np.abs(centres[:, None] - centres), **options)
        tour = dubins.DiscTour(
            plain.order, plain.cost, plain.optimal, targets.points[list(plain.order)]
        )
    return _Solved(tour, targets.names, targets.points, targets.radii)


def _solve(costs: Floats, iterations: int | None, **options: Any) -> ptsp.Tour:
    from ptsp_planner.core.arguments import require_limit

    require_limit("iterations", iterations)
    return ptsp.solve_tour(costs, kicks=iterations, max_expansions=iterations, **options)


def _report_tour(file: Path, solved: _Solved, plot: Path | None, as_json: bool) -> None:
    tour, corners = solved.tour, getattr(solved.tour, "points", None)
    headline = f"a tour of cost {tour.cost:.10g}, {'' if tour.optimal else 'not '}proven optimal"
    facts = {"cost": tour.cost, "order": tour.order, "optimal": tour.optimal}
    if corners is not None:
        facts["points"] = corners.tolist()
    if plot is not None and solved.points is not None:
        from ptsp_planner.drawing.tours import draw_polygon

        corners = solved.points[list(tour.order)] if corners is None else corners
        draw_polygon(
            plot, f"{file.name}: {headline}", corners, solved.points, solved.radii, solved.names
        )
    order = common.order_line([solved.names[node] for node in tour.order])
    click.echo(json.dumps(facts) if as_json else f"{headline}\n{order}")


def _progress_text(now: ptsp.Progress) -> str:
    return f"{now.elapsed:.1f} s, best {now.best.cost:.8g}"
