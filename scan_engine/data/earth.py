"""Longitude and latitude as points on a sphere, or on a plane."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def on_sphere(lon_lat: Floats) -> Floats:
    lon, lat = np.radians(lon_lat).T
    return EARTH_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def middle_longitude(longitudes: Floats) -> float:
    angles = np.radians(longitudes)
    return float(np.degrees(np.arctan2(np.sin(angles).mean(), np.cos(angles).mean())))


def unwrapped(longitudes: Floats, middle: Any) -> Floats:
    """Longitudes within 180° of `middle`, so that the antimeridian tears nothing."""
    return longitudes + 360 * np.round((middle - longitudes) / 360)


def flattening(lon_lat: Floats) -> Callable[[Floats], Floats]:
    """A projection to kilometres that keeps north up and is true at the middle latitude of these points."""
    middle = middle_longitude(lon_lat[:, 0])
    latitude = np.median(lon_lat[:, 1])
    scale = np.radians(EARTH_RADIUS_KM) * np.array([np.cos(np.radians(latitude)), 1])

    def project(points: Floats) -> Floats:
        east = unwrapped(points[:, 0], middle) - middle
        north = points[:, 1] - latitude
        return scale * np.column_stack([east, north])

    return project
