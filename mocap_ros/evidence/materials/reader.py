"""As the colour reader, but on each pixel's material in place of its colour."""

from dataclasses import replace

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.evidence.colour.reader import BodyColours, ColourReader, Surroundings, gaussians_near, invariant_features
from mocap_ros.evidence.materials.segmentation import FULL_WEIGHT, Segmenter
from mocap_ros.evidence.observation import Gaussians, ViewObservation
from mocap_ros.evidence.protocol import Capture, Schedule
from mocap_ros.geometry.crops import Crop

_SAMPLED_POSES = 50
_POSE_SD = 0.012  # heights, beyond the prediction's own covariance,
_UNFORESEEN_SPEED = 0.5  # and m/s for the time since it was made.
# Each label's stand-in colour. They are too far apart to be alike, so that one term serves colours and labels.
_LABEL_COLOURS = np.array([(0, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1), (-1, 0, 1), (0, -1, 1)], float)
_LABEL_PICTURE = np.array(
    [(0, 0, 0), (255, 80, 80), (80, 255, 80), (90, 120, 255), (255, 230, 60), (240, 90, 255)], np.uint8
)


class MaterialsReader(ColourReader):
    picture_topic = "segmentation"

    def __init__(self, model: BodyModel) -> None:
        super().__init__(model)
        self._segmenters: dict[int, Segmenter] = {}
        self._labels: list[tuple[Crop, Array]] = []
        self._noise = np.random.default_rng(0).normal(size=(_SAMPLED_POSES, len(model.names), 3))

    def observe(self, capture: Capture, view: ViewObservation, schedule: Schedule) -> ViewObservation:
        self._labels, ids = [], {person.id for person in capture.people}
        self._segmenters = {number: one for number, one in self._segmenters.items() if number in ids}
        return super().observe(capture, view, schedule)

    def picture(self, capture: Capture, view: ViewObservation) -> Array:
        """The labels over a darkened copy of the image."""
        picture = capture.image // 3
        for crop, labels in self._labels:
            placed = cv2.warpAffine(labels, crop.image_from_grid(), picture.shape[1::-1], flags=cv2.INTER_NEAREST)
            picture[placed > 0] = _LABEL_PICTURE[placed[placed > 0]]
        return picture

    def _gaussians(self, around: Surroundings, colours: BodyColours) -> Gaussians:
        person = around.person
        if person.id not in self._segmenters:
            self._segmenters[person.id] = Segmenter(self._features(colours))
        segmenter = self._segmenters[person.id]
        extra_sd = _POSE_SD * person.height + _UNFORESEEN_SPEED * around.seconds_ahead
        spread = np.linalg.cholesky(person.covariances + extra_sd**2 * np.eye(3))
        poses = around.points + (spread @ self._noise[..., None])[..., 0]
        places = np.nan_to_num(around.crop.from_image(around.camera.project(self._blobs.centres(poses))))
        features = invariant_features(around.cone)
        labels = segmenter.segment(features, around.cone, places, around.depths, around.sds, around.near)
        self._labels.append((around.crop, labels))
        gaussians = gaussians_near(around, _LABEL_COLOURS[labels], labels > 0, _LABEL_COLOURS[segmenter.of_blobs])[0]
        # The paper shares a weight of 1 between this term and the detections. Only their ratio is passed on.
        return replace(gaussians, weight=segmenter.weight / (1 - segmenter.weight) / (FULL_WEIGHT / (1 - FULL_WEIGHT)))

    def _features(self, colours: BodyColours) -> Array:
        """Each blob's features. One that has not been seen takes its twin's on the other side, or its neighbour's."""
        rest = self._blobs.centres(self._model.pose(np.eye(3), self._model.rest_vector()).points)
        rest[:, 1], seen = np.abs(rest[:, 1]), np.flatnonzero(colours.counts)
        source = seen[np.linalg.norm(rest[:, None] - rest[seen], axis=2).argmin(1)]
        source[seen] = seen
        return colours.sums[source, 3:] / colours.counts[source, None]
