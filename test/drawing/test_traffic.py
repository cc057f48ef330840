"""Waits, ends, chargers and moving obstacles in pictures."""

from xml.etree import ElementTree

import numpy as np
from PIL import Image

from fleets import giving_way
from ptsp_planner import Site, draw
from ptsp_planner.drawing.plot_data import PlotData


def test_a_still_picture_names_waits_ends_chargers_and_moving_obstacles(tmp_path):
    fleet, plan = giving_way()
    draw(fleet, plan, tmp_path / "plan.svg")
    picture = ElementTree.parse(tmp_path / "plan.svg")
    ids = [group.get("id") for group in picture.findall(".//{*}g")]
    assert [ids.count(name) for name in ("wait", "obstacle", "obstacle-path")] == [3, 1, 1]
    shown = PlotData(fleet, plan, Site(fleet.world), mesh=False, tree=False)
    assert [mark.label for mark in shown.ends()] == ["a", "b", "c", "end of c", "dock"]
    assert (shown.waits[0].label, shown.obstacles[0].label) == ("waits 1.5 s for a", "cart")


def test_a_gif_shows_a_moving_obstacle_while_it_exists(tmp_path):
    fleet, plan = giving_way()
    cart = fleet.world.moving_obstacles[0].model_copy(update={"radius": 2})
    wide = cart.model_copy(update={"path": ((0, 20, -10), (9, 20, 10))})
    world = fleet.world.model_copy(update={"moving_obstacles": (wide,)})
    draw(fleet.model_copy(update={"world": world}), plan, tmp_path / "plan.gif")
    rows = []
    with Image.open(tmp_path / "plan.gif") as film:
        for share in (0, 0.5, 0.9):
            film.seek(round(share * film.n_frames))
            off_tint = np.abs(np.asarray(film.convert("RGB"), int) - (235, 192, 174)).sum(axis=2)
            rows.append(np.nonzero(off_tint < 30)[0])
    assert np.median(rows[0]) > np.median(rows[1]) + 50
    assert len(rows[2]) < len(rows[0]) / 4
