"""One person's crop and its keypoints, and whether they still hold for a later image."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.flow import followed
from mocap_ros.evidence.keypoints.guidance import Guide
from mocap_ros.evidence.keypoints.top_down import TopDown
from mocap_ros.evidence.keypoints.visibility import within_image
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.crops import Crop, crop_around

_MARGIN = 0.07  # heights around the expected body
_MIN_SPAN = 0.6  # heights. A crouching or foreshortened person is not enlarged further.
_SAME_PIXELS, _BLOCK = 12, 8  # Levels of 255, as the mean over any square block of a crop.
_SAME_POSE = 0.03  # heights between a keypoint and its prediction
_SCORED_KEYPOINTS = 9  # A person's score is the mean of their best, so that half of them may be hidden.
_MIN_CONFIDENCE = 0.3  # Of the best keypoint, for a result to be worth keeping.


@dataclass(frozen=True, eq=False)
class CropResult:
    """`keypoints` (names, 3) are in the image's pixels. `window` is grey.

    `reuses` counts the images since the network's own.
    """

    crop: Crop
    window: Array
    keypoints: Array
    reuses: int = 0

    @cached_property
    def score(self) -> float:
        return float(np.sort(self.keypoints[:, 2])[-_SCORED_KEYPOINTS:].mean())

    def is_of(self, guide: Guide) -> bool:
        """Whether it shows the expected person, with most keypoints where they are expected."""
        near = np.abs(self.keypoints[:, :2] - guide.keypoints).max(1) < _SAME_POSE * guide.height
        return bool(self.keypoints[:, 2].max() > _MIN_CONFIDENCE and 2 * np.count_nonzero(near) > len(near))

    def unchanged_in(self, image: Array) -> "CropResult | None":
        """Itself, if the crop's pixels are still the same."""
        gaps = cv2.absdiff(_grey(self.crop.cut(image)), self.window)
        change = cv2.resize(gaps, None, fx=1 / _BLOCK, fy=1 / _BLOCK, interpolation=cv2.INTER_AREA).max()
        return replace(self, reuses=self.reuses + 1) if change < _SAME_PIXELS else None

    def followed_into(self, image: Array, guide: Guide, spare: int) -> "CropResult | None":
        moves = np.nan_to_num(guide.travel)
        crop = replace(self.crop, centre=self.crop.centre + moves.mean(0))
        start, window = self.crop.from_image(self.keypoints[:, :2]), _grey(crop.cut(image))
        expected = crop.from_image(self.keypoints[:, :2] + moves) - start
        keypoints = followed(self.window, window, np.column_stack([start, self.keypoints[:, 2]]), expected, spare)
        if keypoints is None:
            return None
        keypoints[:, :2] = crop.to_image(keypoints[:, :2])
        return CropResult(crop, window, keypoints, self.reuses + 1)


def read_crop(network: TopDown, image: Array, camera: Camera, guide: Guide, rivals: Array) -> CropResult:
    """`rivals` (N, names, 2) are other people's expected keypoints."""
    crop = crop_around(guide.outline, guide.up, network.sizes, _MARGIN * guide.height, _MIN_SPAN * guide.height)
    window = crop.cut(image)
    keypoints = network.locate(window, crop.from_image(guide.keypoints), guide.sd / crop.scale, crop.from_image(rivals))
    keypoints[:, :2] = crop.to_image(keypoints[:, :2])
    return CropResult(crop, _grey(window), within_image(keypoints, guide, camera))


def _grey(window: Array) -> Array:
    return np.asarray(cv2.cvtColor(window, cv2.COLOR_RGB2GRAY))
