"""Finds people whom nobody tracks yet, with MoveNet MultiPose on the whole image and on tiles of it."""

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.heatmaps import sigmoid
from mocap_ros.geometry.crops import Crop
from mocap_ros.networks.runtime import Network

_THUMBNAIL_SIDE = 192
_STILL_PERIODS, _SETTLED_PERIODS = 3, 10
_LONG_SIDE = 384
_SMALLEST = 40  # The network finds people down to about this many of its input pixels tall.
_MIN_SCORE = 0.2


class SearchSchedule:
    """Picks the window to search. A search costs several crops, so there is at most one in a frame.

    Windows in which something other than the known people has changed come first, one every `period`, or
    four in an empty view, which has time to spare. The others take turns more slowly, so that somebody who stands
    still is found too, and more slowly yet while nobody has been lost.
    """

    def __init__(self, period: float, min_height: float) -> None:
        self._period, self._min_height = period * 1e9, min_height
        self._key: tuple[object, ...] = ()
        self._windows: list[Crop] = []
        self._seen: list[Array | None] = []
        self._last = self._checked = self._known = 0

    def due(self, image: Array, stamp: int, up: Array, people: list[Array]) -> list[Crop]:
        size = (image.shape[1], image.shape[0])
        key = (size, *_quarter_turn(up))
        if key != self._key or stamp < self._last:
            self._key, self._windows = key, search_windows(size, up, self._min_height)
            self._seen = [None] * len(self._windows)
            self._last = self._checked = stamp - int(self._period)
        # Until every window has been searched once, those with no known people hurry.
        waiting = not people and any(seen is None for seen in self._seen)
        period = self._period if people else self._period / 4
        if not waiting and (stamp - self._last < period or stamp - self._checked < period / 4):
            return []
        self._checked = stamp
        step = max(1, max(size) // _THUMBNAIL_SIDE)
        thumbnail = cv2.blur(np.ascontiguousarray(image[::step, ::step, 1]), (3, 3))
        unexplained = np.ones_like(thumbnail)
        for person in people:
            pixels = person[person[:, 2] > 0, :2] / step
            margin = 0.25 * np.ptp(pixels, axis=0).max()
            cv2.rectangle(
                unexplained, (pixels.min(0) - margin).astype(int), (pixels.max(0) + margin).astype(int), 0, -1
            )
        least = 0.04 * (self._min_height / step) ** 2
        changed = (
            number
            for number, (window, seen) in enumerate(zip(self._windows, self._seen))
            if seen is None or ((cv2.absdiff(thumbnail, seen) > 20) & unexplained)[_cells(window, step)].sum() > least
        )
        patience = _SETTLED_PERIODS if 0 < self._known <= len(people) else _STILL_PERIODS
        number = next(changed, 0 if stamp - self._last >= patience * self._period else None)
        if number is None:
            return []
        self._last, self._known = stamp, len(people)
        del self._seen[number]
        self._seen.append(thumbnail)
        self._windows.append(self._windows.pop(number))
        return self._windows[-1:]


def _cells(window: Crop, step: int) -> tuple[slice, slice]:
    corners = np.maximum(window.to_image(np.array([(0, 0), window.size])) / step, 0).astype(int)
    low, high = corners.min(0), corners.max(0)
    return slice(low[1], high[1]), slice(low[0], high[0])


def _quarter_turn(up: Array) -> Array:
    return np.array([np.sign(up[0]), 0.0] if abs(up[0]) > abs(up[1]) else [0.0, np.sign(up[1]) or -1.0])


def search_windows(size: tuple[int, int], up: Array, min_height: float) -> list[Crop]:
    """The whole image, and then overlapping tiles in which somebody `min_height` pixels tall is large enough.

    They are turned by the quarter turn that comes nearest to `up`.
    """
    up = _quarter_turn(up)
    sideways = up[0] != 0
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
    centres, heatmaps, regression = (output[0] for output in network(window.cut(image)[None]))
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
