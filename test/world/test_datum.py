import cmath
import math
import subprocess
import sys

import numpy as np
import pyproj
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from builders import ROOT
from globe import GEOD, lat_lon
from ptsp_planner import Datum, InputError

METRES = st.floats(-30_000, 30_000)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-7, 7), METRES, METRES)
@example(-16.8, 179.9999, 1.0, 500.0, -20.0)
@example(89.9999, 0.0, 0.0, 3.0, 400.0)
def test_a_point_comes_back_and_keeps_its_distance(latitude, longitude, yaw, x, y):
    datum = Datum(latitude=latitude, longitude=longitude, yaw=yaw)
    there = datum.to_lat_lon((x, y))
    assert datum.to_map(there) == pytest.approx((x, y), abs=1e-3)
    distance = GEOD.inv(longitude, latitude, there[1], there[0])[2]
    assert distance == pytest.approx(math.hypot(x, y), abs=1e-3)


@pytest.mark.parametrize("yaw", [0, 0.7, -2.5])
def test_the_frame_is_that_of_navsat_transform(yaw):
    """It takes the datum off a fix, and turns the rest back by the yaw and UTM's convergence."""
    origin = 48.1, 11.5
    datum, fix = Datum.model_validate([*origin, yaw]), lat_lon(600, -800, origin)
    ours = complex(*datum.to_map(fix))
    local = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        "+step +proj=topocentric +ellps=WGS84 +lat_0=48.1 +lon_0=11.5"
    )
    east, north, _ = local.transform(fix[1], fix[0], 0)
    assert abs(complex(east, north) * cmath.rect(1, -yaw) - ours) < 1e-4
    utm = pyproj.Proj(proj="utm", zone=32, ellps="WGS84")
    offset = complex(*utm(fix[1], fix[0])) - complex(*utm(11.5, 48.1))
    convergence = math.radians(utm.get_factors(11.5, 48.1).meridian_convergence)
    assert abs(offset * cmath.rect(1, -yaw - convergence) - ours) < 0.05


@pytest.mark.parametrize(
    "pair",
    [
        ("-33,500", "-70,25"),
        ("33.5S", "70.25 w"),
        ("S 33.5°", "W70.25"),
        ("33°30'0\"S", "70° 15' W"),
        ("\N{MINUS SIGN}33°30\N{PRIME}", "-7.025e1"),
    ],
)
def test_degrees_are_read_as_people_write_them(pair):
    assert Datum.model_validate(pair) == Datum(latitude=-33.5, longitude=-70.25)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ([139.7, 35.7], "139.7 is beyond ±90°; are latitude and longitude swapped"),
        (["5.1E", "52N"], "5.1E should be degrees with a sign, or with N or S"),
        (["-5S", 0], "-5S should be degrees with a sign"),
        (["5°61'", 0], "should be degrees with a sign"),
        ([5, 181], "less than or equal to 180"),
        ([True, 1], "should be a number, not true"),
        ([5], r"should be \[latitude, longitude, yaw\]"),
    ],
)
def test_what_is_no_place_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Datum.model_validate(fields)


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ([(52, 5), (5, 52)], "latitude 5, longitude 52 is 6,.* km .*; are the two swapped"),
        ((53, 5), "111 km from the datum at 52, 5; at most 50 km are taken"),
        ((95, 5), "is far from the datum"),
        ((np.nan, 5), "is far from the datum"),
        ((52, 5, 0), "give latitude and longitude, or rows of them"),
    ],
)
def test_a_place_that_is_not_near_is_refused(places, cause):
    with pytest.raises(InputError, match=cause):
        Datum(latitude=52, longitude=5).to_map(places)


def test_a_mission_without_a_datum_needs_no_pyproj():
    code = (
        "import sys, ptsp_planner as p; p.load_mission('worlds/office.yaml'); "
        "p.load_goals('worlds/office-goals.csv'); p.export_plan; sys.exit('pyproj' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
