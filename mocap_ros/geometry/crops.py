"""Rotated, scaled windows of an image."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from mocap_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Crop:
    """`size` (width, height) output pixels around `centre`, each `scale` image pixels wide, with the top toward the
    image direction `up`."""

    centre: Array
    scale: float
    up: Array
    size: tuple[int, int]

    @property
    def _axes(self) -> Array:
        """Rows: the crop's x and y axes in the image."""
        return self.scale * np.array([[-self.up[1], self.up[0]], -self.up])

    def to_image(self, points: Array) -> Array:
        return (points - (np.array(self.size) - 1) / 2) @ self._axes + self.centre

    def from_image(self, pixels: Array) -> Array:
        return (pixels - self.centre) @ self._axes.T / self.scale**2 + (np.array(self.size) - 1) / 2

    def cut(self, image: Array) -> Array:
        """The window's pixels, black outside the image. Strong reductions are sampled twice as finely and averaged."""
        fine = 2 if self.scale > 1.5 else 1
        origin = self.to_image(np.full(2, (1 - fine) / (2 * fine)))
        matrix = np.column_stack([self._axes.T / fine, origin])
        size = (self.size[0] * fine, self.size[1] * fine)
        sampling = cv2.INTER_NEAREST if self.scale > 3 else cv2.INTER_LINEAR
        window = cv2.warpAffine(image, matrix, size, flags=sampling | cv2.WARP_INVERSE_MAP)
        return cv2.resize(window, self.size, interpolation=cv2.INTER_AREA) if fine > 1 else window

    def thumbnail(self, image: Array) -> Array:
        """Every fourth of the window's pixels each way, with no averaging."""
        matrix = np.column_stack([4 * self._axes.T, self.to_image(np.zeros(2))])
        size = (self.size[0] // 4, self.size[1] // 4)
        return cv2.warpAffine(image, matrix, size, flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP)


def crop_around(pixels: Array, up: Array, sizes: Sequence[tuple[int, int]], margin: float, least: float) -> Crop:
    """The crop that holds `pixels` with `margin` pixels all round, and whose long side spans `least` or more.

    Of the `sizes`, it takes the first that shows them about as large as any.
    """
    axes = np.array([[-up[1], up[0]], -up])
    turned = pixels @ axes.T
    low, high = turned.min(0), turned.max(0)
    scales = np.maximum(((high - low + 2 * margin) / sizes).max(1), max(least / np.max(sizes), 0.1))
    chosen = int(np.argmax(scales <= 1.05 * scales.min()))
    return Crop((low + high) / 2 @ axes, float(scales[chosen]), up, sizes[chosen])
