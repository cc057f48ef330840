import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.axes import Axes
from PIL import Image

from builders import discs, field, solved, write_mask, zoned
from ptsp_planner import InputError, draw
from ptsp_planner.drawing.site_marks import zone_marks
from ptsp_planner.world.space import free_space

GOALS = [{"at": (17, 9), "name": "far <$&$>"}, {"at": (8, 2), "name": "near"}]
MISSION = field(GOALS, {"box": (10, 0, 11, 6)})


@pytest.fixture(scope="module")
def result():
    return solved(MISSION)


def drawn(folder, mission, plan, **layers):
    draw(mission, plan, folder / "picture.svg", **layers)
    return ElementTree.parse(folder / "picture.svg").getroot()


def labels(folder, mission, plan, monkeypatch):
    said = []
    monkeypatch.setattr(Axes, "annotate", lambda _, text, *a, **k: said.append(text))
    draw(mission, plan, folder / "picture.png")
    return set(said) - {""}


def layer(root, name):
    return root.findall(f".//*[@id='{name}']//{{*}}path")


def test_goals_are_numbered_in_order_or_else_by_index(tmp_path, result, monkeypatch):
    assert labels(tmp_path, MISSION, result, monkeypatch) == {"start", "1 near", "2 far <$&$>"}
    assert labels(tmp_path, MISSION, None, monkeypatch) == {"start", "1 near", "0 far <$&$>"}


def test_the_path_is_coloured_by_speed_under_vehicle_outlines(tmp_path, result):
    root = drawn(tmp_path, MISSION, result)
    colours = [re.search(r"stroke: (#\w+)", step.get("style"))[1] for step in layer(root, "path")]
    assert len(colours) == len(result.controls)
    greens = [int(colour[3:5], 16) for colour in colours]  # The faster, the less green.
    assert np.corrcoef(greens, result.states[1:, 3])[0, 1] < -0.95
    assert len(layer(root, "vehicle")) > 2
    assert layer(root, "mesh") == layer(root, "tree") == []


def test_the_mesh_and_the_plans_own_tree_are_drawn_on_request(tmp_path, result, caplog):
    root = drawn(tmp_path, MISSION, result, mesh=True, tree=True)
    assert len(layer(root, "mesh")) > 20
    assert len(layer(root, "tree")) > 1
    assert caplog.text == ""


def test_a_plan_that_no_longer_fits_its_mission_is_not_titled_solved(tmp_path, result, caplog):
    draw(field(GOALS, {"box": (5, 0, 6, 12)}), result, tmp_path / "picture.svg")
    assert "not valid: collision" in (tmp_path / "picture.svg").read_text()
    assert "not valid for this mission" in caplog.text


def test_a_png_shows_walls_and_free_space(tmp_path):
    draw(field([], {"box": (10, 0, 20, 12)}), None, tmp_path / "picture.PNG")
    grey = np.asarray(Image.open(tmp_path / "picture.PNG").convert("L"))
    height, width = grey.shape
    assert grey[height // 2, width // 3] == 255
    assert grey[height // 2, 2 * width // 3] < 100


@pytest.mark.parametrize(
    ("mission", "name", "message"),
    [
        (MISSION, "picture.jpg", "must end in .png, .svg, .gif or .html"),
        (MISSION, "gone/picture.png", "there is no folder"),
        (field(discs((8, 2)), vehicle="tugger"), "picture.png", "do not fit the mission's vehicle"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, result, mission, name, message):
    with pytest.raises(InputError, match=message):
        draw(mission, result, tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_an_end_at_the_start_shares_its_label(tmp_path, monkeypatch):
    here, there = ({"at": at, "radius": 0.5} for at in ((2, 2), (9, 9)))
    assert labels(tmp_path, field([], end=here), None, monkeypatch) == {"start and end"}
    assert labels(tmp_path, field([], end=there), None, monkeypatch) == {"start", "end"}


def test_zones_arrows_and_masks_are_drawn(tmp_path, monkeypatch):
    masks = {
        "keepout_mask": write_mask(tmp_path, "keepout", ((6, 0, 8, 4), 100), ((6, 4, 8, 6), 50)),
        "speed_mask": write_mask(tmp_path, "speed", ((12, 0, 14, 6), 75), ((12, 6, 14, 9), 50)),
    }
    zones = [
        {"box": (0, 8, 5, 12), "direction": 2},
        {"at": (17, 3), "radius": 9, "max_speed": 0.3, "cost": 2, "name": "lobby"},
        {"box": (20, 0, 30, 9), "cost": 2},  # It only touches the world.
    ]
    mission = zoned([], *zones, masks=masks)
    root = drawn(tmp_path, mission, None)
    counts = [len(root.findall(f".//*[@id='{name}']")) for name in ("zone", "mask", "keep-out")]
    assert (counts, len(layer(root, "arrows")) > 4) == ([2, 2, 1], True)
    text = (tmp_path / "picture.svg").read_text()
    assert ("speed mask: 25 to 50%" in text, "keep-out mask: cost 3" in text) == (True, True)
    assert labels(tmp_path, mission, None, monkeypatch) == {"start", "lobby, 0.3 m/s, cost 2"}


@pytest.mark.parametrize("direction", [0, 2, -1.57])
def test_a_lanes_arrows_point_its_way_however_small_it_is(direction):
    (mark,) = zone_marks(
        free_space(zoned([], {"box": (5, 5, 5.1, 5.1), "direction": direction}).world)
    )
    ((tail, tip, *_),) = mark.arrows @ (1, 1j)
    assert (np.angle(tip - tail), (tip + tail) / 2) == pytest.approx((direction, 5.05 + 5.05j))
