"""How many cameras see each part of the space. It knows their fields of view, and not what stands in the way."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rig import device_name

ENOUGH = 2  # Cameras. One can be blocked, and more than two add little.
BODY_HEIGHTS = (0.5, 1.0, 1.5)  # m above the floor at which a person is looked for.
_SPACING = 0.25  # m
_SMALLEST_PERSON = 30  # px tall. From further away, a camera would not find somebody
_PERSON_HEIGHT = 1.7  # of so many metres.


def coverage(cameras: Sequence[Camera], points: Array) -> Array:
    """For points (..., 3): 0, 1 or ENOUGH. The two sensors of an RGB-D camera count once."""
    seen: dict[str, Array] = {}
    for camera in cameras:
        near = np.linalg.norm(points - camera.position, axis=-1) < _PERSON_HEIGHT * camera.focal / _SMALLEST_PERSON
        device = device_name(camera.name)
        seen[device] = seen.get(device, False) | (near & camera.contains(camera.project(points)))
    return np.asarray(np.minimum(sum(seen.values(), np.zeros(points.shape[:-1], int)), ENOUGH))


def space_around(places: Array, reach: float, floor: float | None) -> Array:
    """Points (N, 3) at which a body could be, within `reach` of any of `places` as seen from above."""
    low, high = places.min(0) - reach, places.max(0) + reach
    heights = np.arange(low[2], high[2], 2 * _SPACING) if floor is None else floor + np.array(BODY_HEIGHTS)
    grid = np.meshgrid(np.arange(low[0], high[0], _SPACING), np.arange(low[1], high[1], _SPACING), heights)
    points = np.stack(grid, axis=-1).reshape(-1, 3)
    return np.asarray(points[np.linalg.norm(points[:, None, :2] - places[:, :2], axis=2).min(1) < reach])


def floor_plan(cameras: Sequence[Camera], floor: float, margin: float, spacing: float) -> tuple[Array, Array]:
    """The coverage (rows of y, columns of x) at hip height around the rig; and its least and greatest (x, y)."""
    places = np.array(
        [camera.position[:2] for camera in cameras]
        + [camera.position[:2] + margin * camera.world_from_camera[:2, 2] for camera in cameras]
    )
    bounds = np.array([places.min(0) - margin / 2, places.max(0) + margin / 2])
    x, y = np.meshgrid(*(np.arange(low, high, spacing) for low, high in bounds.T))
    return coverage(cameras, np.dstack([x, y, np.full_like(x, floor + BODY_HEIGHTS[1])])), bounds
