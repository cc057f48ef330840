"""The figures of missions that have references, and of their drives in PyBullet."""

from pathlib import Path
from statistics import mean, median

from harness import Referee, references_of
from tables import cell, print_header, print_row

import ptsp_planner as ptsp


def print_figures(
    referee: Referee, missions: list[Path], seeds: range, limit: float
) -> dict[Path, list[ptsp.Plan]]:
    """Plan each mission for `limit` [s] with each seed, and return the plans."""
    titles = "first plan, median (most) [s]", "figure", "mean", "over reference (worst)"
    print_header("mission", "accepted", *titles)
    found = {}
    for path in missions:
        mission = ptsp.load_mission(path)
        found[path] = plans = [ptsp.plan(mission, time_limit=limit, seed=seed) for seed in seeds]
        accepted = [measures for plan in plans if (measures := referee.judge(path, plan))]
        for figure, reference in references_of(path).items():
            values = [getattr(measures, figure) for measures in accepted]
            ratios = [value / reference for value in values if reference]
            worst = min if figure == "prize" else max
            print_row(
                *(path.stem, f"{len(accepted)}/{len(seeds)}", first_plan_cell(plans)),
                *(f"`{figure}`", cell(mean, values, 1)),
                f"{mean(ratios):.3f} ({worst(ratios):.3f})" if ratios else "",
            )
    return found


def first_plan_cell(plans: list[ptsp.Plan]) -> str:
    firsts = [plan.first_plan_time or 0.0 for plan in plans]
    return f"{median(firsts):.2f} ({max(firsts):.2f})"


def drive_cells(mission: ptsp.Mission, plans: list[ptsp.Plan]) -> tuple[str, int, str]:
    """The clean drives, the replans, and the most tracking error [m]."""
    drives = [ptsp.simulate(mission, plan) for plan in plans]
    clean, replans = sum(map(bool, drives)), sum(drive.replans for drive in drives)
    return f"{clean}/{len(drives)}", replans, cell(max, (d.max_tracking_error for d in drives), 3)
