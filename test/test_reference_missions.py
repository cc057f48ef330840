"""The benchmarks' missions, judged by an independent referee."""

import json
import os
import re
import runpy
import subprocess
import sys

import pytest
import yaml

from builders import ROOT, improved, shifted, solved, write_yaml
from ptsp_planner import load_mission

pytestmark = pytest.mark.slow

MAX_GOALS = 50  # Larger missions are left to the benchmarks.
judge = runpy.run_path(str(ROOT / "benchmarks/referee.py"))["judge"]


def fault_in(plan, mission_file, folder):
    plan.save(folder / "plan.json")
    return judge(mission_file, json.loads((folder / "plan.json").read_text())).get("fault")


def assert_accepted(paths, folder):
    missions = {path: load_mission(path) for path in sorted(paths)}
    faults = {
        path.stem: fault_in(solved(mission), path, folder)
        for path, mission in missions.items()
        if len(mission.goals) <= MAX_GOALS
    }
    assert faults
    assert faults == dict.fromkeys(faults)


def test_the_referee_accepts_the_plans_of_our_own_missions(tmp_path):
    assert_accepted(ROOT.glob("benchmarks/data/*.yaml"), tmp_path)


@pytest.mark.parametrize("pattern", ["*.yaml", "krrf/*.yaml"])
def test_the_referee_accepts_the_plans_on_other_peoples_maps(data, tmp_path, pattern):
    own = {path.name for path in ROOT.glob("benchmarks/data/*.yaml")}
    paths = (data / "missions").glob(pattern)
    assert_accepted([path for path in paths if path.name not in own], tmp_path)


@pytest.mark.parametrize("name", ["test/cases/limits/full-stop", "worlds/office", "worlds/depot"])
def test_the_referee_accepts_full_stops_from_a_saved_mission(tmp_path, name):
    mission = load_mission(ROOT / f"{name}.yaml")
    mission.save(tmp_path / "mission.yaml")
    assert fault_in(improved(mission)[0], tmp_path / "mission.yaml", tmp_path) is None


def test_a_clone_alone_runs_the_mission_benchmark(tmp_path):
    options = ["maze-*", "depot-diff-12", "--first", "--seeds", "1", "--no-start-up"]
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks/missions.py", *options],
        env=os.environ | {"PTSP_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "| plans that the referee accepts | 1/1 |" in done.stdout
    assert "skipped: depot-diff-12" in done.stderr


def test_the_referee_accepts_the_plans_of_our_own_manoeuvres(tmp_path):
    assert_accepted(ROOT.glob("benchmarks/data/manoeuvres/*.yaml"), tmp_path)


@pytest.mark.parametrize("pattern", ["tpcap/*.yaml", "dynobench/*.yaml"])
def test_the_referee_accepts_the_plans_of_other_peoples_manoeuvres(data, tmp_path, pattern):
    assert_accepted((data / "missions").glob(pattern), tmp_path)


@pytest.mark.parametrize("case", [13, 14, 15])
def test_tpcaps_cases_are_solved_at_their_original_coordinates(data, tmp_path, case):
    text = (data / f"missions/tpcap/case{case}.yaml").read_text()
    offset = json.loads(re.search(r"Shifted: add (\[.*?\])", text)[1])
    path = write_yaml(tmp_path / "far.yaml", shifted(yaml.safe_load(text), offset))
    assert fault_in(improved(load_mission(path), iterations=3000)[0], path, tmp_path) is None


def test_the_referee_accepts_the_plans_under_rules_of_the_site(data, tmp_path):
    assert_accepted((data / "missions/rules").glob("*.yaml"), tmp_path)
