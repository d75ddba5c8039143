"""Alaska, Hawaii and Puerto Rico, where readers of a US map expect them."""

from typing import NamedTuple

import numpy as np

from scan_engine.data import Floats


class _Move(NamedTuple):
    """How one outlying state is moved and scaled."""

    low: tuple[float, float]  # the corners of what is moved, in longitude and latitude
    high: tuple[float, float]
    middle: tuple[float, float]
    goal: tuple[float, float]
    scale: tuple[float, float]  # a degree of longitude is shorter in the north


_MOVES = (
    _Move((-190, 50), (-129, 72), (-152, 62), (-117.5, 26.8), (0.21, 0.35)),
    _Move((-161, 18), (-154, 23), (-157.5, 20.5), (-107.5, 25.5), (1.18, 1)),
    _Move((-68.5, 17), (-64, 19), (-66.3, 18.2), (-75.5, 25.5), (1.2, 1)),
)
CORNERS = np.array([[-125.5, 23], [-66.5, 49.6]])
"""The corners of the map once the outlying states are moved."""


def gathered(lon_lat: Floats) -> Floats:
    """Moves the outlying states beside the others, which keep their places.

    >>> gathered(np.array([[-74.0, 40.7], [-157.5, 20.5]])).tolist()
    [[-74.0, 40.7], [-107.5, 25.5]]
    """
    points = lon_lat - np.where(lon_lat[:, :1] > 0, [360, 0], 0)  # the Aleutians cross the antimeridian
    for move in _MOVES:
        inside = ((points >= move.low) & (points <= move.high)).all(axis=1)
        points[inside] = (points[inside] - move.middle) * move.scale + move.goal
    return points
