"""Plan KRRF's own problems with `ptsp plan`, against the times and lengths recorded for it.

PATTERN, such as 'elko-*', picks the problems.
"""

from statistics import mean, median

import click
from harness import Referee, benchmark, missions_matching, published, time_option
from process import judged_runs, ptsp
from tables import cell, print_header, print_row


@benchmark
@click.argument("pattern", default="*")
@time_option(5)
def main(referee: Referee, seeds: range, pattern: str, limit: float) -> None:
    paths = missions_matching(f"krrf/{pattern}")
    cpu_times = published("krrf/krrf.csv", "median_cpu_s")
    lengths = published("krrf/krrf.csv", "median_length")
    ptsp("warm-up")
    print_header(
        *("problem", "accepted", "first plan, median [s]", "KRRF's CPU time [s]", "time ratio"),
        *("length, mean", "KRRF's median length", "length ratio"),
    )
    time_ratios, length_ratios = [], []
    for path in paths:
        runs = judged_runs(referee, path, seeds, "--time", limit)
        figures = [""] * 6
        if runs:
            first = median(run.summary["first_plan_time"] for run in runs)
            length = mean(run.measures.length for run in runs)
            time_ratios.append(first / cpu_times[path.stem])
            length_ratios.append(length / lengths[path.stem])
            figures = [
                *(f"{first:.2f}", f"{cpu_times[path.stem]:.2f}", f"{time_ratios[-1]:.3f}"),
                *(f"{length:.0f}", f"{lengths[path.stem]:.0f}", f"{length_ratios[-1]:.3f}"),
            ]
        print_row(path.stem, f"{len(runs)}/{len(seeds)}", *figures)
    print_row("mean", "", "", "", cell(mean, time_ratios, 3), "", "", cell(mean, length_ratios, 3))


if __name__ == "__main__":
    main()
