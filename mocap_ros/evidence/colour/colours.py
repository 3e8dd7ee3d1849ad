"""Colour spaces, and the similarity of two colours."""

import cv2
import numpy as np

from mocap_ros.arrays import Array, compiled

_SUPPORT = 0.4


def hsv_cone(rgb: Array) -> Array:
    """RGB bytes (..., 3) → HSV as a cone, in which hue counts for as much as there is colour to have one."""
    hue, saturation, value = np.moveaxis(
        cv2.cvtColor(rgb.reshape(1, -1, 3).astype(np.float32) / 255, cv2.COLOR_RGB2HSV)[0], 1, 0
    )
    chroma, angle = saturation * value, np.radians(hue)
    return np.stack([chroma * np.cos(angle), chroma * np.sin(angle), value], axis=-1).reshape(rgb.shape)


def light_invariant(cone: Array, typical_value: float) -> Array:
    """Hue and saturation, which shade leaves alone. Black, white and grey have neither, so a third, weaker feature
    is the brightness relative to the surroundings, which dimming leaves alone."""
    value = cone[..., 2:]
    lightness = np.log((value + 0.03) / (typical_value + 0.03))
    return np.concatenate([cone[..., :2] / (value + 0.04), 0.22 * lightness], axis=-1)


@compiled
def similarity(one: Array, other: Array) -> float:
    """Wendland's function of a distance in HSV: 1 for equal colours of the cone, and 0 past `_SUPPORT`.

    Value counts by its ratio, so that dark colours are told apart as well as bright ones.
    """
    a, b = 1.0 / (one[2] + 0.04), 1.0 / (other[2] + 0.04)
    shade = 0.7 * (a - b) / (a + b)
    ratio = np.sqrt((a * one[0] - b * other[0]) ** 2 + (a * one[1] - b * other[1]) ** 2 + shade**2) / _SUPPORT
    return float((1.0 - ratio) ** 4 * (4.0 * ratio + 1.0)) if ratio < 1.0 else 0.0
