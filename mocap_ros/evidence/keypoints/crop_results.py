"""One person's crop and its keypoints, and whether they still hold for a later image."""

from dataclasses import dataclass

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.keypoints.guidance import Guide
from mocap_ros.evidence.keypoints.top_down import TopDown
from mocap_ros.evidence.keypoints.visibility import within_image
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.crops import Crop, crop_around

_MARGIN = 0.07  # heights around the expected body
_MIN_SPAN = 0.6  # heights. A crouching or foreshortened person is not enlarged further.
_SAME_PIXELS = 14  # Levels of 255, as the mean over any 8×8 block of a crop.
_SAME_THUMBNAIL = 3 * _SAME_PIXELS  # Its pixels are not averaged, and so are noisier.
_SAME_POSE = 0.03  # heights between a keypoint and its prediction
_SCORED_KEYPOINTS = 9  # A person's score is the mean of their best, so that half of them may be hidden.
_MIN_CONFIDENCE = 0.3  # Of the best keypoint, for a result to be worth keeping.


@dataclass(frozen=True, eq=False)
class CropResult:
    """`keypoints` (names, 3) are in the image's pixels. `reuses` counts the later images that it has stood for."""

    crop: Crop
    window: Array
    thumbnail: Array
    keypoints: Array
    reuses: int = 0

    @property
    def score(self) -> float:
        return float(np.sort(self.keypoints[:, 2])[-_SCORED_KEYPOINTS:].mean())

    def is_of(self, guide: Guide) -> bool:
        """Whether it shows the expected person, with most keypoints where they are expected."""
        gaps = np.linalg.norm(self.keypoints[:, :2] - guide.keypoints, axis=1)
        return bool(self.keypoints[:, 2].max() > _MIN_CONFIDENCE and (gaps < _SAME_POSE * guide.height).mean() > 0.5)

    def holds_for(self, image: Array) -> bool:
        """Whether the crop's pixels are still the same. The thumbnail is quicker, and rules out most who move."""
        return (
            _largest_change(self.crop.thumbnail(image), self.thumbnail, 2) < _SAME_THUMBNAIL
            and _largest_change(self.crop.cut(image), self.window, 8) < _SAME_PIXELS
        )


def read_crop(network: TopDown, image: Array, camera: Camera, guide: Guide, rivals: Array) -> CropResult:
    """`rivals` (N, names, 2) are other people's expected keypoints."""
    crop = crop_around(guide.outline, guide.up, network.sizes, _MARGIN * guide.height, _MIN_SPAN * guide.height)
    window = crop.cut(image)
    keypoints = network.locate(window, crop.from_image(guide.keypoints), guide.sd / crop.scale, crop.from_image(rivals))
    keypoints[:, :2] = crop.to_image(keypoints[:, :2])
    return CropResult(crop, window, crop.thumbnail(image), within_image(keypoints, guide, camera))


def _largest_change(one: Array, other: Array, block: int) -> int:
    """The largest mean difference over a square block."""
    gaps = cv2.absdiff(one, other)
    return int(cv2.resize(gaps, None, fx=1 / block, fy=1 / block, interpolation=cv2.INTER_AREA).max())
