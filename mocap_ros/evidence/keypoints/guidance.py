"""Where a camera should find the people who are being tracked."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Prediction
from mocap_ros.geometry.camera import Camera

IMAGE_UP = np.array([0.0, -1.0])


@dataclass(frozen=True, eq=False)
class Guide:
    """One expected person, in pixels: their keypoints (NaN if unknown), each one's deviation, the points that a crop
    must hold, the direction of the top of that crop, and their standing height."""

    keypoints: Array
    sd: Array
    outline: Array
    up: Array
    height: float


def image_direction(camera: Camera, point: Array, direction: Array) -> Array:
    """How a unit `direction` at `point` looks in the image: 1 long if square on, and 0 if along the ray."""
    step = 0.01 * np.linalg.norm(point - camera.position)
    start, end = camera.project(np.array([point, point + step * direction]))
    return (end - start) / (0.01 * camera.focal) if np.isfinite(end[0] + start[0]) else np.zeros(2)


def guide_from_skeleton(
    skeleton: Prediction, seconds: float, camera: Camera, names: tuple[str, ...], up: Array
) -> Guide | None:
    """The skeleton as `camera` should see it `seconds` later. None if it is mostly out of view."""
    points = skeleton.positions + skeleton.velocities * (0.25 * (1 - np.exp(-max(seconds, -0.1) / 0.25)))
    pixels = camera.project(points)
    inside = camera.contains(pixels)
    if inside.sum() < min(5, len(inside)):
        return None
    rays = points - camera.position
    distances = np.sqrt((rays * rays).sum(1))
    ray, root = rays[0] / distances[0], skeleton.root_covariance
    across = (np.trace(root) - ray @ root @ ray) / 2 + skeleton.joint_sds**2
    travel = abs(seconds) * (0.3 * skeleton.height + 0.5 * np.linalg.norm(skeleton.velocities, axis=1))
    sd = np.sqrt((0.05 * skeleton.height) ** 2 + 2 * across + travel**2) * camera.focal / distances

    # Networks know upright people best. Gravity and the trunk together also serve those who lie or are seen from above.
    top = image_direction(camera, points[0], up + skeleton.trunk) + 0.05 * IMAGE_UP
    rows = _rows(skeleton.joint_names, names)
    return Guide(
        keypoints=np.where(rows[:, None] >= 0, pixels[rows], np.nan),
        sd=sd[rows],
        outline=np.clip(pixels[np.isfinite(pixels[:, 0])], 0, camera.size),
        up=top / np.linalg.norm(top),
        height=float(skeleton.height * camera.focal / distances[0]),
    )


@lru_cache(maxsize=16)
def _rows(joints: tuple[str, ...], names: tuple[str, ...]) -> Array:
    return np.array([joints.index(name) if name in joints else -1 for name in names])


def guide_from_keypoints(keypoints: Array, up: Array) -> Guide:
    """From a rough detection (keypoints, 3)."""
    known = keypoints[np.isfinite(keypoints[:, 0]), :2]
    extent = max(float(np.ptp(known, axis=0).max()), 8.0)
    outline = known.mean(0) + 1.15 * (known - known.mean(0))  # The crown and the feet lie beyond the keypoints.
    return Guide(keypoints[:, :2], extent * np.where(keypoints[:, 2] > 0.3, 0.12, 0.25), outline, up, 1.15 * extent)
