"""Measure the first plan on large, noisy maps, from the start of the process to its end."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import click
from process import ptsp
from slam import write_noisy_mission
from tables import cell, print_header, print_row

# The side [cells], the goals, and the share of stray cells.
_CASES = [(4000, 50, 2e-4), (4000, 50, 1e-3), (4000, 2000, 2e-4), (10_000, 50, 2e-4)]


def measure(case: tuple[int, int, float], seeds: range) -> bool:
    """Print a row, with a new map for each seed. Returns whether every plan was valid."""
    runs = []
    for seed in seeds:
        # Or this process's peak memory would be counted as that of each later one.
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as aside:
            mission = aside.submit(write_noisy_mission, Path(folder), *case, seed).result()
            plan = Path(folder) / "plan.json"
            run = ptsp("plan", mission, "--first", "--seed", seed, "-o", plan)
            if run.succeeded and ptsp("verify", mission, plan).succeeded:
                runs.append(run)
    side, goals, specks = case
    seconds = [run.seconds for run in runs]
    print_row(
        *(f"{side:,}", f"{goals:,}", f"{round(specks * side**2):,}", f"{len(runs)}/{len(seeds)}"),
        *(cell(median, seconds, 1), cell(max, seconds, 1), cell(max, (r.memory for r in runs), 0)),
    )
    return len(runs) == len(seeds)


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(1), default=3, show_default=True, help="Maps a case.")
def main(seeds: int) -> None:
    ptsp("warm-up")
    print_header(
        "side [cells]", "goals", "stray cells", "valid", "median [s]", "most [s]", "memory [MB]"
    )
    sys.exit(sum(not measure(case, range(seeds)) for case in _CASES) > 0)


if __name__ == "__main__":
    main()
