"""Networks that find one person's keypoints in a crop."""

from typing import Protocol

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.heatmaps import guided_peaks
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.networks.runtime import RuntimeSettings
from mocap_ros.networks.store import open_movenet

# MoveNet is convolutional throughout. A crop of the person's shape costs a third less than its usual square.
MOVENET_SIZES = {"thunder": ((160, 256), (256, 256)), "lightning": ((128, 192), (192, 192))}
MOVENET_STRIDE = 4  # px to a heatmap's cell
MODEL_NAMES = ("auto", *MOVENET_SIZES)


class TopDown(Protocol):
    sizes: tuple[tuple[int, int], ...]
    names: tuple[str, ...]

    def locate(self, window: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        """(keypoints, 3) in the RGB window's pixels, near `expected` give or take `sd`, and not at `rivals`."""


class MoveNet:
    def __init__(self, name: str, settings: RuntimeSettings) -> None:
        self.sizes: tuple[tuple[int, int], ...] = MOVENET_SIZES[name]
        self.names = COCO_17
        self._network = open_movenet(name, settings)

    def locate(self, window: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        heatmaps, offsets = self._network(window[None])
        cells, taken = ((pixels - (MOVENET_STRIDE - 1) / 2) / MOVENET_STRIDE for pixels in (expected, rivals))
        peaks = guided_peaks(heatmaps[0], offsets[0], cells, sd / MOVENET_STRIDE, taken, True)
        peaks[:, :2] = MOVENET_STRIDE * peaks[:, :2] - 0.5
        return peaks
