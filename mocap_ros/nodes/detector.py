"""One camera's images → ViewObservation."""

import time
from typing import Any

from pydantic import Field

from mocap_ros.detection.detector import Detector, DetectorSettings, load_networks
from mocap_ros.io import messages
from mocap_ros.io.camera_setup import ViewSetup
from mocap_ros.io.images import decode_colour
from mocap_ros.io.names import ros_token
from mocap_ros.msg import ViewObservation
from mocap_ros.nodes.base import TYPES
from mocap_ros.nodes.view import ViewNode


class Parameters(DetectorSettings, ViewSetup):
    max_rate: float = Field(
        0.0, ge=0, description="Frames a second to work on at most. 0: as many as there is time for."
    )


class DetectorNode(ViewNode):
    def __init__(self) -> None:
        super().__init__("detector")
        settings = self.declare(Parameters)
        self._detector = Detector(load_networks(settings), settings)
        self._detector.warm_up()
        self._publisher = self.create_publisher(ViewObservation, f"{ros_token(settings.camera)}/observation", 10)
        self.start(settings, settings.max_rate)

    def process(self, image: Any, stamp: int, arrival: float) -> None:
        pixels = decode_colour(image, self.images.topic)
        if found := self.camera_for(image, (pixels.shape[1], pixels.shape[0]), stamp):
            view = self._detector.detect(pixels, found[0], stamp, self.prediction_for(stamp))
            self._publisher.publish(
                messages.observation(TYPES, view, found[1], self.images.topic, time.monotonic() - arrival)
            )
