"""All that one camera contributes: it runs the camera sides of a preset's kinds on each image."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Predictions
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import COCO_17, ViewObservation
from mocap_ros.evidence.protocol import Capture, Evidence, Sensor, Station
from mocap_ros.geometry.camera import Camera
from mocap_ros.perception.blindness import BLACK, FROZEN, BlindnessCheck, explanation
from mocap_ros.perception.scheduler import Scheduler


class CameraPerception:
    """`problem` says why some kind could not use the last image, while another could, or gives a notice."""

    def __init__(self, kinds: Iterable[Evidence], sensor: Sensor, station: Station) -> None:
        # Those that find people go first, so that the others can build on their detections.
        ordered = sorted((kind for kind in kinds if kind.sensor == sensor), key=lambda kind: not kind.finds_people)
        self.sides = {side: kind for kind in ordered if (side := kind.camera_side(station))}
        self._scheduler = Scheduler(station.worker)
        self._blindness = BlindnessCheck()
        self._last: tuple[Capture, ViewObservation] | None = None
        self.problem = ""

    def warm_up(self, camera: Camera | None) -> None:
        for side in self.sides:
            side.warm_up(camera)

    def observe(
        self, image: Array, camera: Camera, stamp: int, predictions: Predictions | None = None
    ) -> ViewObservation:
        """Raises MocapError if no kind that finds people can use the image."""
        capture = self._scheduler.begin(Capture(image, camera, stamp, predictions))
        view = ViewObservation(camera, stamp, COCO_17, np.zeros((0, len(COCO_17), 3)))
        errors, blind = {}, self._blindness.of(image, stamp)
        for side in self.sides if blind != BLACK else ():
            if self._scheduler.is_due(side.every):
                try:
                    view = side.observe(capture, view, self._scheduler)
                    capture = capture if view.camera is capture.camera else replace(capture, camera=view.camera)
                except MocapError as error:
                    errors[side] = str(error)
        self.problem = " ".join([*errors.values(), *(side.notice for side in self.sides if side.notice)])
        if errors and all(side in errors for side, kind in self.sides.items() if kind.finds_people):
            raise MocapError(self.problem)
        if len(view.keypoints) and blind != FROZEN:
            blind = ""  # A plain image that shows somebody is not blind.
        if blind:
            self.problem = f"camera '{camera.name}': {explanation(blind)}"
        view = replace(view, looked=self._scheduler.looked(), blind=blind, doubtful=self._blindness.repeated)
        self._last = (capture, view)
        return view

    def picture(self, topic: str) -> Array:
        """Of the last image, by the side that has this `picture_topic`."""
        assert self._last
        return next(side for side in self.sides if side.picture_topic == topic).picture(*self._last)
