"""Plan thousands of random missions in one process, and look for any fault.

Each has a plan by construction. So it is a fault to call one unreachable or impossible, as are a
crash, a plan that the referee refuses, an overrun, and memory that keeps growing.
"""

import json
import logging
import os
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
import referee as independent
from harness import allowed_overrun, time_option
from process import allocated_memory, resident_memory
from soak_missions import random_mission
from tables import print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.planning.warm_up import warm_up

_ACCEPTED, _NO_PLAN = "accepted", "no plan in time"
_IMPROVED_EVERY, _IMPROVING_TIME = 10, 0.3  # One in so many missions is improved, for so long [s].
_MAX_GROWTH = 1.1  # Of the memory, over the second half of the run.


def outcome_of(seed: int, limit: float, folder: Path) -> str:
    keys = random_mission(seed, folder)
    mission = ptsp.Fleet(**keys) if "vehicles" in keys else ptsp.Mission(**keys)
    improves = seed % _IMPROVED_EVERY == 0
    limit, began = _IMPROVING_TIME if improves else limit, time.perf_counter()
    try:
        plan = ptsp.plan(mission, time_limit=limit, first=not improves, seed=seed)
    except ptsp.UnfinishedError:
        plan = None
    except ptsp.NoSolutionError as error:
        return f"false refusal: {error}"
    except Exception as error:
        return f"crash: {error!r}"
    if (overrun := time.perf_counter() - began - limit) > allowed_overrun(limit):
        return f"overrun: by {overrun:.2f} s"
    if plan is None:
        return _NO_PLAN
    mission.save(folder / "mission.yaml")
    plan.save(folder / "plan.json")
    stored = json.loads((folder / "plan.json").read_text())
    verdict = independent.judge(folder / "mission.yaml", stored)
    fault = verdict.get("fault") or ptsp.verify(mission, plan).fault
    return f"invalid plan: {fault}" if fault else _ACCEPTED


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--count", type=click.IntRange(1), default=5000, help="Missions.")
@click.option("--first-seed", type=click.IntRange(0), default=0, help="That of the first mission.")
@time_option(1, "The limit for a first plan [s].")
def main(count: int, first_seed: int, limit: float) -> None:
    warm_up()
    logging.getLogger("ptsp_planner").setLevel(logging.ERROR)
    counts, memory, allocated = Counter[str](), [], []
    fifths = sorted({max(count * fifth // 5, 1) for fifth in range(1, 6)})
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first_seed, first_seed + count):
            outcome = outcome_of(seed, limit, Path(folder))
            counts[outcome.partition(":")[0]] += 1
            memory.append(resident_memory(os.getpid()))
            if len(memory) in fifths:
                allocated.append(allocated_memory())
            if outcome != _ACCEPTED:
                click.echo(f"mission {seed}: {outcome}", err=True)
    print_header("outcome", "missions")
    for kind in (_ACCEPTED, _NO_PLAN, "invalid plan", "crash", "false refusal", "overrun"):
        print_row(kind, counts[kind])
    print_header("after missions", "resident memory [MB]", "allocated [MB]")
    for done, in_use in zip(fifths, allocated, strict=True):
        print_row(done, f"{memory[done - 1]:.0f}", f"{in_use:.1f}")
    has_grown = memory[-1] > _MAX_GROWTH * max(memory[: count // 2 + 1])
    raise SystemExit(has_grown or counts[_ACCEPTED] + counts[_NO_PLAN] < count)


if __name__ == "__main__":
    main()
