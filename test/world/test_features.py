"""A world from GeoJSON."""

import math

import numpy as np
import pytest
import shapely

from builders import FREE, write_map
from globe import ORIGIN, feature, plot, point, positions, ring, write_features
from ptsp_planner import Datum, InputError, World
from ptsp_planner.world.space import free_space

FIELD = plot(0, 0, 20, 12)


@pytest.fixture
def space_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *features, **keys: free_space(
        World(geojson=write_features(tmp_path / "f.geojson", *features), **keys)
    )


def are_free(space, *points):
    return shapely.contains_xy(space.shape, *np.transpose(points)).tolist()


def test_a_field_has_its_datum_at_its_first_corner(tmp_path):
    path = write_features(tmp_path / "f.geojson", point(5, 5), plot(1, 1, 2, 2, cost=2), FIELD)
    datum = World(geojson=path).datum
    assert (datum.latitude, datum.longitude, datum.yaw) == pytest.approx((*ORIGIN, 0))


def test_holes_and_obstacles_of_each_kind_are_kept_out_of(space_of, caplog):
    space = space_of(
        feature("Polygon", [ring(0, 0, 20, 12), ring(2, 2, 4, 4)], name="lawn"),
        feature("MultiPolygon", [[ring(6, 2, 7, 4)], [ring(8, 2, 9, 4)]], Role="Keep out"),
        point(12, 3, role="obstacle", radius="1,5"),
        feature("LineString", positions((2, 8), (12, 8)), role="obstacle", width=0.5),
        point(15, 9, role="goal"),
    )
    assert not any(are_free(space, (3, 3), (6.5, 3), (8.5, 3), (13.4, 3), (7, 8.2), (20.1, 6)))
    assert all(are_free(space, (7.5, 3), (13.6, 3), (7, 8.3), (15, 9)))
    assert space.shape.area == pytest.approx(240 - 4 - 4 - math.pi * 2.25 - 5.25, abs=0.02)
    assert caplog.messages == []


def test_zones_take_their_rules_from_properties_and_turn_with_the_datum(space_of):
    zones = space_of(
        plot(0, 0, 20, 12, role="field", max_speed=1),
        feature("MultiPolygon", [[ring(1, 1, 2, 2)], [ring(3, 1, 4, 2)]], cost=3, name="mud"),
        plot(5, 1, 9, 2, direction_deg=5),
        point(12, 0, role="zone", radius=2, max_speed=0.5),
        datum=(*ORIGIN, "90deg"),
        zones=[{"box": (0, 0, 1, 1), "cost": 2}],
    ).rules.zones
    rules = [(zone.name, zone.max_speed, zone.cost) for zone in zones]
    assert rules[:4] == [(None, None, 2), (None, 1, None), ("mud", None, 3), ("mud", None, 3)]
    assert zones[4].direction == pytest.approx(math.radians(-85))
    assert (*zones[5].at, zones[5].radius) == pytest.approx((0, -12, 2), abs=1e-6)


def test_on_a_map_features_are_keep_out_zones(space_of, tmp_path):
    keys = {"map": write_map(tmp_path, np.full((120, 200), FREE)), "datum": ORIGIN}
    assert space_of(plot(2, 2, 4, 5, role="obstacle"), **keys).keep_out.area == pytest.approx(6)
    assert space_of(plot(-5, -5, 4, 5), **keys).shape.area == pytest.approx(20)
    with pytest.raises(InputError, match=r"datum: is missing; the geojson needs \[latitude"):
        space_of(FIELD, map=keys["map"])


def test_a_field_is_whole_across_the_date_line_and_between_parcels(space_of):
    def parcel(west, east, south):
        return [[(west, south), (east, south), (east, -16.799), (west, -16.799), (west, south)]]

    cut = feature("MultiPolygon", [parcel(179.999, 180, -16.8), parcel(-180, -179.999, -16.7997)])
    assert space_of(cut).shape.geom_type == "Polygon"
    whole = space_of(feature("Polygon", parcel(179.999, -179.999, -16.8))).shape
    assert whole.area == pytest.approx(213.2 * 110.7, rel=1e-3)


def test_a_long_edge_is_straight_in_degrees(space_of):
    corners = [(5, 52), (5.1, 52), (5.1, 52.01), (5, 52.01), (5, 52)]
    middle = Datum(latitude=52, longitude=5).to_map((52, 5.05))  # A chord is 1.2 m from it.
    assert space_of(feature("Polygon", [corners])).outline.distance(shapely.Point(middle)) < 1e-3


def test_a_polygon_needs_no_valid_radius_or_width(space_of):
    assert space_of(plot(0, 0, 9, 9, radius=0, width=0)).shape.area == pytest.approx(81)


def test_a_ring_may_touch_itself(space_of):
    corners = (0, 0), (5, 0), (4, 2), (6, 2), (5, 0), (10, 0), (10, 10), (0, 10)
    assert space_of(feature("Polygon", [positions(*corners)])).shape.area == pytest.approx(98)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (
            [feature("Polygon", [positions((0, 0), (9, 9), (9, 0), (0, 9))])],
            r"features\[0\]: a ring crosses itself or another at latitude 52.00004\d+, longitude 5",
        ),
        ([feature("Polygon", [ring(0, 0, 9, 9), ring(20, 0, 22, 2)])], "hole lies outside shell"),
        ([FIELD, plot(2, 2, 4, 4, name="pond")], r"\[1\]: it overlaps the field; give it the prop"),
        ([plot(0, 0, 9, 9, role="field"), plot(9, 0, 12, 4)], r"\[1\]: it is not the field; give"),
        ([FIELD, plot(2, 2, 4, 4, role="obstacel")], "unknown role .*did you mean obstacle"),
        ([FIELD, point(2, 2, role="obstacle")], "must be a polygon, a point with a radius, or a"),
        ([FIELD, point(2, 2, role="obstacle", radius=-1)], "radius: should be greater than 0"),
        ([point(2, 2, role="field")], "a field must be a Polygon, not Point"),
        ([FIELD, plot(2, 2, 4, 4, role="zone")], "needs a max_speed, a direction or a cost"),
        ([FIELD, plot(2, 2, 4, 4, direction=90)], "is 90 in degrees"),
        ([FIELD, feature("Point", (52, 5), role="obstacle", radius=1)], "swapped.*longitude first"),
        ([point(2, 2)], "it has no field"),
    ],
)
@pytest.mark.parametrize("datum", [None, ORIGIN])
def test_what_is_wrong_or_in_doubt_is_refused(space_of, features, message, datum):
    with pytest.raises(InputError, match=rf"f\.geojson: .*{message}"):
        space_of(*features, datum=datum)


def test_what_is_not_used_gets_a_warning(space_of, caplog):
    space_of(plot(0, 0, 9, 9, crop="rye", speed=1), point(1, 1), point(2, 2))
    features, properties = caplog.messages
    assert features.endswith("[1]: this Point has no role, so it is no part of the world (2 such)")
    assert properties.endswith("not used: crop, speed (did you mean max_speed?)")


def test_geojson_is_no_ros_map(tmp_path):
    with pytest.raises(InputError, match="GeoJSON is the `geojson` of a world"):
        World(map=write_features(tmp_path / "f.json", FIELD))
