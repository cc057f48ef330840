"""Between latitude and longitude and a local plane."""

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arrays import Bools, Floats

MAX_DISTANCE = 500_000.0  # At this distance from the origin [m], lengths are 0.1% off.
OFF_THE_GLOBE = "latitude must be within ±90°, and longitude within ±180°"


def is_on_the_globe(lat_lon: ArrayLike) -> Bools:
    """For each pair of latitude and longitude [°], whether both are within their range."""
    return np.asarray((np.abs(lat_lon) <= [90, 180]).all(axis=-1))


class Projection:
    """The azimuthal equidistant projection about an origin: x east and y north [m].

    Geographic coordinates are rows of latitude and longitude [°, WGS 84].
    """

    def __init__(self, origin: tuple[float, float]) -> None:
        import pyproj  # It is slow to import, and few missions need it.

        self.origin = origin
        self._project = pyproj.Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")

    @classmethod
    def around(cls, lat_lon: Floats) -> "Projection":
        """The projection about the points' mean direction, which also works at the date line."""
        latitudes, longitudes = np.radians(lat_lon.T)
        mean = np.mean(np.cos(latitudes) * np.exp(1j * longitudes))
        latitude = np.arctan2(np.sin(latitudes).mean(), abs(mean))
        return cls((float(np.degrees(latitude)), float(np.degrees(np.angle(mean)))))

    def to_plane(self, lat_lon: Floats) -> Floats:
        return np.column_stack(self._project(lat_lon[:, 1].tolist(), lat_lon[:, 0].tolist()))

    def to_lat_lon(self, points: Floats) -> Floats:
        """Latitude and longitude [°] for rows that begin with x and y [m]."""
        x, y = points[:, 0].tolist(), points[:, 1].tolist()
        return np.column_stack(self._project(x, y, inverse=True)[::-1])
