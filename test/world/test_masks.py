"""Nav2's filter masks, and the keys of a world that state its rules."""

import numpy as np
import pytest
import shapely
from PIL import Image

from builders import FREE, OCCUPIED, write_map, write_mask, zoned
from ptsp_planner import InputError, Site, SpeedMask, World, Zone, load_mission, preset
from ptsp_planner.environment.site import environment_of
from ptsp_planner.world.occupancy import read_mask
from ptsp_planner.world.space import free_space

GREYS = [[0, 1, 51, 100, 128, 204, 255]]


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"mode": "trinary"}, [100, 100, 100, 0, 0, 0, 0]),
        ({"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}, [100, 100, 80, 61, 50, 20, 0]),
        (
            {"mode": "scale", "free_thresh": 0.25, "occupied_thresh": 0.75},
            [100, 100, 100, 72, 50, 0, 0],
        ),
        (
            {"mode": "scale", "free_thresh": 0, "occupied_thresh": 1, "negate": 1},
            [0, 0, 20, 39, 50, 80, 100],
        ),
        ({"mode": "raw", "negate": 1}, [0, 1, 51, 100, 0, 0, 0]),
    ],
)
def test_greys_become_nav2s_values(tmp_path, keys, values):
    assert read_mask(write_map(tmp_path, GREYS, **keys)).values.tolist() == [values]


def test_a_pixel_that_is_not_opaque_has_no_rule(tmp_path):
    image = Image.fromarray(np.array([[[0, 255], [0, 254]]], np.uint8))
    assert read_mask(write_map(tmp_path, image, "mask.png")).values.tolist() == [[100, 0]]


def test_a_mask_has_its_own_place_and_no_yaw(tmp_path, caplog):
    pixels = [[OCCUPIED, FREE], [FREE, FREE]]
    path = write_map(tmp_path, pixels, resolution=2, origin=[3, 4, 1])
    space = free_space(World(bounds=(0, 0, 20, 12), keepout_mask=path))
    assert space.extent.difference(space.shape).equals(shapely.box(3, 6, 5, 8))
    assert "the yaw of 1 rad is ignored in a mask" in caplog.text
    points = np.array([(3, 6), (2.9, 7), (4, 8), (-50, 7)])
    assert space.rules.keepout.values_at(points).tolist() == [100, 0, 0, 0]


def test_a_mask_painted_on_the_map_adds_only_its_paint(tmp_path):
    (tmp_path / "mask").mkdir()
    floor = write_map(tmp_path, [[OCCUPIED, FREE, FREE]])
    mask = write_map(tmp_path / "mask", [[OCCUPIED, OCCUPIED, FREE]])
    space = free_space(World(map=floor, keepout_mask=mask))
    assert space.shape.bounds == pytest.approx((0.2, 0, 0.3, 0.1))
    assert space.keep_out.bounds == pytest.approx((0.1, 0, 0.2, 0.1))


def test_a_mission_with_every_rule_is_saved_whole(tmp_path):
    masks = {name: write_mask(tmp_path, name) for name in ("keepout_mask", "speed_mask")}
    mission = zoned(
        [],
        Zone(at=(3, 3), radius=1, max_speed=0.3, direction="90deg", cost=2, name="door"),
        masks=masks,
        vehicle={"preset": "amr", "max_jerk": 2, "max_lateral_accel": 0.5},
        preferred_clearance=0.5,
        slow_near_obstacles={"within": 0.3, "max_speed": 0.2},
    )
    assert mission.world.speed_mask == SpeedMask(map=masks["speed_mask"], base=100, multiplier=-1)
    mission.save(tmp_path / "mission.yaml")
    assert str(tmp_path) not in (tmp_path / "mission.yaml").read_text()
    assert load_mission(tmp_path / "mission.yaml") == mission


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("zones: [{box: [0, 0, 1, 1]}]", "zones[0]: needs a max_speed, a direction or a cost"),
        ("zones: [{box: [0, 0, 1, 1], cost: 0.5}]", "zones[0].cost: should be greater than or"),
        ("zones: [{box: [0, 0, 1, 1], max_speed: 0}]", "max_speed: should be greater than 0"),
        ("zones: [{box: [0, 0, 1, 1], speed: 1}]", "did you mean max_speed?"),
        ("keepout_mask: none.yaml", "keepout_mask: there is no file"),
        ("speed_mask: map.pgm", "should name the map's YAML file, not its image"),
    ],
)
def test_a_wrong_rule_is_named_with_its_line(tmp_path, keys, message):
    write_map(tmp_path, [[FREE]])
    path, rest = tmp_path / "m.yaml", "vehicle: amr\nstart: {at: [1, 1]}\ngoals: []\n"
    path.write_text(f"{rest}world:\n  bounds: [0, 0, 9, 9]\n  {keys}\n")
    with pytest.raises(InputError) as error:
        load_mission(path)
    assert f"{path}:6" in str(error.value)
    assert message in str(error.value)


def test_a_rule_without_effect_is_warned_of(tmp_path, caplog):
    def warnings(*zones, **world):
        caplog.clear()
        environment_of(Site(zoned([], *zones, masks=world).world), preset("car"), 0.0)
        return caplog.text

    black = write_mask(tmp_path, "black", ((0, 0, 5, 5), 100))
    grey = write_mask(tmp_path, "grey", ((8, 0, 9, 5), 50))
    assert warnings({"box": (19, 0, 30, 5), "cost": 2}, speed_mask=grey, keepout_mask=grey) == ""
    assert "zone 0 lies outside the world" in warnings({"box": (21, 0, 30, 5), "cost": 2})
    for mask in (black, {"map": grey, "percent": False}):
        assert "no limit below the vehicle's 2 m/s" in warnings(speed_mask=mask)
    assert "keepout_mask lies outside" in warnings(keepout_mask=grey, bounds=(-9, -9, -1, -1))
