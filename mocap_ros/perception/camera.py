"""All that one colour camera contributes: keypoints, and the appearance or the foreground that the preset asks for."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.body.prediction import Predictions
from mocap_ros.errors import MocapError
from mocap_ros.evidence.colour.reader import AppearanceReader
from mocap_ros.evidence.keypoints.detector import Detector
from mocap_ros.evidence.observation import COCO_17, ViewObservation
from mocap_ros.evidence.signatures.signature import signatures
from mocap_ros.evidence.silhouettes.background import Background
from mocap_ros.geometry.camera import Camera
from mocap_ros.schema import Schema

_SETTLING = 0.2  # s


class ViewSettings(Schema):
    """The part of a preset that applies at each camera."""

    skeleton: str
    appearance: Literal["none", "colour", "materials"]
    recovery: Literal["none", "fallback", "only"]
    detect_every: int = Field(ge=1)
    reidentify_time: float = Field(ge=0)


class ColourView:
    """`empty` is an image of the scene with nobody in it. With no `detector`, the foreground is all that it gives."""

    def __init__(self, detector: Detector | None, settings: ViewSettings, empty: Array | None = None) -> None:
        self._background = Background(empty) if settings.recovery != "none" else None
        self._detector, self._settings = detector, settings
        self.reader = None
        if settings.appearance != "none":
            self.reader = AppearanceReader(load_model(settings.skeleton), settings.appearance == "materials")
        self._rested = 0

    def detect(
        self, image: Array, camera: Camera, stamp: int, prediction: Predictions | None = None
    ) -> ViewObservation:
        view = ViewObservation(camera, stamp, COCO_17, np.zeros((0, len(COCO_17), 3)))
        if self._detector and self._due(prediction):
            view = self._detector.detect(image, camera, stamp, prediction)
            if self._settings.reidentify_time:
                view = replace(view, signatures=signatures(image, view.keypoints, view.keypoint_names))
        if self.reader:
            view = replace(view, gaussians=self.reader.read(image, camera, stamp, prediction))
        if self._background:
            # Beside a detector, a view with no background is still of use. Without one, it cannot see.
            with suppress(*[MocapError] * bool(self._detector)):
                view = replace(view, foreground=self._background.foreground(image, camera, stamp, prediction))
        return view

    def _due(self, prediction: Predictions | None) -> bool:
        """The detector works on every frame until everybody has been there for long enough to be coloured."""
        people = prediction.people if prediction else ()
        settled = people and all(one.age > _SETTLING for one in people)
        self._rested = (self._rested + 1) % self._settings.detect_every if settled else 0
        return not self._rested
