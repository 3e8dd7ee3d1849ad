"""A network answers for every joint, also for those that are hidden or outside the image. This drops such answers."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.guidance import Guide, headward
from mocap_ros.geometry.camera import Camera

_PLAIN = 0.5  # A confidence that a network seldom has in a joint that it cannot see.
_BORDER = 0.04  # heights from the image's edge, where a network puts the joints that lie beyond it.
_BEST_KEYPOINTS = 7
_GUESS = 0.4  # Of the person's best confidences. A limb's keypoint that is weaker is a guess from the rest of the body.
_FEET = frozenset(f"{side}_{joint}" for side in ("left", "right") for joint in ("ankle", "heel", "big_toe"))
_RAISED_LEG = 0.35  # The confidence that a leg needs to be believed above the hips. Hidden legs get put on the arms.
_LIMBS = (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle"))


def within_image(keypoints: Array, guide: Guide, camera: Camera) -> Array:
    """Without the unsure keypoints that are at the image's edge, or whose joints are expected beyond it."""
    pixels, size = keypoints[:, :2], np.array(camera.size)
    at_edge = (np.minimum(pixels, size - 1 - pixels) < _BORDER * guide.height).any(1)
    expected_outside = np.isfinite(guide.keypoints[:, 0]) & ~camera.contains(guide.keypoints)
    doubtful = (at_edge | expected_outside) & (keypoints[:, 2] < _PLAIN)
    return np.column_stack([pixels, np.where(doubtful | ~camera.contains(pixels), 0.0, keypoints[:, 2])])


def visible(keypoints: Array, names: tuple[str, ...]) -> Array:
    """Without the limbs' guessed keypoints. Beyond a joint that is hidden, the next must be plain to be believed."""
    confidences = keypoints[:, 2].copy()
    least = _GUESS * np.sort(confidences)[-_BEST_KEYPOINTS:].mean()
    hips, legs = _rows(names, ("hip",)), _rows(names, ("knee", "ankle"))
    raised = (keypoints[legs, :2] - keypoints[hips, :2].mean(0)) @ headward(keypoints, names) > 0
    confidences[legs] *= ~raised | (confidences[legs] > _RAISED_LEG)
    for parent, joint in _limb_bones(names):
        if confidences[joint] < (least if confidences[parent] >= least else max(least, _PLAIN)):
            confidences[joint] = 0.0
    return np.column_stack([keypoints[:, :2], confidences])


@lru_cache(maxsize=32)
def _rows(names: tuple[str, ...], joints: tuple[str, ...]) -> list[int]:
    return [names.index(f"{side}_{joint}") for joint in joints for side in ("left", "right")]


@lru_cache(maxsize=8)
def _limb_bones(names: tuple[str, ...]) -> list[tuple[int, int]]:
    """From the trunk outward."""
    limbs = ([names.index(f"{side}_{joint}") for joint in limb] for limb in _LIMBS for side in ("left", "right"))
    return [bone for limb in limbs for bone in pairwise(limb)]


def hidden_legs(keypoints: Array, names: tuple[str, ...]) -> frozenset[str]:
    """The joints below knees that are both hidden. A crop that leaves them out shows the rest of the body larger."""
    return frozenset() if visible(keypoints, names)[_rows(names, ("knee",)), 2].any() else _FEET
