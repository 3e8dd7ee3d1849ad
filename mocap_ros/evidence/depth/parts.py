"""The 43 body regions, and the joints that each one's points vote for."""

import colorsys

import numpy as np

from mocap_ros.body.definition import other_side

_MIDDLE = {"crown": "head neck", "face": "head nose neck", "neck": "neck head"}
_LEFT = {
    "shoulder": "left_shoulder neck left_elbow",
    "upper_arm": "left_shoulder left_elbow",
    "lower_upper_arm": "left_shoulder left_elbow",
    "elbow": "left_elbow left_wrist",
    "forearm": "left_elbow left_wrist",
    "wrist": "left_elbow left_wrist",
    "hand": "left_wrist",
    "chest": "left_shoulder right_shoulder neck",
    "upper_back": "left_shoulder right_shoulder neck",
    "abdomen": "left_hip right_hip",
    "lower_back": "left_hip right_hip",
    "hip": "left_hip right_hip",
    "buttock": "left_hip right_hip",
    "thigh": "left_hip left_knee",
    "lower_thigh": "left_hip left_knee",
    "knee": "left_knee left_ankle",
    "shin": "left_knee left_ankle",
    "lower_shin": "left_knee left_ankle",
    "ankle": "left_ankle left_big_toe",
    "foot": "left_ankle left_big_toe",
}
_VOTES = {name: joints.split() for name, joints in _MIDDLE.items()}
_VOTES |= {f"left_{name}": joints.split() for name, joints in _LEFT.items()}
_VOTES |= {f"right_{name}": [other_side(joint) for joint in joints.split()] for name, joints in _LEFT.items()}

# Label 0 is everything that is not the person.
PARTS = ("background", *_VOTES)
VOTED_JOINTS = tuple(dict.fromkeys(joint for joints in _VOTES.values() for joint in joints))
VOTES = np.array([[joint in _VOTES.get(part, ()) for joint in VOTED_JOINTS] for part in PARTS])
MIRRORED = np.array([PARTS.index(other_side(part)) for part in PARTS])


def _colour(label: int) -> tuple[float, float, float]:
    """Twins share a hue; the left is vivid and the right is pale."""
    return colorsys.hsv_to_rgb(
        min(label, MIRRORED[label]) * 0.382 % 1, 0.45 if MIRRORED[label] < label else 1.0, float(label > 0)
    )


PART_COLOURS = np.round(255 * np.array([_colour(label) for label in range(len(PARTS))])).astype(np.uint8)
