import json
import math
import os
import signal
import subprocess
import sys

import pytest

from builders import FREE, discs, field, solved, write_map
from ptsp_planner import InputError, load_mission, load_plan, preset

TEXT = """\
version: 1
world:
  bounds: [0, 0, 20, 12]
vehicle: car
start: {at: [2, 2]}
goals:
  - {at: [8, 2], radius: 0.5, name: café}
  - {box: [17, 9, 19, 11]}
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mission.yaml"


def loaded(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return load_mission(path)


@pytest.fixture(scope="module")
def result():
    return solved(field(discs((8, 2))))


def test_defaults_are_filled_in(path):
    mission = loaded(path, TEXT.replace(", radius: 0.5", ""))
    assert mission.vehicle == preset("car")
    assert (mission.start.heading, mission.start.radius, mission.goals[0].radius) == (0, 0.25, 0.25)
    assert (mission.return_to_start, mission.objective) == (False, "distance")


def test_scalars_are_read_as_their_field_needs(path):
    text = TEXT.replace("[8, 2], radius: 0.5, name: café", "[010, 2], radius: 5e-1, name: no")
    goal = loaded(path, text).goals[0]
    assert (goal.at, goal.radius, goal.name) == ((10, 2), 0.5, "no")


@pytest.mark.parametrize("version", ["'1'", "1.0"])
def test_the_version_may_be_spelt_in_other_ways(path, version):
    assert loaded(path, TEXT.replace("version: 1", f"version: {version}")).version == 1


def test_a_map_is_found_beside_its_mission_wherever_the_program_goes(path, monkeypatch):
    map_file = write_map(path.parent, [[FREE]])
    monkeypatch.chdir(path.parent)
    path = path.relative_to(path.parent)
    assert (
        loaded(path, TEXT.replace("bounds: [0, 0, 20, 12]", "map: map.yaml")).world.map == map_file
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\nfleet: []", ":1: version: this release reads version 1, not 2"),
        ("bounds: [0, 0, 20, 12]", "map: gone.yaml", ":3: world.map: there is no file"),
        ("20, 12", "20, -12", ":3: world.bounds: should be [x_min, y_min, x_max, y_max]"),
        ("car", "cart", ":4: vehicle: unknown preset 'cart'; did you mean car?"),
        ("car", "{model: tank}", ":4: vehicle.model: unknown model 'tank'; choose from"),
        ("start: {at: [2, 2]}\n", "", ":1: start: is missing"),
        ("[2, 2]", "[2, 2, 0]", ":5: start.at: should be [x, y]"),
        ("radius", "raduis", ":7: goals[0].raduis: unknown key; did you mean radius?"),
        ("version: 1", "zones: []", ":1: zones: unknown key; does it belong under world?"),
        ("version: 1", "max_jerk: 1", ":1: max_jerk: unknown key; does it belong under vehicle?"),
        ("0.5", "-1", ":7: goals[0].radius: should be greater than 0"),
        ("0.5", "nan", ":7: goals[0].radius: should be a finite number"),
        ("0.5", "0.5, radius: 1", ":7: not valid YAML: radius is given twice"),
        ("0.5", "0.5, heading_tolerance: 1", ":7: goals[0].heading_tolerance: goes only with"),
        ("{box", "{at: [1, 1], box", ":8: goals[1]: needs exactly one of at, box and polygon"),
        ("box: [17, 9, 19, 11]", "polygon: [[0, 0], [1, 1], [2, 2]]", "encloses no area"),
        ("11]}", "11}", ":8: not valid YAML"),
        ("  bounds", "\tbounds", ":3: not valid YAML: a tab; use plain spaces"),
        ("version: 1", "version:\xa01", ":1: not valid YAML: a non-breaking space"),
        (TEXT, "", ": the file is empty"),
        (TEXT, "# To do.", ": the file holds only comments"),
        (TEXT, '{"status": "solved", "states": []}', ":1: this is a plan, not a mission"),
        ("bounds: [0, 0, 20, 12]", "map: map.pgm", "the map's YAML file, not its image"),
        ("0.5", "0,5", ":7: goals[0].5: unknown key; within brackets, write decimals with a point"),
        ("[2, 2]", "[2,5, 2,5]", ":5: start.at: should be [x, y]; within brackets, write decimals"),
        (
            "version: 1",
            "clearance: 1,200",
            ":1: clearance: 1,200 is ambiguous; write 1200 or 1.200",
        ),
        ("version: 1", "clearance: !!bool maybe", ": not valid YAML: a value does not fit its"),
        ("vehicle: car", "---\nvehicle: car", ":5: a second document begins here"),
        (TEXT, "image: a.pgm\nresolution: 1", ": this is not a mission, but a map"),
        (TEXT, "- 1", ":1: should be a mapping"),
    ],
)
def test_a_faulty_mission_is_refused_by_file_line_key_and_cause(path, old, new, message):
    write_map(path.parent, [[FREE]])
    with pytest.raises(InputError) as caught:
        loaded(path, TEXT.replace(old, new))
    assert str(caught.value).startswith(str(path))
    assert str(caught.value).count(str(path)) == 1
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("[2, 2]", "[2, 2], heading: 90", ":5: start.heading"),
        ("radius: 0.5", "heading: 90", ":7: goals[0].heading"),
        ("radius: 0.5", "heading: 1, heading_tolerance: 90", ":7: goals[0].heading_tolerance"),
        ("car", "{preset: snake, max_hitch_angle: 90}", ":4: vehicle.max_hitch_angle"),
    ],
)
def test_an_angle_of_90_gets_a_question_but_still_opens(path, caplog, old, new, place):
    loaded(path, TEXT)
    assert caplog.messages == []
    loaded(path, TEXT.replace(old, new))
    assert caplog.messages == [f"{path}{place}: angles are in radians; is 90 in degrees?"]


def test_a_heading_may_be_marked_as_degrees(path, caplog):
    goal = loaded(
        path, TEXT.replace("radius: 0.5", "heading: 90deg, heading_tolerance: 18°")
    ).goals[0]
    assert (goal.heading, goal.heading_tolerance) == pytest.approx((math.pi / 2, math.pi / 10))
    assert caplog.messages == []


def test_other_programs_keys_in_a_plan_are_ignored(path, result):
    result.save(path)
    path.write_text(path.read_text().replace('"version": 1', '"Version": "2.3", "//": 1, "//": 2'))
    assert load_plan(path).summary() == result.summary()


def test_a_plan_comes_back_from_its_file_unchanged(path, result):
    result.save(path)
    again = load_plan(path)
    assert again.summary() == result.summary()
    assert again.states.tolist() == result.states.tolist()
    assert again.controls.tolist() == result.controls.tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "this release reads version 1, not 2"),
        ({"dt": "soon"}, "dt: should be a valid number"),
        ({"states": [[0, 0], [0]]}, "states: row 1 has 1 numbers, but row 0 has 2"),
        ({"controls": [[0, float("nan")]]}, r"controls\[0\]\[1\]: should be a finite number"),
        ({"order": [-1]}, r"order\[0\]: should be greater than or equal to 0"),
    ],
)
def test_a_faulty_plan_is_refused_by_key_and_cause(path, result, changes, message):
    result.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(InputError, match=message):
        load_plan(path)


def test_a_truncated_plan_is_refused(path, result):
    result.save(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=":1: not valid JSON"):
        load_plan(path)


@pytest.mark.parametrize("on_the_limit", ["SIG_IGN", "SIG_DFL"], ids=["full disk", "killed"])
def test_a_write_that_ends_half_way_leaves_the_earlier_file_whole(path, on_the_limit):
    program = f"""if True:
        import pathlib, resource, signal
        from ptsp_planner.core.io.files import write_atomically
        signal.signal(signal.SIGXFSZ, signal.{on_the_limit})
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        write_atomically(pathlib.Path({str(path)!r}), bytes(5000))"""
    path.write_text("earlier")
    run = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True)
    assert path.read_text() == "earlier"
    if on_the_limit == "SIG_IGN":
        assert "cannot write it: File too large" in run.stderr
    else:
        assert run.returncode == -signal.SIGXFSZ


def test_kernels_run_though_their_cache_is_full(tmp_path):
    program = """if True:
        import resource
        from ptsp_planner.core.geometry import norm
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        print(norm(3.0, 4.0))"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-B", "-c", program], capture_output=True, env=environment
    )
    assert run.stdout == b"5.0\n"


def test_a_replaced_file_keeps_its_mode(path, result):
    path.touch(0o600)
    result.save(path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_earlier_file_whole(path, result, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="cannot write it: No space left"):
        result.save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]
