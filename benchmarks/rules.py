"""Plan the missions with rules of the site, and measure the plans against their references.

It also drives the plans of one in PyBullet, and measures what the defaults for a real robot cost.
"""

from statistics import mean, median

import click
from figures import drive_cells, print_figures
from harness import Referee, benchmark, missions_matching, time_option
from tables import cell, print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.formats.site_defaults import usual_preferred_clearance, with_comfort_limits
from ptsp_planner.planning.warm_up import warm_up

_DRIVEN = "field-cornering-12"
_PLAIN = ("depot-diff-12", "hospital-diff-30", "warehouse-car-25", "scatter-car-40")


def print_rules(referee: Referee, seeds: range, limit: float) -> None:
    plans = print_figures(referee, missions_matching("rules/*"), seeds, limit)
    print_header("driven in PyBullet", "clean drives", "replans", "tracking error, most [m]")
    for path in (path for path in plans if path.stem == _DRIVEN):
        print_row(path.stem, *drive_cells(ptsp.load_mission(path), plans[path]))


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
