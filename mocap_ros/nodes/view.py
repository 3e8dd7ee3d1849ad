"""What every per-view node does: it takes one camera's images, and drops those that it has no time for."""

import threading
import time
from collections import deque
from dataclasses import replace
from typing import Any

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Predictions
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import LEVEL_CAMERA, Camera
from mocap_ros.io import messages
from mocap_ros.io.images import IMAGE_TYPES
from mocap_ros.io.live.camera_setup import ViewSetup
from mocap_ros.io.names import ros_token
from mocap_ros.nodes.base import ERROR, OK, TYPES, WARN, MocapNode, message_class, status
from mocap_ros.nodes.inputs import Input, Serialised
from mocap_ros.nodes.live_calibration import LiveCalibration
from mocap_ros.timing.pacing import RateLimit, RateMeter, frame_to_take


class ViewNode(MocapNode):
    def start(self, setup: ViewSetup, joint_names: tuple[str, ...]) -> None:
        """Begins to work on the images. `joint_names` are the tracker's."""
        self._joint_names, self.optical_frame = joint_names, ""
        self._setup, self._limit = setup, RateLimit(setup.max_rate)
        messages.pose(TYPES, LEVEL_CAMERA)  # Compiles it.
        self._prediction: tuple[Predictions, float] | None = None
        self._shedding = RateLimit(0.0)
        self._waiting: deque[tuple[int, int, Serialised]] = deque(maxlen=8)
        self._arrived = threading.Condition()
        self._taken, self._dropped, self._rate = 0, 0, RateMeter()

        self._publisher = self.create_publisher(
            message_class("mocap_ros/ViewObservation"), f"{ros_token(setup.camera)}/observation", 10
        )
        self.images = Input(self, setup.image_topic, IMAGE_TYPES, self._on_image)
        self._calibration = LiveCalibration(self, setup, self.images)
        Input(self, "predictions", ["mocap_ros/msg/PredictionArray"], self._on_prediction, 1)
        self.report(self._statuses)
        self.in_background(self._work)

    def decode(self, image: Any) -> Array:
        raise NotImplementedError

    def detect(self, pixels: Array, camera: Camera, stamp: int, prediction: Predictions | None) -> ViewObservation:
        raise NotImplementedError

    def _prediction_for(self, stamp: int) -> Predictions | None:
        if self._prediction is None or time.monotonic() - self._prediction[1] > 1:
            return None
        found = self._prediction[0]
        # A fresh prediction with a far-off stamp means that our camera's clock is off.
        return found if abs(found.stamp - stamp) < 700_000_000 else replace(found, stamp=stamp)

    def _on_prediction(self, serialised: Serialised) -> None:
        self._prediction = (messages.predictions_of(serialised.unpack(), self._joint_names), serialised.arrival)

    def _on_image(self, serialised: Serialised) -> None:
        stamp = serialised.stamp
        if stamp <= 0:
            self.report_problem(
                f"camera '{self._setup.camera}': its stamps are zero, so arrival times are used. "
                "Have the driver stamp its images."
            )
            stamp = self.now()
        if not self._limit.admits(stamp):
            return
        predictions = self._prediction_for(stamp)
        if not (predictions and 0 < predictions.max_rate_from - stamp < 500_000_000):
            self._shedding.rate = predictions.max_rate if predictions else 0.0
        with self._arrived:
            if self._shedding.admits(stamp):
                self._dropped += len(self._waiting) == self._waiting.maxlen
                self._waiting.append((stamp, self.now(), serialised))
                self._arrived.notify()
            else:
                self._dropped += 1

    def _work(self) -> None:
        while not self.stopping.is_set():
            with self._arrived:
                if not self._arrived.wait_for(lambda: self._waiting, timeout=0.1):
                    continue
                chosen = frame_to_take([stamp for stamp, _, _ in self._waiting])
                stamp, arrival, serialised = [self._waiting.popleft() for _ in range(chosen + 1)][-1]
                self._dropped += chosen
            if 0 <= self._taken - stamp < 500_000_000:
                self._dropped += 1
                self.report_problem(
                    f"camera '{self._setup.camera}': an image came twice or out of order. "
                    "Is more than one driver running?"
                )
                continue
            self._taken = stamp
            self.guarded(self._handle)(serialised, stamp, arrival)

    def _handle(self, serialised: Serialised, stamp: int, arrival: int) -> None:
        waited = (self.now() - arrival) * 1e-9
        try:
            image = serialised.unpack()
            pixels = self.decode(image)
            if not (found := self._calibration.for_image(image, (pixels.shape[1], pixels.shape[0]), stamp)):
                return
            camera, self.optical_frame = found
            view = self.detect(pixels, camera, stamp, self._prediction_for(stamp))
            self._publisher.publish(
                messages.observation(
                    TYPES, view, self.optical_frame, self.images.topic, (self.now() - arrival) * 1e-9, waited
                )
            )
        except MocapError as error:
            self._dropped += 1
            name = f"camera '{self._setup.camera}'"
            raise MocapError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
        self._rate.tick(time.monotonic())

    def _statuses(self) -> list[Any]:
        silence = self.images.silence() or self._calibration.silence()
        if silence and not self.images.pending:
            self.report_problem(f"camera '{self._setup.camera}': {silence}")
        rate = self._rate.rate(time.monotonic())
        text = self.problem or self._calibration.assumption
        level = OK if not text else WARN if rate and not silence else ERROR
        return [status(self._setup.camera, level, text, {"dropped_images": self._dropped})]
