"""Problem files, controller files, and the commands that take them."""

import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from builders import PROBLEMS, ROOT, dask_client
from ptsp_planner import InputError, symbolic
from ptsp_planner.cli import main
from systems import (
    FIELD,
    FLIGHT,
    ROLL,
    SWING,
    angle,
    axis,
    controller_of,
    levels,
    resaved,
    square,
    tables_of,
)


def ptsp(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def written(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=999))
    return path


@pytest.fixture
def files(tmp_path):
    symbolic.save_controller(controller_of("field"), tmp_path / "field.npz")
    return written(tmp_path / "field.yaml", FIELD), tmp_path / "field.npz"


def test_the_examples_have_the_papers_sizes():
    sizes = {}
    for path in PROBLEMS:
        facts = json.loads(ptsp("synthesize", path, "--estimate", "--memory", 6.7, "--json").stdout)
        sizes[path.stem] = facts["cells"], facts["inputs"], len(symbolic.load_problem(path).places)
    assert sizes["aircraft"] == (41_250_000, 49, 41)
    assert sizes["truck"] == (150 * 57 * 62 * 50, 80, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"dynamics": "aircraf"},
            ":1: dynamics: unknown dynamics 'aircraf'; did you mean aircraft",
        ),
        ({"dynamics": "truck"}, ":3: states: those of truck are x, y, heading, speed"),
        ({"parameters": {"mass": 3}}, "parameters: cannot make the dynamics aircraft"),
        ({"period": 0}, ":2: period: should be greater than 0"),
        ({"start": [5, 4]}, r"start: should be \[x, y, heading\]"),
        ({"start": [50, 4, 0]}, "start: x = 50 is outside"),
        ({"start": [5, 4, 90]}, "is 90 in degrees"),
        ({"depot": {"heding": [0, 1]}}, "depot.heding: unknown state; did you mean heading"),
        ({"obstacles": [{}, {"x": [3, 1]}]}, r"obstacles\[1\].x: .* 3 is above 1"),
        ({"targets": {"depot": square(1, 1)}}, "targets.depot: that name is the depot's"),
        ({"cost": {"squares": {"turn": 1}}}, "cost.squares.turn: unknown input"),
        ({"states": FLIGHT["states"] | {"x": {"cells": 3}}}, "states.x: should have either"),
        ({"states": FLIGHT["states"] | {"x": axis(0, 20, 9, "lots")}}, "a number or"),
        ({"inputs": FLIGHT["inputs"] | {"speed": {"count": 3}}}, "inputs.speed: should have"),
        ({"version": 2}, "version"),
        ({"cost": {"step": 1e-320}}, "cost.step: should be at least"),
        ({"states": FLIGHT["states"] | {"x": axis(0, 20, 9, -1)}}, r"for a bias, write \[-1, 0\]"),
        (
            {"dynamics": "bicycle", "inputs": ROLL["inputs"] | {"steering": levels(-30, 30, 3)}},
            "inputs.steering: .* is -30 in degrees",
        ),
        (
            {"states": {"x": axis(0, 20, 9999), "y": axis(0, 16, 9999), "heading": angle(99)}},
            "too much memory",
        ),
    ],
)
def test_errors_in_a_problem_name_their_line(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        symbolic.load_problem(written(tmp_path / "p.yaml", FLIGHT | changes))


def test_a_controller_comes_back_whole(files):
    loaded, made = symbolic.load_controller(files[1]), controller_of("field")
    assert tables_of(loaded) == tables_of(made)
    for name in ("problem", "bounds", "winning_cells", "synthesis_time"):
        assert getattr(loaded, name) == getattr(made, name)


def test_a_controller_runs_without_its_dynamics(files):
    problem = controller_of("field").problem.model_dump(mode="json") | {"dynamics": "elsewhere"}
    resaved(files[1], {"problem": problem})
    assert len(symbolic.load_controller(files[1]).control(FIELD["start"])) == 2
    assert "unknown dynamics 'elsewhere'" in ptsp("simulate", files[1]).stderr


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "cut short or damaged"),
        (lambda path: path.write_text("dynamics: walker"), "not a controller"),
        (lambda path: path.unlink(), "cannot read it"),
        (lambda path: np.savez(path, other=[1]), "not a controller"),
        (lambda path: resaved(path, extra=np.array([print], object)), "damaged"),
        (lambda path: resaved(path, {"version": 2}), "format version 2"),
        (lambda path: resaved(path, {"tick": -1}), "header: tick"),
        (lambda path: resaved(path, {"routes": []}), "one for each vehicle"),
        (lambda path: resaved(path, **{"0/1/values": np.zeros(3, np.int32)}), "do not fit"),
        (lambda path: resaved(path, **{"0/1/gaps": np.zeros(3)}), "wrong kind"),
    ],
)
def test_a_damaged_controller_is_refused(files, damage, message):
    damage(files[1])
    with pytest.raises(InputError, match=f"field.npz: .*{message}"):
        symbolic.load_controller(files[1])


def test_synthesize_reports_and_leaves_only_its_output(tmp_path):
    problem = written(tmp_path / "p.yaml", FIELD)
    result = ptsp("synthesize", problem, "-o", tmp_path / "c", "--json")
    facts, made = json.loads(result.stdout), controller_of("field")
    for name in ("cells", "winning_cells", "value_at_start"):
        assert facts[name] == getattr(made, name)
    assert "GB of memory" in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c", "p.yaml"]
    assert ptsp("simulate", tmp_path / "c", "--runs", 2).exit_code == 0
    printed = ptsp("synthesize", problem, "--order", "c, b, a, depot").stdout
    assert "order: c, b, a, depot" in printed
    bound = controller_of("field", order=("c", "b", "a")).value_at_start
    assert bound <= float(re.search("at most (.*?);", printed)[1]) < bound + 1e-4


def test_synthesize_names_the_target_that_fails(tmp_path):
    problem = written(tmp_path / "p.yaml", FIELD | {"targets": {"small": square(8, 8, 0.3)}})
    result = ptsp("synthesize", problem, "-o", tmp_path / "c.npz", "--json")
    assert (result.exit_code, json.loads(result.stdout)["target"]) == (1, "small")
    assert list(tmp_path.iterdir()) == [problem]


def test_simulate_fails_beyond_the_bounds_of_the_disturbance(files):
    result = ptsp("simulate", *files, "--runs", 5, "--json")
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["completed"], facts["collisions"]) == (0, 15, 0)
    assert list(facts["disturbances"]) == ["random", "constant", "worst"]
    result = ptsp("simulate", files[1], "--runs", 5, "--scale", 8, "--disturbance", "constant")
    assert (result.exit_code, result.stdout[:12]) == (1, "a run failed")


def test_show_draws_values_and_runs(files, tmp_path):
    picture = tmp_path / "p.svg"
    for arguments, panels in [(files, 3), ([files[1], "--leg", "b"], 1), (files[:1], 0)]:
        assert ptsp("show", *arguments, "-o", picture).exit_code == 0
        assert picture.read_text().count('id="values"') == panels
        assert ('id="worst"' in picture.read_text()) == (panels > 0)
    assert ptsp("synthesize", written(files[0], SWING), "--plot", picture).exit_code == 0
    assert 'id="values"' in picture.read_text()


def test_files_and_options_that_do_not_go_together(files, tmp_path):
    problem, controller = files
    other, mission = written(tmp_path / "o.yaml", FIELD | {"period": 2}), ROOT / "worlds/yard.yaml"
    for arguments, message in [
        (["simulate", other, controller], "in the key period"),
        (["simulate", problem], "make a controller with `ptsp synthesize`"),
        (["simulate", controller, problem], "the problem first"),
        (["simulate", controller, "--gui"], "--gui does not apply to a controller"),
        (["simulate", mission], "needs its PLAN"),
        (["simulate", mission, "plan.json", "--runs", 3], "--runs does not apply to a plan"),
        (["show", controller, "--leg", "z", "-o", tmp_path / "p.png"], "unknown leg 'z'"),
        (["plan", problem], "a problem for `ptsp synthesize`"),
        (["synthesize", controller], "such as a controller"),
        (["synthesize", problem, "-o", problem], "already uses that file"),
        (["synthesize", problem, "--memory", 0.01], "field.yaml: 1,517 cells need about"),
    ]:
        result = ptsp(*arguments)
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    states = FLIGHT["states"] | {"x": axis(0, 20, 150, 0.05), "y": axis(0, 16, 120, 0.05)}
    problem, output = written(tmp_path / "p.yaml", FLIGHT | {"states": states}), tmp_path / "c.npz"
    arguments, shelf = ["synthesize", problem, "-o", output], tmp_path / "c.npz.checkpoints"
    with subprocess.Popen([sys.executable, "-m", "ptsp_planner", *arguments]) as run:
        while run.poll() is None and not list(shelf.glob("*.npz")):
            time.sleep(0.005)
        run.kill()
    assert (run.returncode, output.exists()) == (-signal.SIGKILL, False)
    saved = {path: path.stat().st_mtime_ns for path in shelf.glob("*.npz")}
    assert ptsp(*arguments, "--checkpoints", shelf).exit_code == 0
    assert {path: path.stat().st_mtime_ns for path in saved} == saved
    assert ptsp("simulate", output, "--runs", 3).exit_code == 0


@pytest.mark.slow
def test_a_users_system_runs_on_a_scheduler(tmp_path):
    models = tmp_path / "mine.py"
    models.write_text(
        "from ptsp_planner.symbolic import System\n"
        "class Mine(System):\n"
        "    name, states, inputs = 'mine', ('x', 'y'), ('east', 'north')\n"
        "    def rates(self, state, control): return control\n"
        "    def growth(self, state, radius, control): return 0, 0\n"
    )
    problem = written(tmp_path / "p.yaml", FIELD | {"dynamics": "mine"})
    with dask_client() as client:
        address = client.scheduler.address
        result = ptsp("synthesize", problem, "--models", models, "--scheduler", address, "--json")
    assert json.loads(result.stdout)["value_at_start"] == controller_of("field").value_at_start
