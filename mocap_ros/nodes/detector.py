"""One colour camera's images → ViewObservation."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pydantic import Field
from sensor_msgs.msg import Image

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.body.prediction import Predictions
from mocap_ros.evidence.keypoints.detector import Detector, DetectorSettings, load_networks
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import Camera
from mocap_ros.io import messages
from mocap_ros.io.images import decode_colour, decode_file
from mocap_ros.io.live.camera_setup import ViewSetup
from mocap_ros.io.names import ros_token
from mocap_ros.nodes.base import TYPES
from mocap_ros.nodes.view import ViewNode
from mocap_ros.perception.camera import ColourView
from mocap_ros.presets import load_settings
from mocap_ros.tracking.warm_up import warm_up


class Parameters(DetectorSettings, ViewSetup):
    preset: str = Field(default="default", description="The tracker's preset, for what it asks of each view.")
    background: str = Field(
        default="", description="An image of the empty scene, for recovery. Empty: the first frames."
    )


class DetectorNode(ViewNode):
    def __init__(self) -> None:
        super().__init__("detector")
        settings = self.declare(Parameters)
        preset, detector = load_settings(settings.preset), None
        if preset.recovery != "only":
            # On Linux, `nice` lowers one thread. Under overload, a search still gets a fifth of a busy thread's time.
            searcher = ThreadPoolExecutor(1, initializer=os.nice, initargs=(7,))
            detector = Detector(load_networks(settings), settings, searcher)
            lens = settings.calibrated()[0]
            detector.warm_up(lens and settings.mounted(lens))
        if preset.appearance != "none":
            warm_up(preset.model_copy(update={"recovery": "none"}))
        self._view = ColourView(
            detector, preset, decode_file(Path(settings.background)) if settings.background else None
        )
        self._segmentation = self.create_publisher(Image, f"{ros_token(settings.camera)}/segmentation", 2)
        self.start(settings, load_model(preset.skeleton).names)

    def decode(self, image: Any) -> Array:
        return decode_colour(image, self.images.topic)

    def detect(self, pixels: Array, camera: Camera, stamp: int, prediction: Predictions | None) -> ViewObservation:
        view = self._view.detect(pixels, camera, stamp, prediction)
        if self._view.reader and self._segmentation.get_subscription_count():
            self._segmentation.publish(
                messages.image(TYPES, self._view.reader.segmentation(pixels), stamp, self.optical_frame)
            )
        return view
