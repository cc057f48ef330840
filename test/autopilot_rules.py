"""What QGroundControl, PX4 and ArduPlane ask of a plan, with their default parameters.

docs/dubins.md names the source files in which each rule is found.
"""

import math
from itertools import pairwise

import pyproj
import shapely

WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED, LAND_START = 16, 21, 22, 178, 189
GLOBE = pyproj.Geod(ellps="WGS84")
NUMBER = (int, float)


def assert_accepted(plan):
    assert_loads_in_qgroundcontrol(plan)
    assert_feasible_for_px4(plan)
    assert_taken_by_arduplane(plan)


def positions(plan):
    """The latitude, longitude and altitude of each item that has them."""
    return [item["params"][4:] for item in plan["mission"]["items"] if item["command"] < 100]


def distance(one, other):
    return GLOBE.inv(one[1], one[0], other[1], other[0])[2]


def fence_polygons(plan, inclusion):
    polygons = plan["geoFence"]["polygons"]
    return [shapely.Polygon(each["polygon"]) for each in polygons if each["inclusion"] is inclusion]


def _assert_types(record, **kinds):
    assert [key for key, kind in kinds.items() if not isinstance(record[key], kind)] == []


def assert_loads_in_qgroundcontrol(plan):
    _assert_types(plan, groundStation=str, mission=dict, geoFence=dict, rallyPoints=dict)
    mission, fence = plan["mission"], plan["geoFence"]
    assert (plan["fileType"], plan["version"], fence["version"]) == ("Plan", 1, 2)
    _assert_types(mission, plannedHomePosition=list, items=list, firmwareType=NUMBER)
    assert [isinstance(value, NUMBER) for value in mission["plannedHomePosition"]] == [True] * 3
    for item in mission["items"]:
        _assert_types(item, frame=NUMBER, command=NUMBER, params=list, autoContinue=bool)
        assert (item["type"], len(item["params"])) == ("SimpleItem", 7)
        assert all(value is None or math.isfinite(value) for value in item["params"])
        assert len({"Altitude", "AltitudeMode", "AMSLAltAboveTerrain"} & set(item)) in (0, 3)
        assert item.get("Altitude", item["params"][6]) == item["params"][6]
    _assert_types(fence, circles=list, polygons=list)
    for polygon in fence["polygons"]:
        _assert_types(polygon, inclusion=bool, polygon=list)
        assert (polygon["version"], {len(corner) for corner in polygon["polygon"]}) == (1, {2})


def assert_feasible_for_px4(plan):
    commands = [item["command"] for item in plan["mission"]["items"]]
    places, home = positions(plan), plan["mission"]["plannedHomePosition"]
    assert set(commands) <= {WAYPOINT, LAND, TAKEOFF, CHANGE_SPEED}
    # The take-off comes first, and ends a metre above NAV_ACC_RAD.
    assert (commands[0], commands.count(TAKEOFF), places[0][2] >= 10 + 1) == (TAKEOFF, 1, True)
    # MIS_DIST_1WP and MIS_DIST_WPS.
    assert max(distance(*pair) for pair in pairwise([home, *places])) < 900
    # The landing follows a higher waypoint, and is no steeper than FW_LND_ANG.
    approach, touchdown = places[-2:]
    assert (commands[-2:], commands.count(LAND)) == ([WAYPOINT, LAND], 1)
    assert 0 < math.degrees(math.atan2(approach[2] - touchdown[2], distance(*places[-2:]))) <= 5
    assert min(place[2] for place in places) >= 0
    # Every position is inside the fence. So is each line, or the flight would breach it.
    route = shapely.LineString([place[:2] for place in [home, *places]])
    assert [polygon.contains(route) for polygon in fence_polygons(plan, True)] == [True]
    assert not any(polygon.intersects(route) for polygon in fence_polygons(plan, False))


def assert_taken_by_arduplane(plan):
    for item in plan["mission"]["items"]:
        may_be_nan = [3] if item["command"] in (WAYPOINT, LAND, TAKEOFF) else []
        assert {at for at, value in enumerate(item["params"]) if value is None} <= set(may_be_nan)
        # It does not arm with this item while RTL_AUTOLAND is off.
        assert item["command"] != LAND_START
        # The acceptance radius is one byte, and a take-off with no pitch climbs at only 4°.
        assert item["command"] != WAYPOINT or 1 <= item["params"][1] <= 255
        assert item["command"] != TAKEOFF or item["params"][0] > 0
    assert all(3 <= len(polygon["polygon"]) <= 255 for polygon in plan["geoFence"]["polygons"])
