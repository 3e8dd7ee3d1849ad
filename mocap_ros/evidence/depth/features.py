"""The classifier's input channels, from a metric window's depth."""

import cv2
import numpy as np

from mocap_ros.arrays import Array

REACH = 1.1  # m in front of and behind the centre
CHANNELS = 4
# The shipped weights were trained with these gains, which bring each channel to about ±1.
_DEPTH_GAIN, _SLOPE_GAIN = -1.5, 12


def features(depth: Array, distance: float) -> Array:
    """(CHANNELS, SIDE, SIDE): what is within reach or in front, its depth from the centre, and that depth's slopes."""
    offset = depth - np.float32(distance)
    within = (depth > 0) & (offset < REACH)
    relative = np.where(within, np.maximum(offset, -REACH), np.float32(REACH))
    slopes = [
        np.clip(cv2.Sobel(relative, cv2.CV_32F, *order, ksize=1, scale=_SLOPE_GAIN), -1, 1)
        for order in ((1, 0), (0, 1))
    ]
    return np.stack([within.astype(np.float32), _DEPTH_GAIN * relative * within, *slopes], dtype=np.float32)
