"""Networks that find one person's keypoints in a crop."""

from pathlib import Path
from typing import Protocol

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError
from mocap_ros.evidence.keypoints.heatmaps import guided_peaks
from mocap_ros.evidence.observation import COCO_17, LAYOUTS
from mocap_ros.networks.runtime import Network, RuntimeSettings
from mocap_ros.networks.store import network_path

# MoveNet is convolutional throughout. A crop of the person's shape costs a third less than its usual square.
MOVENET_SIZES = {"thunder": ((160, 256), (256, 256)), "lightning": ((128, 192), (192, 192))}
MOVENET_STRIDE = 4  # px to a heatmap's cell
MODEL_NAMES = ("auto", *MOVENET_SIZES)
_WHOLE_BODY_KEYPOINTS = 133
_NO_OFFSETS = np.zeros((0, 0, 0), np.float32)
_IMAGENET_MEAN = np.array([123.675, 116.28, 103.53], np.float32)
_IMAGENET_SD = np.array([58.395, 57.12, 57.375], np.float32)


class TopDown(Protocol):
    sizes: tuple[tuple[int, int], ...]
    names: tuple[str, ...]

    def locate(self, window: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        """(keypoints, 3) in the RGB window's pixels, near `expected` give or take `sd`, and not at `rivals`."""


def open_top_down(model: str, settings: RuntimeSettings) -> TopDown:
    return MoveNet(model, settings) if model in MOVENET_SIZES else UserModel(Path(model), settings)


class MoveNet:
    def __init__(self, name: str, settings: RuntimeSettings) -> None:
        self.sizes: tuple[tuple[int, int], ...] = MOVENET_SIZES[name]
        self.names = COCO_17
        self._network = Network(network_path(name), settings)

    def locate(self, window: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        heatmaps, offsets = self._network(window[None])
        cells, taken = ((pixels - (MOVENET_STRIDE - 1) / 2) / MOVENET_STRIDE for pixels in (expected, rivals))
        peaks = guided_peaks(heatmaps[0], offsets[0], cells, sd / MOVENET_STRIDE, taken, True)
        peaks[:, :2] = MOVENET_STRIDE * peaks[:, :2] - 0.5
        return peaks


class UserModel:
    """Takes (1, 3, height, width) RGB with ImageNet's normalisation. Gives heatmaps, or SimCC's x and y scores."""

    def __init__(self, path: Path, settings: RuntimeSettings) -> None:
        self._network = Network(path, settings)
        shape = self._network.input_shape
        if len(shape) != 4 or shape[1] not in (3, None):
            raise MocapError(f"{path}: its input has the shape {shape}. Export it for (batch, 3, height, width).")
        self._size = (shape[3] or 192, shape[2] or 256)
        self.sizes: tuple[tuple[int, int], ...] = (self._size,)
        shapes = [output.shape for output in self._network(np.zeros((1, 3, *self._size[::-1]), np.float32))]
        if [len(shape) for shape in shapes] not in ([4], [3, 3]):
            raise MocapError(
                f"{path}: its outputs have the shapes {shapes}. Export heatmaps as (batch, joints, rows, columns), "
                "or SimCC as (batch, joints, x bins) and (batch, joints, y bins)."
            )
        count = shapes[0][1]
        if count not in (*LAYOUTS, _WHOLE_BODY_KEYPOINTS):
            raise MocapError(
                f"{path}: it gives {count} keypoints. Use COCO-17 or -18, BODY_25, HALPE-26 or COCO-WholeBody."
            )
        feet = tuple(f"{side}_{part}" for side in ("left", "right") for part in ("big_toe", "small_toe", "heel"))
        self.names = LAYOUTS.get(count, COCO_17 + feet)

    def locate(self, window: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        batch = np.ascontiguousarray(((window - _IMAGENET_MEAN) / _IMAGENET_SD).transpose(2, 0, 1)[None])
        outputs = [output[0, : len(self.names)].astype(np.float32) for output in self._network(batch)]
        if len(outputs) == 1:
            return self._peaks(outputs[0].transpose(1, 2, 0), np.array(self._size), expected, sd, rivals)
        # Each SimCC axis is a heatmap of one row.
        x, y = (
            self._peaks(scores.T[None], np.array([side, 1]), expected[:, [axis]] * [1, 0], sd, rivals[:0])
            for axis, (scores, side) in enumerate(zip(outputs, self._size))
        )
        return np.column_stack([x[:, 0], y[:, 0], np.minimum(x[:, 2], y[:, 2])])

    @staticmethod
    def _peaks(heatmaps: Array, size: Array, expected: Array, sd: Array, rivals: Array) -> Array:
        stride = size / heatmaps.shape[1::-1]
        heatmaps = np.ascontiguousarray(heatmaps)
        peaks = guided_peaks(heatmaps, _NO_OFFSETS, expected / stride, sd / stride[0], rivals / stride, False)
        peaks[:, :2] *= stride
        return peaks
