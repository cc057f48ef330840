import math
import re
import subprocess
import sys

import pytest
import yaml
from click.testing import CliRunner
from PIL import Image

import ptsp_planner
from builders import ROOT, code_blocks, solved, write_yaml
from ptsp_planner import dubins, ship, symbolic
from ptsp_planner.cli import main

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A folder with the examples, and the mission that the README's reader has made."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "worlds").symlink_to(ROOT / "worlds")
    (tmp_path / "mission.yaml").write_text(
        (ROOT / "worlds/office.yaml").read_text().replace("maps/", "worlds/maps/")
    )
    return tmp_path


def run_commands(page):
    lines = re.findall(r"\bptsp (.*?)(?: +#.*)?$", "".join(code_blocks(page, "sh")), re.M)
    assert lines
    for line in lines:
        result = CliRunner().invoke(main, line)
        assert result.exit_code == 0, f"{line}: {result.output}"


def test_the_readmes_commands_run(clone):
    (clone / "mission.yaml").unlink()
    run_commands("README.md")
    made = {"plan.json", "plan.html", "waypoints.yaml", "mission.yaml"}
    assert made <= {path.name for path in clone.iterdir()}


@pytest.mark.slow
def test_the_tutorial_runs_outside_a_clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = "docs/tutorial.md"
    (tmp_path / "goals.csv").write_text(code_blocks(page, "csv")[0])
    (tmp_path / "nav2_params.yaml").write_text(code_blocks(page, "yaml")[0])
    run_commands(page)
    assert len(ptsp_planner.load_goals("waypoints.yaml")) == 5
    job = yaml.safe_load((tmp_path / "office.yaml").read_text())
    write_yaml(tmp_path / "office.yaml", job | yaml.safe_load(code_blocks(page, "yaml")[1]))
    assert len(solved(ptsp_planner.load_mission("office.yaml")).schedule) == 4


@pytest.mark.slow
@pytest.mark.parametrize("page", ["inspect", "deliver", "dock", "fleet", "survey"])
def test_a_how_to_page_runs(clone, page):
    page = f"docs/how-to/{page}.md"
    for block in code_blocks(page, "yaml"):
        (clone / block.partition("\n")[0].removeprefix("# ")).write_text(block)
    run_commands(page)
    exec("".join(code_blocks(page, "python")), {})


def test_the_outdoor_examples_run(clone):
    page = "docs/outdoors.md"
    run_commands(page)
    assert {"route.geojson", "gps.yaml"} <= {path.name for path in clone.iterdir()}
    (clone / "mission.yaml").write_text(code_blocks(page, "yaml")[0])
    names = {}
    exec("".join(code_blocks(page, "python")), names)
    assert names["goals"][0].at == ptsp_planner.load_mission("mission.yaml").goals[0].at


def test_the_documented_lists_of_goals_are_read(tmp_path):
    headings = []
    for block in code_blocks("docs/formats.md", "yaml")[1:]:
        (tmp_path / "goals.yaml").write_text(block)
        headings += [
            g.heading for g in ptsp_planner.load_goals(tmp_path / "goals.yaml", headings=True)
        ]
    assert headings == [None, 1.57, math.pi, 0, 0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if section else [""]
        assert section in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/replanning.md", "docs/jobs.md"]
)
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
    run_commands("docs/bullet.md")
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
    run_commands(page)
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


@pytest.mark.slow
def test_the_examples_of_guaranteed_missions_run(clone):
    page = "docs/guaranteed-missions.md"
    run_commands(page)
    names = {}
    exec("".join(code_blocks(page, "python")), names)
    assert names["controller"].route == ("pump",)


def test_the_documented_terrain_is_planned_on(tmp_path):
    Image.linear_gradient("L").save(tmp_path / "hills.png")
    rest = "world: {bounds: [0, 0, 20, 12]}\nvehicle: car\nstart: {at: [2, 2]}\n"
    terrain = code_blocks("docs/formats.md", "yaml")[0]
    (tmp_path / "m.yaml").write_text(rest + terrain + "goals: [{at: [17, 9]}]")
    assert solved(ptsp_planner.load_mission(tmp_path / "m.yaml")).order == (0,)


def test_the_documented_rules_are_planned_with(clone):
    zones, masks, walls, vehicle = map(yaml.safe_load, code_blocks("docs/rules.md", "yaml"))
    rest = {"start": {"at": (2, 3)}, "goals": [{"at": (10, 12)}]}
    assert solved(ptsp_planner.Mission(**zones, **walls, **vehicle, **rest)).order == (0,)
    shown = masks["world"]["speed_mask"] | {"map": "worlds/maps/office.yaml"}
    assert ptsp_planner.SpeedMask(**shown) == ptsp_planner.SpeedMask(map=shown["map"])


def test_the_documented_job_is_planned():
    keys = yaml.safe_load(code_blocks("docs/jobs.md", "yaml")[0])
    rest = {"world": {"bounds": (0, 0, 12, 12)}, "vehicle": "amr", "start": {"at": (2, 2)}}
    assert solved(ptsp_planner.Mission(**keys, **rest)).order == (0, 1, 2)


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


@pytest.mark.slow
def test_the_python_examples_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    for page in PAGES:
        if blocks := code_blocks(page.relative_to(ROOT), "python"):
            (tmp_path / f"{page.stem.lower()}_page.py").write_text("".join(blocks))
    options = ["--allow-untyped-defs", "--allow-untyped-calls", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, *map(str, tmp_path.glob("*.py"))]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
