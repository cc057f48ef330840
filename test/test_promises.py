"""What a release offered and stored, later ones keep. Add to test/stored, but change nothing."""

import json
from importlib.util import find_spec

import pytest

from ptsp_planner import load_goals, load_mission, load_plan, verify
from ptsp_planner.ship import Game, load_archive, load_board, load_route
from ptsp_planner.symbolic import load_controller, load_problem, simulate
from samples import STORED
from surface import surface


def test_the_public_surface_is_the_recorded_one():
    """After an addition, record it: python test/surface.py > test/stored/surface.txt."""
    has_ros, recorded = find_spec("rclpy") is not None, (STORED / "surface.txt").read_text()
    lines = [x for x in recorded.splitlines() if has_ros or not x.startswith("ptsp_planner.ros.")]
    assert surface(has_ros) == lines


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
