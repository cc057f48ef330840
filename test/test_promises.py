"""What a release offered and stored, later ones keep. Add to test/stored, but change nothing."""

import hashlib
import json
import shutil
import subprocess
from importlib.util import find_spec
from types import SimpleNamespace
from typing import NamedTuple

import click
import pytest

from builders import ROOT
from ptsp_planner import load_goals, load_mission, load_plan, verify
from ptsp_planner.ship import Game, load_archive, load_board, load_route
from ptsp_planner.symbolic import load_controller, load_problem, simulate
from samples import STORED
from surface import breaks, command_surface, nodes_surface, python_surface, surface

# For each release, the files of its record, each with its `git hash-object`.
RECORDS = {
    "0.1.0": {
        "surface.txt": "57b646d6add13e1151955a1c5756ff9161664ecc",
        "surface_supplement.txt": "d712c690f68675890d73d35be31c5ac59b9e57c9",
    },
}
FIRST_RELEASE = "19846d1"
HAS_ROS = find_spec("rclpy") is not None


def record_of(release):
    return [line for name in RECORDS[release] for line in (STORED / name).read_text().splitlines()]


def blob_hash(path):
    content = path.read_bytes()
    return hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()


def test_the_records_are_unchanged():
    pinned = {name: digest for files in RECORDS.values() for name, digest in files.items()}
    assert {path.name: blob_hash(path) for path in STORED.glob("surface*")} == pinned


def test_the_first_record_is_the_one_that_was_released():
    command = ["git", "-C", ROOT, "show", f"{FIRST_RELEASE}:test/stored/surface.txt"]
    if (
        not shutil.which("git")
        or (shown := subprocess.run(command, capture_output=True)).returncode
    ):
        pytest.skip("the history is not at hand")
    assert (STORED / "surface.txt").read_bytes() == shown.stdout


@pytest.mark.parametrize("release", RECORDS)
def test_a_releases_names_commands_and_messages_are_kept(release):
    elsewhere = ("node ",) if HAS_ROS else ("node ", "ptsp_planner.ros.")
    record = [line for line in record_of(release) if not line.startswith(elsewhere)]
    assert breaks(record, surface(HAS_ROS)) == []


@pytest.mark.skipif(not HAS_ROS, reason="there is no rclpy here")
@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize("release", RECORDS)
def test_a_releases_topics_services_actions_and_parameters_are_kept(release):
    record = [line for line in record_of(release) if line.startswith("node ")]
    assert record
    assert breaks(record, nodes_surface()) == []


def breaks_after(old, new):
    """What the check finds if the first release changes so, wherever its record has `old`."""
    record = record_of("0.1.0")
    text = "\n".join(record) + "\n"
    assert old in text
    return breaks(record, text.replace(old, new).splitlines())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ptsp_planner.Site(world)", "ptsp_planner.Site(world)\nptsp_planner.Town(name)"),
        ("Site(world)", "Site(world, size=1, *more, cache=True, **options)"),
        ("Site(world)", "Site(world=None)"),
        ("load_goals(path, *, radius=0.25,", "load_goals(path, radius=0.25, *,"),
        ("radius=0.25, headings=False", "headings=False, frame='map', radius=0.25"),
        ("_Cost(step=None,", "_RunningCost(step=None, turn=0,"),
        ("UnfinishedError: ", "UnfinishedError: LateError, "),
        ("ptsp plan --first\n", "ptsp plan -f --first\nptsp plan --fast = 2\n"),
        ("ptsp show -o --output", "ptsp show -o --output --out"),
        ("ptsp tour --json\n", "ptsp tour --json\nptsp tour SECOND_FILE\n"),
        ("ptsp --version\n", "ptsp --version\nptsp check FILE\nrequired ptsp check FILE\n"),
        ("required ptsp tour FILE\n", ""),
        ("bool drive; ---;", "bool drive; bool hurry; ---; string note;"),
        ("uint16 CANCELED=325", "uint16 CANCELED = 325; uint16 BUSY=326"),
        ("parameter at_once = 4", "parameter at_once = 4\nnode ptsp_tour has the parameter a = 1"),
    ],
)
def test_an_addition_is_no_break(old, new):
    assert breaks_after(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ptsp_planner.Site(world)\n", "", "Site is gone"),
        ("Plan.visits", "Plan.calls", "Plan.visits is gone"),
        ("Plan.visits", "Plan.visits(self)", "Plan.visits is gone"),
        ("Site(world)", "Site(place)", "world is gone"),
        ("Site(world)", "Site(world, size)", "size is new and required"),
        ("Site(world)", "Site(world, *, size)", "size is new and required"),
        ("Site(world)", "Site(*, world)", "world has moved"),
        ("Site(world)", "Site(world, /)", "world is no longer a keyword"),
        ("verify(mission, plan)", "verify(plan, mission)", "mission has moved"),
        ("(path, base=None)", "(path, kind=None, base=None)", "base has moved"),
        ("(path, base=None)", "(path, base)", "base no longer has the default None"),
        ("patience=20.0", "patience=10.0", "patience no longer has the default 20.0"),
        ("lane_weight=1.0", "lane_weight=2.0", "cost no longer has the default"),
        ("parameters=<factory>", "parameters=None", "parameters no longer has the default"),
        ("preset(name, **changes)", "preset(name)", "** is gone"),
        ("PtspError, ValueError", "PtspError", "ValueError is no longer a base class"),
        ("ptsp_planner.Car: Vehicle\n", "", "subclass ptsp_planner.Car is gone"),
        ("just bearing, distance, speed, dt", "just bearing, distance, speed, dt, x", "Aim has"),
        ("ptsp plan --first\n", "", "ptsp plan --first is gone"),
        ("ptsp plan -o --output", "ptsp plan --output", "ptsp plan -o is gone"),
        ("ptsp plan --seed = 0", "ptsp plan --seed = 1", "'0' has become the default '1'"),
        ("ptsp plan --time\n", "ptsp plan --time = 5\n", "no default has become the default '5'"),
        ("plan --first: 0", "plan --first: 1", "--first: 0' is gone"),
        ("choice ptsp ros --on-start: drive\n", "", "--on-start: drive' is gone"),
        ("ptsp plan --first\n", "ptsp plan --first\nrequired ptsp plan --map\n", "requires --map"),
        ("\nptsp tour FILE", "\nptsp tour KIND\nptsp tour FILE", "FILE no longer come first"),
        ("bool drive; ", "", "drive of PlanMotion.action, part 1 is gone"),
        ("bool drive; ---;", "---; bool drive;", "drive of PlanMotion.action, part 1 is gone"),
        ("uint32 replans", "int32 replans", "uint32 replans has become int32 replans"),
        ("bool closed true", "bool closed", "bool closed true has become bool closed"),
        ("CANCELED=325", "CANCELED=326", "CANCELED=325 has become uint16 CANCELED=326"),
        ("; uint16 CANCELED=325", "", "CANCELED of ErrorCode.msg, part 1 is gone"),
        ("LoadMap.srv", "ReadMap.srv", "interface LoadMap.srv is gone"),
        ("serves /ptsp/stop", "serves /ptsp/halt", "serves /ptsp/stop"),
        ("Path, reliable transient_local", "Path, reliable volatile", "publishes /ptsp/plan"),
        ("parameter at_once = 4", "parameter at_once = 2", "at_once = 4' is gone"),
        ("ship.launch.xml board", "ship.launch.xml map", "ship.launch.xml board"),
    ],
)
def test_a_break_is_found(old, new, words):
    assert words in "\n".join(breaks_after(old, new))


def surface_with(thing):
    module = SimpleNamespace(__name__="ptsp_planner", __all__=["Thing"], Thing=thing)
    return list(python_surface(module))


def test_a_named_tuple_cannot_gain_even_an_optional_field():
    class Pair(NamedTuple):
        x: float
        y: float

    class Triple(NamedTuple):
        x: float
        y: float
        z: float = 0.0

    assert breaks(surface_with(Pair), surface_with(Triple)) == [
        "the line 'tuple ptsp_planner.Thing has just x, y' is gone"
    ]


def test_an_error_may_gain_a_base_class_but_not_lose_one():
    record = surface_with(type("Thing", (LookupError,), {}))
    assert breaks(record, surface_with(type("Thing", (KeyError,), {}))) == []
    assert breaks(record, surface_with(type("Thing", (ValueError,), {}))) == [
        "subclass ptsp_planner.Thing: LookupError is no longer a base class"
    ]


def test_a_command_may_gain_an_option_unless_it_is_required():
    def command_with(*options):
        return list(command_surface(click.Command("go", params=[click.Option(["--a"]), *options])))

    assert breaks(command_with(), command_with(click.Option(["--b"]))) == []
    required = command_with(click.Option(["--b"], required=True))
    assert breaks(command_with(), required) == ["ptsp now requires --b"]


def holds(whole, part):
    """Whether JSON has all of `part`, and perhaps more keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize(
    ("mission", "plan"),
    [("mission_v1.yaml", "plan_v1.json"), ("fleet_v1.yaml", "fleet_plan_v1.json")],
)
def test_missions_and_plans_open_whole(tmp_path, mission, plan):
    old = load_plan(STORED / plan)
    assert verify(load_mission(STORED / mission), old)
    old.save(tmp_path / plan)
    assert holds(*(json.loads((folder / plan).read_text()) for folder in (tmp_path, STORED)))


def test_what_the_first_plans_lacked_has_a_default():
    old = load_plan(STORED / "plan_v1.json")
    assert (old.lower_bound, old.least_clearance) == (0, None)


def test_exported_waypoints_open_as_goals():
    goals = load_goals(STORED / "waypoints.yaml", headings=True)
    assert [goal.at for goal in goals] == [(3, 2.2), (5.25, 1.75)]
    assert [goal.heading for goal in goals] == pytest.approx([0.136, -0.080], abs=1e-3)


def test_the_ships_map_route_and_archive_open_whole():
    game = Game(load_board(STORED / "ship.map"), multi=True)
    flights = load_archive(STORED / "pareto_v1.json", game).flights
    stored = json.loads((STORED / "pareto_v1.json").read_text())["flights"]
    assert holds(stored, [flight.objectives() for flight in flights])
    assert game.replay(load_route(STORED / "ship.route")).objectives() == flights[0].objectives()


def test_a_problem_and_its_controller_open_whole():
    controller = load_controller(STORED / "controller_v1.npz")
    assert controller.problem == load_problem(STORED / "problem_v1.yaml")
    assert controller.routes == (("pier", "depot"),)
    assert all(simulate(controller, "worst", runs=3))


def test_a_missions_controller_opens_whole():
    controller = load_controller(STORED / "mission_controller_v1.npz")
    assert (controller.route, controller.certified_time) == (("pump",), 3.8)
    assert (controller.mission.goals[0].at, controller.mission.goals[0].dwell) == ((1.5, 0.8), 1)
    assert all(simulate(controller, "worst", runs=1))
