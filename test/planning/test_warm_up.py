"""Compiling ahead: what other processes compile meanwhile, and that they end with the search."""

import os
import subprocess
import sys
from contextlib import nullcontext

import pytest

from builders import ROOT, ptsp
from ptsp_planner.planning import trials, warm_up


def test_the_command_runs_every_trial():
    assert {*warm_up.FIRST_PLAN, *warm_up.IMPROVEMENT} < set(trials.NAMES)
    assert ptsp("warm-up --json")["seconds"] >= 0


@pytest.mark.parametrize(
    ("cores", "firsts"), [(1, []), (2, ["a"]), (3, ["a", "c"]), (9, [*"abcd"])]
)
def test_each_other_core_begins_with_another_trial_and_is_stopped(monkeypatch, cores, firsts):
    started = {}

    def start(names):
        started[names[0]] = subprocess.Popen(
            [sys.executable, "-c", "input()"], stdin=subprocess.PIPE
        )
        return started[names[0]]

    monkeypatch.setattr(warm_up, "_cores", lambda: cores)
    monkeypatch.setattr(warm_up, "_started", start)
    monkeypatch.setattr(warm_up, "on_first_compilation", lambda hook: nullcontext(hook()))
    with warm_up.compiling_ahead("abcd"):
        assert list(started) == firsts
    assert all(process.returncode < 0 for process in started.values())


@pytest.mark.slow
def test_a_first_plan_compiles_only_what_it_needs(tmp_path):
    command = [sys.executable, "-m", "ptsp_planner", "plan", ROOT / "worlds/yard.yaml", "--first"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (subprocess.run(command, env=environment, capture_output=True) for _ in range(2))
    assert (cold.returncode, b"compiling" in cold.stderr, warm.stderr) == (0, True, b"")
    modules = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbc")}
    assert "follower" in modules
    assert not modules & {"propagator", "ilqr", "expansion", "rules"}
