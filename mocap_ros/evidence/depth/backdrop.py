"""Removes the wall or floor that somebody is close against, from a metric window's depth."""

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.geometry.metric_window import SIDE

_STEP = 8  # Window pixels between the samples that a plane is fitted to.
_GRID = np.dstack([*np.meshgrid(*2 * [np.linspace(-1, 1, SIDE)]), np.ones((SIDE, SIDE))]).astype(np.float32)
_BEHIND = (-0.1, 0.4)  # m from the window's centre. The classifier copes with surfaces that are further behind.
_THICKNESS, _THICKNESS_A_METRE = 0.025, 0.008  # m. A sensor's noise grows with distance.
_MIN_SHARE = 0.3  # Of the window, that a backdrop fills.
_MAX_SLANT = 1.2  # m of depth from the window's centre to its edge. A floor that is stood on has more.


def without_backdrop(depth: Array, distance: float) -> Array:
    """`distance` is that of the window's centre. On a plane, 1/depth is linear in the pixels."""
    samples, places = depth[::_STEP, ::_STEP].ravel(), _GRID[::_STEP, ::_STEP].reshape(-1, 3)
    known = samples > 0
    if known.mean() < _MIN_SHARE:
        return depth
    samples, places, least = samples[known], places[known], _MIN_SHARE * len(samples)
    thickness, on_plane = _THICKNESS + _THICKNESS_A_METRE * distance, np.ones(len(samples), bool)
    for widen in (8, 4, 2, 1):
        plane = np.linalg.lstsq(places[on_plane], 1 / samples[on_plane], rcond=None)[0]
        on_plane = np.abs(places @ plane * samples - 1) * samples < widen * thickness
        if on_plane.sum() < least:
            return depth
    middle = 1 / plane[2]
    if not _BEHIND[0] < middle - distance < _BEHIND[1] or np.hypot(*plane[:2]) * middle**2 > _MAX_SLANT:
        return depth
    return np.where((1 - _GRID @ plane * depth) * depth > thickness, depth, np.float32(0))
