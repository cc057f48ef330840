"""Tours driven by real Nav2 in its loopback simulator. Source Nav2 and this package first."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import shapely
import yaml
from ament_index_python.packages import get_package_share_directory
from harness import DATA, OWN_MISSIONS, Referee, benchmark
from nav2_stack import PATIENCE, Witness, launched, write_map
from tables import print_header, print_row

import ptsp_planner as ptsp
from ptsp_planner.ros import Client, RequestError, plan_from
from ptsp_planner.ros.convert_grids import grid_from

# The simulator casts its rays in Python, and the robot stands meanwhile. Nav2 uses 3 m of them.
LIGHT_LASER = {"scan_range_max": 3.0, "scan_angle_increment": 0.0873, "scan_publish_dur": 0.25}
PURE_PURSUIT = {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}


class Case(NamedTuple):
    """A mission with `changes` to its keys, and a `box` that only the robot's laser knows."""

    file: Path
    changes: dict[str, Any] = {}  # noqa: RUF012
    box: tuple[float, float, float, float] | None = None
    keeps_vehicle: bool = False


DEPOT, SPUR = DATA / "missions/depot-diff-12.yaml", DATA / "cases/limits/narrow-spur.yaml"
CASES = {
    "depot-closed": Case(DEPOT),
    "depot-open": Case(DEPOT, {"return_to_start": False}),
    "sandbox": Case(DATA / "missions/sandbox-diff-8.yaml"),
    "spur": Case(SPUR),
    "dead-end": Case(OWN_MISSIONS / "nav2/dead-end.yaml", keeps_vehicle=True),
    "dwells": Case(OWN_MISSIONS / "nav2/dwells.yaml"),
    "obstacle": Case(
        DEPOT, {"return_to_start": False, "goals": [{"at": (20.18, 7.02)}]}, (24.4, 5.6, 25.8, 5.9)
    ),
    "closed-aisle": Case(SPUR, box=(4.6, 3.2, 5.4, 3.4)),
}


def nav2_params(controller: str, light_laser: bool, folder: Path) -> Path:
    """The stock file with the controller, which for pure pursuit has its defaults."""
    stock = Path(get_package_share_directory("nav2_bringup"), "params/nav2_params.yaml")
    content = yaml.safe_load(stock.read_text())
    if light_laser:
        content["loopback_simulator"]["ros__parameters"] |= LIGHT_LASER
    if controller == "pursuit":
        content["controller_server"]["ros__parameters"]["FollowPath"] = PURE_PURSUIT
    (folder / "nav2.yaml").write_text(yaml.safe_dump(content))
    return folder / "nav2.yaml"


@contextmanager
def stack(case: Case, params: Path, log: Any) -> Iterator[tuple[ptsp.Mission, Client, Witness]]:
    """Nav2 and our nodes. Walls reach our nodes only through Nav2's costmap."""
    mission = ptsp.Mission(**dict(ptsp.load_mission(case.file)) | case.changes)
    with tempfile.TemporaryDirectory() as name:
        folder, world = Path(name), mission.world
        known = seen = world.map or write_map(world, folder / "known.yaml")
        if case.box:
            boxed = dict(world) | {"obstacles": [*world.obstacles, {"box": case.box}]}
            seen = write_map(ptsp.World(**boxed), folder / "seen.yaml")
        ours = folder / "ours.yaml"
        own = {
            "/**/ptsp_map": {
                "ros__parameters": {"nav2_params": "" if case.keeps_vehicle else str(params)}
            },
            "/**/ptsp_motion": {"ros__parameters": {"warm_up": False}},
        }
        ours.write_text(yaml.safe_dump(own))
        bare = ptsp.World(bounds=world.bounds or (0, 0, 1, 1), zones=world.zones)
        mission.model_copy(update={"world": bare}).save(folder / "mission.yaml")
        simulator = {"map": seen, "params_file": params, "use_rviz": False}
        planner = {"nav2_params": params, "mission": folder / "mission.yaml", "params_file": ours}
        with (
            launched(log, "nav2_bringup", "tb3_loopback_simulation.launch.py", **simulator),
            launched(log, "ptsp_planner", "nav2.launch.xml", **planner),
            closing(Witness()) as witness,
            Client(patience=PATIENCE) as client,
        ):
            witness.place(*mission.start.at, mission.start.heading)
            if case.box:
                witness.load_map(known)
                witness.place(*mission.start.at, mission.start.heading)
            client.plan(iterations=200)  # It loads the compiled code.
            yield mission, client, witness


def drive(
    case: Case, mission: ptsp.Mission, client: Client, witness: Witness, seed: int
) -> list[Any]:
    """The cells of one drive's row, and its error."""
    witness.place(*mission.start.at, mission.start.heading)
    driving: list[tuple[float, int]] = []

    def note(feedback: Any) -> None:
        if feedback.stage == "driving":
            driving.append((time.monotonic(), feedback.replans))

    try:
        result, fault = (
            client.plan(drive=True, seed=seed, on_feedback=note),
            "",
        )
    except RequestError as error:
        if not driving:
            raise
        result, fault = error.result, str(error)
    seconds = time.monotonic() - driving[0][0]
    time.sleep(1)
    track = np.array(witness.track)
    steps = np.hypot(*np.diff(track[:, 1:3], axis=0).T)
    gaps = np.array([np.hypot(*(track[:, 1:3] - goal.at).T).min() for goal in mission.goals])
    visited = np.count_nonzero(gaps <= [goal.radius for goal in mission.goals])
    replanned = next((at for at, replans in driving if replans), None)
    blocked = case.box and blocked_since(witness, plan_from(result.plan), case.box)
    return [
        f"{visited}/{len(gaps)}",
        f"{gaps.max():.3f}",
        *(f"{value:.1f}" for value in (seconds, steps.sum(), steps[track[1:, 3] < -0.01].sum())),
        result.replans,
        f"{replanned - blocked:.2f}" if replanned and blocked else "",
        f"{result.driven_clearance:.2f}",
        fault,
    ]


def blocked_since(witness: Witness, plan: ptsp.Plan, box: tuple[float, ...]) -> float | None:
    """When the first costmap came that has a part of the box in the robot's way [s]."""
    swept = shapely.LineString(plan.states[:, :2]).buffer(0.22) & shapely.box(*box).buffer(0.1)
    for at, message in witness.costmaps:
        grid = grid_from(message, 0.99)
        if shapely.contains_xy(swept, grid.to_world(np.argwhere(~grid.free)[:, ::-1] + 0.5)).any():
            return at
    return None


@click.option("--case", "names", type=click.Choice(list(CASES)), multiple=True, help="Or all.")
@click.option("--controller", type=click.Choice(["mppi", "pursuit"]), default="mppi")
@click.option("--light-laser", is_flag=True, help="For a simulator that cannot keep up.")
@click.option("--domain", default=29, help="A ROS domain that nothing else uses.")
@click.option("--log", type=click.File("w"), default=os.devnull, help="For the nodes' output.")
def main(
    referee: Referee,
    seeds: range,
    names: tuple[str, ...],
    controller: str,
    light_laser: bool,
    domain: int,
    log: Any,
) -> None:
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    folder = click.get_current_context().with_resource(tempfile.TemporaryDirectory())
    params = nav2_params(controller, light_laser, Path(folder))
    print_header(
        *("case", "visited", "furthest [m]", "time [s]", "length [m]", "in reverse [m]"),
        *("replans", "new plan after [s]", "clearance [m]", "error"),
    )
    for name in names or CASES:
        case = CASES[name]
        # A box needs a new stack for each drive, whose costmap has not seen it yet.
        for batch in [[seed] for seed in seeds] if case.box else [list(seeds)]:
            with stack(case, params, log) as parts:
                for seed in batch:
                    *cells, fault = drive(case, *parts, seed)
                    print_row(name, *cells, fault)
                    if bool(fault) != (name == "closed-aisle"):
                        referee.blame(case.file, fault or "the drive should have failed")


if __name__ == "__main__":
    benchmark(main, DATA / "missions", seeds=3)()
