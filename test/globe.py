"""Places on the ellipsoid and small GeoJSON files, made without our own projection."""

import json
import math

import numpy as np
import pyproj
import shapely

GEOD = pyproj.Geod(ellps="WGS84")
ORIGIN = (52.0, 5.0)


def lat_lon(east, north, origin=ORIGIN):
    """Of the place that is so many metres from the origin."""
    azimuth = math.degrees(math.atan2(east, north))
    longitude, latitude, _ = GEOD.fwd(origin[1], origin[0], azimuth, math.hypot(east, north))
    return latitude, longitude


def place(east, north, **keys):
    """For a mission or a list of goals."""
    return dict(zip(("latitude", "longitude"), lat_lon(east, north), strict=True)) | keys


def positions(*points, origin=ORIGIN):
    return [lat_lon(*point, origin)[::-1] for point in points]


def ring(left, bottom, right, top, origin=ORIGIN):
    corners = (left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)
    return positions(*corners, origin=origin)


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def plot(*box, **properties):
    return feature("Polygon", [ring(*box)], **properties)


def point(east, north, **properties):
    return feature("Point", *positions((east, north)), **properties)


def write_features(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def distances(one, others):
    """From a position to each of some others [m]. All have the longitude first."""
    return GEOD.inv(*np.broadcast_to(one, np.shape(others)).T, *np.transpose(others))[2]


def least_distance(track, area):
    """Between the positions of a track and the rings of an area in degrees [m]."""
    rim = shapely.get_coordinates(shapely.segmentize(area.boundary, 1e-6))
    near = shapely.STRtree(shapely.points(rim))
    pairs = near.query(shapely.points(track), "dwithin", 4e-5)  # Over 2.5 m, at 52° north.
    return GEOD.inv(*np.array(track)[pairs[0]].T, *rim[pairs[1]].T)[2].min()
