"""All that one colour camera contributes: keypoints, and the appearance evidence that the preset asks for."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from mocap_ros.appearance.reader import AppearanceReader
from mocap_ros.appearance.signature import signatures
from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.body.skeleton import Frame
from mocap_ros.detection.detector import Detector
from mocap_ros.detection.observation import COCO_17, ViewObservation
from mocap_ros.geometry.camera import Camera
from mocap_ros.schema import Schema

_SETTLING = 200_000_000


class ViewSettings(Schema):
    """The part of a preset that applies at each camera."""

    skeleton: str
    appearance: Literal["none", "colour", "materials"]
    detect_every: int = Field(ge=1)
    reidentify_time: float = Field(ge=0)


class ColourView:
    def __init__(self, detector: Detector, settings: ViewSettings) -> None:
        self._detector, self._settings = detector, settings
        self.reader = None
        if settings.appearance != "none":
            self.reader = AppearanceReader(load_model(settings.skeleton), settings.appearance == "materials")
        self._rested = 0

    def detect(self, image: Array, camera: Camera, stamp: int, prediction: Frame | None = None) -> ViewObservation:
        gaussians = self.reader.read(image, camera, stamp, prediction) if self.reader else ()
        # The detector works on every frame until everybody is confirmed and has been there for long enough to be
        # coloured.
        settled = prediction and prediction.skeletons and not prediction.tentative
        settled = settled and all(one.last_seen - one.first_seen > _SETTLING for one in prediction.skeletons)  # type: ignore[union-attr]
        self._rested = (self._rested + 1) % self._settings.detect_every if settled else 0
        if self._rested:
            return ViewObservation(camera, stamp, COCO_17, np.zeros((0, len(COCO_17), 3)), gaussians=gaussians)
        view = self._detector.detect(image, camera, stamp, prediction)
        colours = signatures(image, view.keypoints, view.keypoint_names) if self._settings.reidentify_time else None
        return replace(view, gaussians=gaussians, signatures=colours)
