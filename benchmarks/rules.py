"""Plan the missions with rules of the site, and measure the plans against their references.

It also drives the plans of one in PyBullet, and measures what the defaults for a real robot cost.
"""

import csv
from pathlib import Path
from statistics import mean, median

import click
from harness import DATA, Referee, benchmark, missions_matching, name_of, time_option, warm_up
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.formats.site_defaults import usual_preferred_clearance, with_comfort_limits

_DRIVEN = "field-cornering-12"
_PLAIN = ("depot-diff-12", "hospital-diff-30", "warehouse-car-25", "scatter-car-40")


def references_of(mission: Path) -> dict[str, float | None]:
    """A mission's figures and their references. Without other people's data, only its duration."""
    table = DATA / "missions/yardsticks.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else ()
    found = {
        row["figure"]: float(row["value"]) for row in rows if row["mission"] == name_of(mission)
    }
    return dict(found) or {"duration": None}


def print_rules(referee: Referee, seeds: range, limit: float) -> None:
    print_header(
        "mission",
        "accepted",
        "first plan, median (most) [s]",
        "figure",
        "mean",
        "over reference (most)",
    )
    drives = []
    for path in missions_matching("rules/*"):
        mission = ptsp.load_mission(path)
        plans = [ptsp.plan(mission, time_limit=limit, seed=seed) for seed in seeds]
        accepted = [measures for plan in plans if (measures := referee.judge(path, plan))]
        firsts = [plan.first_plan_time or 0.0 for plan in plans]
        for figure, reference in references_of(path).items():
            values = [getattr(measures, figure) for measures in accepted]
            ratios = [value / reference for value in values if reference]
            print_row(
                *(
                    path.stem,
                    f"{len(accepted)}/{len(seeds)}",
                    f"{median(firsts):.2f} ({max(firsts):.2f})",
                ),
                *(f"`{figure}`", cell(mean, values, 1)),
                f"{mean(ratios):.3f} ({max(ratios):.3f})" if ratios else "",
            )
        if path.stem == _DRIVEN:
            drives = [ptsp.simulate(mission, plan) for plan in plans]
    print_header("driven in PyBullet", "clean drives", "replans", "tracking error, most [m]")
    clean, replans = sum(map(bool, drives)), sum(drive.replans for drive in drives)
    error = cell(max, (drive.max_tracking_error for drive in drives), 3)
    print_row(_DRIVEN, f"{clean}/{len(drives)}", replans, error)


def print_defaults(seeds: range, limit: float) -> None:
    titles = "first plan, median [s]", "length [m]", "duration [s]", "least clearance [m]"
    print_header("mission: without, and with the defaults", *titles)
    for path in missions_matching(*_PLAIN):
        plain = ptsp.load_mission(path)
        vehicle, gap = with_comfort_limits(plain.vehicle), usual_preferred_clearance(plain.vehicle)
        gentle = plain.model_copy(update={"vehicle": vehicle, "preferred_clearance": gap})
        runs = [
            [ptsp.plan(one, time_limit=limit, seed=seed) for seed in seeds]
            for one in (plain, gentle)
        ]
        columns = (
            ", ".join(
                cell(statistic, (getattr(plan, name) for plan in plans), digits) for plans in runs
            )
            for statistic, name, digits in (
                (median, "first_plan_time", 2),
                (mean, "length", 1),
                (mean, "duration", 1),
                (mean, "least_clearance", 2),
            )
        )
        print_row(path.stem, *columns)


@benchmark
@time_option(10)
@click.option("--defaults/--no-defaults", default=True, help="Also measure the defaults.")
def main(referee: Referee, seeds: range, limit: float, defaults: bool) -> None:
    warm_up()
    print_rules(referee, seeds, limit)
    if defaults:
        print_defaults(seeds, limit)


if __name__ == "__main__":
    main()
