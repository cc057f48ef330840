"""`model: bullet`: the search and its verifier."""

import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest

from builders import discs, field, in_bullet, mesa, scattered, solved, write_yaml
from ptsp_planner import UnfinishedError, UnreachableError, draw, load_plan, plan, verify
from ptsp_planner.bullet.physics import Physics
from ptsp_planner.planning.physics import planner

pytestmark = pytest.mark.slow

WALL = {"box": (7, 0, 8, 5)}
BUMPS = [{"box": (0, 0, 7, 12), "height": 0.1, "seed": 4}]
TERRAIN = mesa() | {"bumps": BUMPS}
GOALS = discs((16, 8.5), (5, 5))
MISSION = field(GOALS, WALL, vehicle=in_bullet(), terrain=TERRAIN)


@pytest.fixture(scope="module")
def result():
    return solved(MISSION)


def test_a_plan_climbs_to_a_goal_by_engine_force_and_steering(result):
    assert result.order == (1, 0)
    assert result.states[-1, 5] - 0.15 == pytest.approx(0.8, abs=0.01)
    engine, steer, brake = result.controls.T
    assert engine.max() > 50 < brake.max()
    assert 0.2 < np.abs(steer).max() <= 0.7
    assert 0 < result.lower_bound < result.length
    assert result.least_clearance > 0


def test_a_stored_plan_is_replayed_in_another_process(result, tmp_path):
    result.save(tmp_path / "plan.json")
    content = MISSION.model_dump(mode="json", exclude_unset=True, exclude={"vehicle"})
    write_yaml(tmp_path / "m.yaml", content | {"vehicle": in_bullet()})
    command = [sys.executable, "-m", "ptsp_planner", "verify", "m.yaml", "plan.json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stdout[:6], run.stdout.count("\n")) == (0, "valid:", 1)
    assert np.array_equal(load_plan(tmp_path / "plan.json").controls, result.controls)


def changed(rows, index, by):
    rows = rows.copy()
    rows[index] += by
    return rows


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda p: {"controls": changed(p.controls, np.s_[:20, 0], -30)}, "the replay|the vehicle"),
        (lambda p: {"controls": changed(p.controls, np.s_[3, 0], 1e4)}, "3 exceeds engine_force"),
        (lambda p: {"states": changed(p.states, np.s_[40, 1], 0.05)}, "state 40 is not where"),
        (lambda p: {"states": p.states[:, :5]}, "states of 8 numbers"),
        (lambda p: {"visits": (1, p.visits[1])}, "goal 1 is not reached at state 1"),
        (lambda p: {"length": p.length - 1}, "the length is"),
        (lambda p: {"dt": 1e-9}, "too short to simulate"),
    ],
)
def test_the_replay_detects_a_forged_plan(result, change, fault):
    assert re.search(fault, verify(MISSION, dataclasses.replace(result, **change(result))).fault)


def test_the_replay_judges_by_the_missions_own_world(result):
    def fault(*obstacles, **changes):
        fields = {"goals": GOALS, "vehicle": in_bullet(), "terrain": TERRAIN} | changes
        return verify(field(fields.pop("goals"), WALL, *obstacles, **fields), result).fault

    assert "touches an obstacle" in fault({"at": tuple(result.states[60, :2]), "radius": 0.1})
    assert "goal 2 is missed" in fault(goals=[*GOALS, *discs((18, 2))])
    assert "less than the clearance" in fault(clearance=result.least_clearance + 0.01)
    assert fault() is None
    assert fault(vehicle=in_bullet(mass=80)) is not None


def test_the_replay_holds_a_strong_engine_to_the_limit_on_acceleration():
    def mission(max_accel):
        vehicle = in_bullet(max_accel=max_accel, engine_force=300, brake_force=300)
        return field(discs((8, 2)), vehicle=vehicle)

    assert "exceeds max_accel" in verify(mission(1), solved(mission(2))).fault


def test_the_margin_shrinks_for_a_goal_beside_a_wall(monkeypatch):
    monkeypatch.setattr(planner, "_STALLED", 2)
    assert solved(field(discs((8, 0.1), radius=0.25), vehicle=in_bullet())).order == (0,)


def test_a_long_expansion_can_be_stopped(monkeypatch):
    steps, step = [], Physics.step
    monkeypatch.setattr(Physics, "step", lambda *arguments: steps.append(step(*arguments)))
    snail = field(discs((18, 10)), vehicle=in_bullet(max_speed=0.05))
    with pytest.raises(UnfinishedError, match="stopped"):
        plan(snail, stop=lambda: len(steps) > 100)
    assert len(steps) < 150


def test_improvement_is_replayed_too_and_can_be_repeated(result):
    better = plan(MISSION, iterations=result.iterations + 700)
    assert verify(MISSION, better)
    assert better.length < 0.99 * result.length
    again = plan(MISSION, seed=better.seed, iterations=better.iterations, workers=2)
    assert np.array_equal(again.controls, better.controls)


def test_the_first_plan_comes_from_the_tree_in_pybullet(monkeypatch):
    monkeypatch.setattr(planner, "_STALLED", np.inf)
    # The equations know nothing of so weak an engine: their plans would be far too quick.
    weak = field(discs((9, 2)), vehicle=in_bullet(mass=100, engine_force=20))
    assert solved(weak, iterations=10).duration > (2 * 6.6 / 0.2) ** 0.5


def test_what_fails_its_replay_is_never_returned(monkeypatch):
    mission = field(discs((5, 2)), vehicle=in_bullet())
    heavier = field(discs((5, 2)), vehicle=in_bullet(mass=90))
    replay = planner.replay
    monkeypatch.setattr(planner, "replay", lambda _, *rest: replay(heavier, *rest))
    with pytest.raises(UnfinishedError, match="failed its replay: state"):
        plan(mission, iterations=8)


@pytest.mark.parametrize(("seed", "preset"), [*enumerate(["car", "amr", "tugger", "mecanum"])])
def test_goals_of_every_kind_are_met(seed, preset):
    mission, _ = scattered(seed, in_bullet(preset), clearance=0.1 * seed)
    assert len(solved(mission, seed).order) == 5


def test_a_mission_is_resumed_from_a_state_of_its_plan(result):
    now = result.visits[0] + 10
    rest = MISSION.resumed(result.states[now], done=[1])
    assert rest.start.speed > 1
    assert solved(rest, earlier=result).states[0, :5] == pytest.approx(
        result.states[now, :5], abs=0.1
    )


def test_no_goals_means_no_motion():
    assert solved(field([], vehicle=in_bullet())).duration == 0


def test_unreachable_goals_are_named_or_skipped():
    mission = field(discs((5, 2), (7.5, 2), radius=0.3), WALL, vehicle=in_bullet())
    with pytest.raises(UnreachableError, match="goal 1 is in a wall"):
        plan(mission)
    partial = plan(mission, first=True, skip_unreachable=True)
    assert (partial.status, partial.order, partial.missed) == ("partial", (0,), (1,))
    assert "it is sound" in verify(mission, partial).fault


def test_plans_and_attempts_are_drawn_with_their_trees(result, tmp_path):
    with pytest.raises(UnfinishedError, match="no plan within 1 iterations") as caught:
        plan(MISSION, iterations=1)
    for drawn, title in ((result, "solved"), (caught.value.attempt, "iteration_limit")):
        draw(MISSION, drawn, tmp_path / "plan.svg", tree=True)
        picture = (tmp_path / "plan.svg").read_text()
        assert title in picture
        assert 'id="tree"' in picture
