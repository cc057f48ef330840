import re

import pytest
import yaml
from click.testing import CliRunner
from PIL import Image

import ptsp_planner
from builders import ROOT, code_blocks, solved, write_yaml
from ptsp_planner import dubins, ship, symbolic
from ptsp_planner.cli import main


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder in which the README's reader has saved its mission."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "worlds").symlink_to(ROOT / "worlds")
    (tmp_path / "mission.yaml").write_text(code_blocks("README.md", "yaml")[0])
    return tmp_path


def test_the_readmes_commands_run(clone):
    lines = re.findall(r"\bptsp (.*)", "".join(code_blocks("README.md", "sh")))
    assert [CliRunner().invoke(main, line).exit_code for line in lines] == [0, 0, 0, 0]
    assert {path.name for path in clone.glob("plan.*")} == {"plan.json", "plan.png", "plan.svg"}


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/replanning.md"])
def test_the_python_examples_run(page):
    names = {}
    exec("".join(code_blocks(page, "python")), names)
    assert names["plan"].status == "solved"


def test_the_documented_fleet_and_moving_start_are_planned(tmp_path):
    (tmp_path / "fleet.yaml").write_text(code_blocks("docs/fleets.md", "yaml")[0])
    yard = yaml.safe_load((ROOT / "worlds/yard.yaml").read_text()) | {"return_to_start": False}
    write_yaml(
        tmp_path / "rest.yaml", yard | yaml.safe_load(code_blocks("docs/replanning.md", "yaml")[0])
    )
    earlier = tmp_path / "plan.json"
    for arguments in (
        [tmp_path / "fleet.yaml"],
        [ROOT / "worlds/yard.yaml", "-o", earlier],
        [tmp_path / "rest.yaml", "--from", earlier, "-o", earlier],
    ):
        assert CliRunner().invoke(main, ["plan", "--first", *map(str, arguments)]).exit_code == 0
    assert ptsp_planner.load_plan(earlier).states[0].tolist() == [23.1, 1.8, 0.1, 2, 0.02]


@pytest.mark.slow
def test_the_commands_for_pybullet_run(clone):
    lines = re.findall(r"^ptsp (.*)", "".join(code_blocks("docs/bullet.md", "sh")), re.M)
    assert [CliRunner().invoke(main, line).exit_code for line in lines] == [0, 0, 0]
    assert (clone / "drive.png").is_file()


@pytest.mark.slow
def test_the_ships_examples_run(clone):
    lines = re.findall(r"^ptsp (.*?)(?: +#.*)?$", code_blocks("docs/ship.md", "sh")[0], re.M)
    assert [CliRunner().invoke(main, line).exit_code for line in lines] == [0, 0, 0]
    names = {}
    exec("".join(code_blocks("docs/ship.md", "python")), names)
    assert (names["flight"].outcome, names["mine"].outcome) == ("won", "won")


@pytest.mark.slow
@pytest.mark.parametrize("page", ["docs/dubins.md", "docs/tours.md"])
def test_the_examples_of_tours_run(clone, page):
    lines = re.findall(r"^ptsp (.*)", "".join(code_blocks(page, "sh")), re.M)
    assert {CliRunner().invoke(main, line).exit_code for line in lines} == {0}
    names = {}
    exec("".join(code_blocks(page, "python")), names)
    assert sorted(names["tour"].order) == list(range(len(names["targets"])))


@pytest.mark.slow
def test_the_examples_of_guarantees_run(clone):
    page = "docs/guarantees.md"
    (clone / "round.yaml").write_text(code_blocks(page, "yaml")[0])
    lines = re.findall(r"^ptsp (.*)", code_blocks(page, "sh")[0], re.M)
    assert [CliRunner().invoke(main, line).exit_code for line in lines] == [0, 0, 0]
    names = {}
    exec("".join(code_blocks(page, "python")), names)
    assert sorted(names["controller"].routes[0]) == ["depot", "gate", "mast", "pump"]


def test_the_documented_terrain_is_planned_on(tmp_path):
    Image.linear_gradient("L").save(tmp_path / "hills.png")
    rest = "world: {bounds: [0, 0, 20, 12]}\nvehicle: car\nstart: {at: [2, 2]}\n"
    terrain = code_blocks("docs/formats.md", "yaml")[0]
    (tmp_path / "m.yaml").write_text(rest + terrain + "goals: [{at: [17, 9]}]")
    assert solved(ptsp_planner.load_mission(tmp_path / "m.yaml")).order == (0,)


def test_ci_runs_the_readmes_test_command():
    (command,) = (block for block in code_blocks("README.md", "sh") if "pytest" in block)
    assert command.strip() in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize(
    ("package", "page"),
    [(ptsp_planner, "python"), (ship, "ship"), (dubins, "dubins"), (symbolic, "guarantees")],
)
def test_every_public_name_is_documented(package, page):
    manual = (ROOT / f"docs/{page}.md").read_text()
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
    assert [name for name in package.__all__ if not re.search(rf"`{name}\b", manual)] == []


@pytest.mark.parametrize("name", main.commands)
def test_every_option_is_documented(name):
    pages = {"ship": "ship", "dubins": "dubins", "tour": "tours", "synthesize": "guarantees"}
    page = pages.get(name, "commands")
    manual, command = (ROOT / f"docs/{page}.md").read_text(), main.commands[name]
    verbs = command.commands.values() if name == "ship" else [command]
    options = [p.opts[0] for verb in verbs for p in verb.params]
    assert [name for name in options if name.startswith("-") and name not in manual] == []
