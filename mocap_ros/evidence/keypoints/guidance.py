"""Where a camera should find the people who are being tracked."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Prediction
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.crops import IMAGE_UP
from mocap_ros.geometry.rig import estimate_up

_MIN_JOINTS_IN_VIEW = 5
_MOMENTUM_TIME = 0.25  # s over which a velocity is taken to last.
_MAX_REWIND = 0.1  # s, for an image that is older than the prediction.
_KEYPOINT_SD = 0.05  # heights. How far a network's keypoint may be from a joint that is known exactly.
_UNFORESEEN_SPEED = 0.3  # heights a second at which a joint may leave its prediction,
_UNFORESEEN_SHARE = 0.5  # and this share of its own speed besides.
_TIE_BREAK = 0.05 * IMAGE_UP  # For a direction that points along the ray.
_BODY_OVER_KEYPOINTS = 1.15  # The crown and the feet lie beyond the keypoints.
_UPRIGHT = 0.35  # The cosine of a trunk's lean, past which gravity no longer says where the head is.
_ALONG = 0.7  # The cosine between a trunk and a direction, for that to be the person's way up.
_MIN_EXTENT = 8.0  # px
_SURE = 0.3  # The confidence from which a rough keypoint gets the smaller of these deviations,
_SURE_SD, _UNSURE_SD = 0.12, 0.25  # as shares of the person's extent.


@dataclass(frozen=True, eq=False)
class Guide:
    """One expected person, in pixels: their keypoints (NaN if unknown), each one's deviation, the points that a crop
    must hold, the direction of the top of that crop, and their standing height. `travel` is how far each keypoint
    should have moved since the last image."""

    keypoints: Array
    sd: Array
    outline: Array
    up: Array
    height: float
    travel: Array = field(default_factory=lambda: np.zeros((1, 2)))


def image_direction(camera: Camera, point: Array, direction: Array) -> Array:
    """How a unit `direction` at `point` looks in the image: 1 long if square on, and 0 if along the ray."""
    step = 0.01 * np.linalg.norm(point - camera.position)
    start, end = camera.project(np.array([point, point + step * direction]))
    return (end - start) / (0.01 * camera.focal) if np.isfinite(end[0] + start[0]) else np.zeros(2)


@lru_cache(maxsize=64)
def upward_in_world(camera: Camera) -> Array:
    """The unit direction against gravity, as far as this camera's pose says."""
    return estimate_up([camera])


@lru_cache(maxsize=64)
def upward_in_image(camera: Camera) -> Array:
    """The unit direction against gravity, at the middle of the image."""
    ahead = camera.position + camera.world_from_camera[:3, 2]
    up = image_direction(camera, ahead, upward_in_world(camera)) + _TIE_BREAK
    return np.asarray(up / np.linalg.norm(up))


def guide_from_skeleton(
    skeleton: Prediction,
    seconds: float,
    period: float,
    camera: Camera,
    names: tuple[str, ...],
    up: Array,
    hidden: frozenset[str] = frozenset(),
) -> Guide | None:
    """The skeleton as `camera` should see it `seconds` later, and `period` after its last image. None if it is mostly
    out of view.

    Its crop need not hold the `hidden` joints.
    """
    points = skeleton.positions + skeleton.velocities * _MOMENTUM_TIME * (
        1 - np.exp(-max(seconds, -_MAX_REWIND) / _MOMENTUM_TIME)
    )
    pixels, earlier = np.split(camera.project(np.vstack([points, points - skeleton.velocities * period])), 2)
    inside = camera.contains(pixels)
    if inside.sum() < min(_MIN_JOINTS_IN_VIEW, len(inside)):
        return None
    rays = points - camera.position
    distances = np.sqrt((rays * rays).sum(1))
    ray, root = rays[0] / distances[0], skeleton.root_covariance
    across = (np.trace(root) - ray @ root @ ray) / 2 + skeleton.joint_sds**2
    speeds = np.linalg.norm(skeleton.velocities, axis=1)
    travel = abs(seconds) * (_UNFORESEEN_SPEED * skeleton.height + _UNFORESEEN_SHARE * speeds)
    sd = np.sqrt((_KEYPOINT_SD * skeleton.height) ** 2 + 2 * across + travel**2) * camera.focal / distances

    # Networks know upright people best. Gravity and the trunk together serve those who bend or are seen from above.
    # The trunk alone serves those who lie, and cameras whose "up" is not known.
    top = (
        image_direction(
            camera, points[0], up + skeleton.trunk if up @ skeleton.trunk > _UPRIGHT else 2 * skeleton.trunk
        )
        + _TIE_BREAK
    )
    rows = _rows(skeleton.joint_names, names)
    shown = np.isfinite(pixels[:, 0]) & np.array([name not in hidden for name in skeleton.joint_names])
    return Guide(
        keypoints=np.where(rows[:, None] >= 0, pixels[rows], np.nan),
        sd=sd[rows],
        outline=np.clip(pixels[shown], 0, camera.size),
        up=top / np.linalg.norm(top),
        height=float(skeleton.height * camera.focal / distances[0]),
        travel=np.where(rows[:, None] >= 0, (pixels - earlier)[rows], 0.0),
    )


@lru_cache(maxsize=16)
def _rows(joints: tuple[str, ...], names: tuple[str, ...]) -> Array:
    return np.array([joints.index(name) if name in joints else -1 for name in names])


def headward(keypoints: Array, names: tuple[str, ...]) -> Array:
    """The unit direction from the hips to the shoulders, or NaN."""
    shoulders, hips = (
        keypoints[[names.index(f"left_{joint}"), names.index(f"right_{joint}")], :2].mean(0)
        for joint in ("shoulder", "hip")
    )
    return np.asarray((shoulders - hips) / (np.linalg.norm(shoulders - hips) or np.nan))


def is_upright(keypoints: Array, names: tuple[str, ...], up: Array) -> bool:
    """Whether `up`, a unit direction in the image, is the person's way up. False with no trunk."""
    return bool(headward(keypoints, names) @ up > _ALONG)


def guide_from_keypoints(keypoints: Array, names: tuple[str, ...], up: Array) -> Guide:
    """From a rough detection (keypoints, 3)."""
    if (trunk := headward(keypoints, names)) @ up < _UPRIGHT:
        up = trunk
    known = keypoints[np.isfinite(keypoints[:, 0]), :2]
    extent = max(float(np.ptp(known, axis=0).max()), _MIN_EXTENT)
    outline = known.mean(0) + _BODY_OVER_KEYPOINTS * (known - known.mean(0))
    sd = extent * np.where(keypoints[:, 2] > _SURE, _SURE_SD, _UNSURE_SD)
    return Guide(keypoints[:, :2], sd, outline, up, _BODY_OVER_KEYPOINTS * extent)
