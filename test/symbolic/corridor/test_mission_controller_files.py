"""A mission's controller in its file, on the command line, and in pictures."""

import numpy as np
import pytest

from builders import ptsp, write_yaml
from ptsp_planner import InputError, symbolic
from rooms import ROOM, controller_of, with_door
from systems import FIELD, resaved

BOUNDS = "--disturbance 0.01,0.01 --measurement-error 0.03,0.02"


@pytest.fixture(autouse=True)
def room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_yaml(tmp_path / "room.yaml", ROOM)
    symbolic.save_controller(controller_of("room"), "room.npz")
    return tmp_path / "room.npz"


def test_a_controller_comes_back_whole(room):
    loaded, made = symbolic.load_controller(room), controller_of("room")
    for name in ("mission", "route", "certified_time", "plan_length", "lower_bound", "cell_sizes"):
        assert getattr(loaded, name) == getattr(made, name)
    (one,), (other,) = (symbolic.simulate(each, runs=1) for each in (loaded, made))
    assert np.array_equal(one.states, other.states)


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"version": 2}, {}, "format version 2"),
        ({"order": [3]}, {}, "a goal that the mission lacks"),
        ({"legs": [0]}, {}, "legs: they do not fit"),
        ({"legs": [0, 7]}, {}, "legs: they do not fit"),
        ({"disturbance": [-1, 0]}, {}, "header: disturbance"),
        ({}, {"moves/0/boxes": np.zeros(3, np.int16)}, "moves/0/boxes is missing or of the wrong"),
        ({}, {"legs/1/values": np.zeros(3, np.int32)}, "legs/1/values is missing or of the wrong"),
    ],
)
def test_a_damaged_controller_is_refused(room, header, arrays, message):
    resaved(room, header, **arrays)
    with pytest.raises(InputError, match=f"room.npz: .*{message}"):
        symbolic.load_controller(room)


def test_the_commands_make_simulate_and_draw_it(tmp_path):
    facts, made = ptsp(f"synthesize room.yaml {BOUNDS} -o new.npz --json"), controller_of("room")
    for name in ("certified_time", "plan_length", "plan_duration", "lower_bound"):
        assert facts[name] == getattr(made, name)
    assert (facts["route"], facts["measurement_error"]) == (["pump", "end"], [0.03, 0.02])
    facts = ptsp("simulate room.yaml new.npz --runs 2 --json")
    assert (facts["completed"], facts["bound"]) == (6, made.certified_time)
    ptsp("show new.npz --leg pump -o room.svg")
    assert all(
        f'id="{part}"' in (tmp_path / "room.svg").read_text() for part in ("values", "worst")
    )


@pytest.mark.slow
def test_the_command_names_and_draws_a_bottleneck(tmp_path):
    write_yaml(tmp_path / "door.yaml", with_door(0.44))
    facts = ptsp(f"synthesize door.yaml {BOUNDS} -o door.npz --plot door.svg --json", status=1)
    assert (facts["target"], facts["bottleneck"]) == ("pump", pytest.approx([1.95, 1.6], abs=0.06))
    assert 'id="bottleneck"' in (tmp_path / "door.svg").read_text()
    assert not (tmp_path / "door.npz").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("synthesize room.yaml", "a mission needs the bounds"),
        ("synthesize room.yaml --disturbance much", "--disturbance much: should be XY"),
        (f"synthesize room.yaml {BOUNDS} --naive", "--naive does not apply to a mission"),
        (f"synthesize field.yaml {BOUNDS}", "--disturbance does not apply to a problem"),
        (f"synthesize car.yaml {BOUNDS}", "car.yaml: vehicle: a guarantee on a map needs"),
        ("simulate door.yaml room.npz", "differs from door.yaml in the key world"),
        ("ros --controller room.npz --simulate", "give its --mission too"),
        ("ros --controller room.npz --mission room.yaml", "--mission does not apply"),
        ("ros --controller room.npz --on-start plan", "use wait or drive"),
    ],
)
def test_files_and_options_that_do_not_go_together(tmp_path, line, message):
    others = {"field": FIELD, "door": with_door(1), "car": ROOM | {"vehicle": "car"}}
    for name, keys in others.items():
        write_yaml(tmp_path / f"{name}.yaml", keys)
    assert message in ptsp(line, status=2).stderr
