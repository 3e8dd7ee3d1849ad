"""One colour camera's images → ViewObservation."""

from typing import Any

from mocap_ros.arrays import Array
from mocap_ros.body.skeleton import Frame
from mocap_ros.detection.detector import Detector, DetectorSettings, load_networks
from mocap_ros.detection.observation import ViewObservation
from mocap_ros.geometry.camera import Camera
from mocap_ros.io.camera_setup import ViewSetup
from mocap_ros.io.images import decode_colour
from mocap_ros.nodes.view import ViewNode


class Parameters(DetectorSettings, ViewSetup):
    pass


class DetectorNode(ViewNode):
    def __init__(self) -> None:
        super().__init__("detector")
        settings = self.declare(Parameters)
        self._detector = Detector(load_networks(settings), settings)
        self._detector.warm_up()
        self.start(settings)

    def decode(self, image: Any) -> Array:
        return decode_colour(image, self.images.topic)

    def detect(self, pixels: Array, camera: Camera, stamp: int, prediction: Frame | None) -> ViewObservation:
        return self._detector.detect(pixels, camera, stamp, prediction)
