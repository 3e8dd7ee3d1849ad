"""Finds people whom nobody tracks yet, with MoveNet MultiPose on the whole image and on tiles of it."""

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.detection.crops import Crop
from mocap_ros.detection.heatmaps import sigmoid
from mocap_ros.detection.runtime import Network

_LONG_SIDE = 448
_SMALLEST = 56  # The network finds people down to about this many of its input pixels tall.
_MIN_SCORE = 0.2


def search_windows(size: tuple[int, int], up: Array, min_height: float) -> list[Crop]:
    """The whole image, and then overlapping tiles in which somebody `min_height` pixels tall is large enough.

    They are turned by the quarter turn that comes nearest to `up`.
    """
    sideways = abs(up[0]) > abs(up[1])
    up = np.array([np.sign(up[0]), 0.0] if sideways else [0.0, np.sign(up[1]) or -1.0])
    sides = np.array(size, float)
    scale = sides.max() / _LONG_SIDE
    tile = 32 * np.ceil(sides / scale / 32 - 0.05)
    shape = (int(tile[1]), int(tile[0])) if sideways else (int(tile[0]), int(tile[1]))
    windows = [Crop((sides - 1) / 2, scale, up, shape)]
    finest = min_height / _SMALLEST
    while scale > 1.2 * finest:
        # A level need only hold, whole, those who are too small for the level above.
        overlap, scale = min(_SMALLEST * scale, 0.7 * tile.min() * max(scale / 3.5, finest)), max(scale / 3.5, finest)
        spans, overlaps = tile * scale, overlap * (0.4 + 0.4 * np.abs(up))
        counts = np.maximum(np.ceil((sides - overlaps) / (spans - overlaps)), 1).astype(int)
        xs, ys = (np.linspace(span / 2, side - span / 2, count) for span, side, count in zip(spans, sides, counts))
        windows += [Crop(np.array([x, y]), scale, up, shape) for y in ys for x in xs]
    return windows


def find_people(network: Network, image: Array, window: Crop) -> list[Array]:
    """Rough COCO keypoints (17, 3) of each person in the window, in image pixels, the surest first."""
    centres, heatmaps, regression, _ = (output[0] for output in network(window.cut(image)[None]))
    scores = sigmoid(centres[..., 0])
    rows, columns = np.nonzero((scores >= _MIN_SCORE) & (scores == cv2.dilate(scores, np.ones((5, 5), np.uint8))))
    people = []
    for index in np.argsort(-scores[rows, columns], kind="stable"):
        row, column = rows[index], columns[index]
        cells = regression[row, column].reshape(-1, 2)[:, ::-1] + (column, row)
        x, y = np.clip(cells.astype(int), 0, np.array(scores.shape[::-1]) - 1).T
        confidence = sigmoid(heatmaps[y, x, np.arange(len(cells))])
        people.append(np.column_stack([window.to_image(4.0 * cells - 0.5), confidence]))
    return people
