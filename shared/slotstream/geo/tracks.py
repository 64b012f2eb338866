"""Tracks, and the spherical geometry that they need."""

import math

import numpy as np
from numpy.typing import NDArray

from slotstream.geo.airports import Position

Floats = NDArray[np.float64]

# One row per point, in order of time: seconds since 1970, latitude, longitude, flight level.
Track = Floats
TIME, LATITUDE, LONGITUDE, LEVEL = range(4)

EARTH_RADIUS_NM = 3440.065


def distance_nm(origin: Position, destination: Position) -> float:
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*origin, *destination))
    haversine = math.sin((lat_b - lat_a) / 2) ** 2
    haversine += math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS_NM * math.asin(min(1.0, math.sqrt(haversine)))


def lengths_nm(starts: Floats, ends: Floats) -> Floats:
    """Return the distance between each pair of track points."""
    return EARTH_RADIUS_NM * _angles(_unit_vectors(starts), _unit_vectors(ends))


def between(starts: Floats, ends: Floats, shares: Floats) -> Floats:
    """Return the points that lie a share of the way along the great circle of each pair."""
    a, b = _unit_vectors(starts), _unit_vectors(ends)
    angle = np.maximum(_angles(a, b), 1e-12)
    x, y, z = np.sin((1 - shares) * angle) * a + np.sin(shares * angle) * b
    points: Floats = starts + shares[:, None] * (ends - starts)
    points[:, LATITUDE] = np.degrees(np.arctan2(z, np.hypot(x, y)))
    points[:, LONGITUDE] = np.degrees(np.arctan2(y, x))
    return points


def _unit_vectors(points: Floats) -> Floats:
    lat, lon = np.radians(points[:, LATITUDE]), np.radians(points[:, LONGITUDE])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _angles(a: Floats, b: Floats) -> Floats:
    angles: Floats = 2 * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=0) / 2, 1.0))
    return angles
