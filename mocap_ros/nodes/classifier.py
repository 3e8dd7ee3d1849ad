"""One depth camera's images → ViewObservation with labelled points, and a label image while someone listens."""

from typing import Any

from pydantic import Field
from sensor_msgs.msg import Image

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.body.prediction import Predictions
from mocap_ros.evidence.depth.classifier import Classifier
from mocap_ros.evidence.depth.detector import ClassifierSettings, DepthDetector
from mocap_ros.evidence.depth.label_image import label_image
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import Camera
from mocap_ros.io import messages
from mocap_ros.io.images import decode_depth
from mocap_ros.io.live.camera_setup import ViewSetup
from mocap_ros.io.names import ros_token
from mocap_ros.nodes.base import TYPES
from mocap_ros.nodes.view import ViewNode
from mocap_ros.presets import load_settings


class Parameters(ClassifierSettings, ViewSetup):
    preset: str = Field(default="default", description="The tracker's preset, for its skeleton.")


class ClassifierNode(ViewNode):
    def __init__(self) -> None:
        super().__init__("classifier")
        settings = self.declare(Parameters)
        self._detector = DepthDetector(Classifier(settings.model, settings), settings)
        self._detector.warm_up()
        self._labels = self.create_publisher(Image, f"{ros_token(settings.camera)}/labels", 2)
        self.start(settings, load_model(load_settings(settings.preset).skeleton).names)

    def decode(self, image: Any) -> Array:
        return decode_depth(image, self.images.topic)

    def detect(self, pixels: Array, camera: Camera, stamp: int, prediction: Predictions | None) -> ViewObservation:
        view = self._detector.detect(pixels, camera, stamp, prediction)
        if self._labels.get_subscription_count():
            self._labels.publish(messages.image(TYPES, label_image(pixels, view), stamp, self.optical_frame, "mono8"))
        return view
