"""Python as people use it: arrays, Shapely's shapes and tuples in, figures and notebooks out."""

import inspect
import io
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from PIL import Image

import ptsp_planner as ptsp
from builders import FREE, OCCUPIED, car, discs, field, fleet, solved, write_map, write_yaml
from ptsp_planner.world.space import free_space

CELLS = np.zeros((40, 60), np.int8)
CELLS[:25, 28:32], CELLS[35, 5] = 100, -1


def on_the_grid(**changes):
    world = ptsp.World(map=ptsp.OccupancyGrid(cells=CELLS, resolution=0.1, **changes))
    return ptsp.Mission(world=world, vehicle="turtlebot3", start=(1, 1), goals=[(5, 1)])


def test_an_array_is_the_same_map_as_its_image(tmp_path):
    stored = free_space(ptsp.World(map=write_map(tmp_path, np.where(CELLS, OCCUPIED, FREE)[::-1])))
    grid = {"cells": CELLS, "resolution": stored.grid.resolution, "origin": stored.grid.origin}
    assert free_space(ptsp.World(map=grid)).shape.equals(stored.shape)
    assert ptsp.World(map=grid) == ptsp.World(map=grid | {"cells": (CELLS != 0).tolist()})


def test_a_mission_on_an_array_is_planned_saved_and_pickled(tmp_path):
    mission = on_the_grid()
    assert solved(mission).states[:, 1].max() > 2.5
    mission.save(tmp_path / "mission.yaml")
    assert ptsp.load_mission(tmp_path / "mission.yaml") == mission
    assert pickle.loads(pickle.dumps(mission)) == mission
    assert ptsp.Mission(**mission.model_dump(mode="json")) == mission
    assert len(repr(mission.world)) < 400


def test_rows_of_text_are_read_from_the_top():
    space = free_space(ptsp.World(map={"cells": ["#.", ".."], "resolution": 1}))
    assert shapely.contains_xy(space.shape, [(0.5, 0.5), (0.5, 1.5)]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (CELLS, "map: an array needs its scale"),
        ({"cells": CELLS[0], "resolution": 1}, r"map\.cells: should be a two-dimensional"),
        ({"cells": [[0, 0], [0]], "resolution": 1}, "its rows differ in length"),
        ({"cells": ["..", ".x"], "resolution": 1}, "row 1 should have 2 of . and # only"),
        ({"cells": CELLS}, r"map\.resolution: is missing"),
    ],
)
def test_a_wrong_array_is_explained(given, words):
    with pytest.raises(ptsp.InputError, match=words):
        ptsp.World(map=given)


def test_shapes_stand_for_regions():
    ring = shapely.box(4, 4, 8, 8).difference(shapely.box(5, 5, 6, 6))
    obstacles = shapely.MultiPolygon([ring, shapely.box(10, 1, 11, 2)])
    for given in (obstacles, [obstacles], list(obstacles.geoms)):
        space = free_space(ptsp.World(bounds=(0, 0, 20, 12), obstacles=given))
        assert space.obstacles.equals(obstacles)
    goals = field([shapely.Point(9, 2), ptsp.Goal(polygon=ring, name="bed")]).goals
    assert (goals[0], len(goals[1].holes)) == (ptsp.Goal(at=(9, 2)), 1)
    assert len(ptsp.Zone(polygon=ring, max_speed=1).polygon) == 5


def test_tuples_and_arrays_stand_for_poses():
    spelt_out = field([{"at": (9, 2)}, {"at": (4, 9), "heading": 1}], end={"at": (3, 3)})
    assert field([(9, 2), [4, 9, 1]], start=(2, 2), end=(3, 3)) == spelt_out
    assert field(np.array([[9, 2], [4, 9]])).goals[1].at == (4, 9)
    assert field([], start=np.array([2, 2, 1.5])).start.heading == 1.5


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ((1, 2, 3, 4), r"goals\[0\]: should be \(x, y\), \(x, y, heading\)"),
        (shapely.LineString([(0, 0), (1, 1)]), "one polygon or a point, not a LineString"),
        (shapely.Polygon(), "not an empty shape"),
    ],
)
def test_a_wrong_shorthand_is_explained(goal, words):
    with pytest.raises(ptsp.InputError, match=words):
        field([goal])


def test_a_file_may_not_be_so_short(tmp_path):
    keys = {"world": {"bounds": [0, 0, 9, 9]}, "vehicle": "amr", "start": {"at": [1, 1]}}
    write_yaml(tmp_path / "mission.yaml", keys | {"goals": [[1, 5, 2]]})
    with pytest.raises(ptsp.InputError, match=r"goals\[0\]: should be a mapping"):
        ptsp.load_mission(tmp_path / "mission.yaml")


def test_a_schema_has_its_signature_before_its_first_use():
    class Marked(ptsp.Region):
        mark: int

    assert {"mark", "box"} <= inspect.signature(Marked).parameters.keys()


def test_a_picture_is_a_figure_to_draw_on():
    mission = on_the_grid()
    figure = ptsp.draw(mission, solved(mission))
    assert isinstance(figure, Figure)
    assert figure.axes[0].get_title().startswith("solved")
    assert Image.open(io.BytesIO(figure._repr_png_())).width > 500
    assert ptsp.draw(mission).axes[0].get_xlabel() == "x [m]"


@pytest.mark.parametrize(
    ("mission", "paths"),
    [
        (field(discs((12, 2), (5, 9))), 1),
        (field([]), 1),
        (fleet([car(2, 2), car(2, 9)], discs((12, 2), (5, 9))), 2),
    ],
)
def test_a_plan_shows_itself_in_a_notebook(mission, paths):
    result = ptsp.plan(mission, first=True)
    page = ElementTree.fromstring(result._repr_html_())
    assert len(page.findall("svg/polyline")) == paths
    assert len(page.findall("svg/circle")) == len(mission.goals)
    assert f"{result.length:.5g} m" in [cell.text for cell in page.iter("td")]
