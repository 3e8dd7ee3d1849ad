"""What every per-view node does: it takes one camera's images, and drops those that it has no time for."""

import threading
import time
from collections import deque
from dataclasses import replace
from typing import Any

from mocap_ros.body.prediction import Predictions
from mocap_ros.errors import MocapError
from mocap_ros.evidence.protocol import Sensor, Station
from mocap_ros.geometry.camera import LEVEL_CAMERA
from mocap_ros.io import messages
from mocap_ros.io.images import IMAGE_TYPES, decode_colour, decode_depth
from mocap_ros.io.live.camera_setup import ViewSetup
from mocap_ros.io.messages.view_evidence import shows_nothing
from mocap_ros.io.names import ros_token
from mocap_ros.nodes.base import ERROR, OK, TYPES, WARN, MocapNode, message_class, status
from mocap_ros.nodes.inputs import Input, Serialised
from mocap_ros.nodes.live_calibration import LiveCalibration
from mocap_ros.perception.camera import CameraPerception
from mocap_ros.presets import Preset
from mocap_ros.timing.pacing import MAX_NOTICE, RateLimit, RateMeter, frame_to_take
from mocap_ros.tracking.warm_up import warm_up

_PREDICTION_LIFE = 1.0  # s from its arrival
_OTHER_CLOCK = 700_000_000  # ns. A fresh prediction whose stamp is further off means that our camera's clock is off.
_MAX_DISORDER = 500_000_000  # ns. A longer step back is a new start, as when a bag loops.


class ViewNode(MocapNode):
    def start(self, setup: ViewSetup, preset: Preset, sensor: Sensor, station: Station) -> None:
        """Begins to work on the images."""
        self._perception = CameraPerception(preset.evidence.values(), sensor, station)
        lens = setup.calibrated()[0]
        self._perception.warm_up(lens and setup.mounted(lens))
        if any(not kind.runs_network for kind in self._perception.sides.values()):
            warm_up(preset, undetected=False)
        self._decode = decode_depth if sensor == "depth" else decode_colour
        self._joint_names = station.model.names
        self._setup, self._limit = setup, RateLimit(setup.max_rate)
        messages.pose(TYPES, LEVEL_CAMERA)  # Compiles it.
        self._prediction: tuple[Predictions, float] | None = None
        self._shedding = RateLimit(0.0)
        self._waiting: deque[tuple[int, int, Serialised]] = deque(maxlen=8)
        self._arrived = threading.Condition()
        self._taken, self._dropped, self._rate = 0, 0, RateMeter()

        self._blind = False
        token = ros_token(setup.camera)
        self._evidence = self.create_publisher(message_class("mocap_ros/ViewEvidence"), f"{token}/evidence", 10)
        self._observations = self.create_publisher(
            message_class("mocap_ros/ViewObservation"), f"{token}/observation", 10
        )
        self._pictures = {
            side.picture_topic: self.create_publisher(
                message_class("sensor_msgs/Image"), f"{token}/{side.picture_topic}", 2
            )
            for side in self._perception.sides
            if side.picture_topic
        }
        self.images = Input(self, setup.image_topic, IMAGE_TYPES, self._on_image)
        self._calibration = LiveCalibration(self, setup, self.images)
        Input(self, "predictions", ["mocap_ros/msg/PredictionArray"], self._on_prediction, 1)
        self.report(self._statuses)
        self.in_background(self._work)

    def _prediction_for(self, stamp: int) -> Predictions | None:
        if self._prediction is None or time.monotonic() - self._prediction[1] > _PREDICTION_LIFE:
            return None
        found = self._prediction[0]
        return found if abs(found.stamp - stamp) < _OTHER_CLOCK else replace(found, stamp=stamp)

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
        if not (predictions and 0 < predictions.max_rate_from - stamp < MAX_NOTICE):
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
            if 0 <= self._taken - stamp < _MAX_DISORDER:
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
            pixels = self._decode(image, self.images.topic)
            if not (found := self._calibration.for_image(image, (pixels.shape[1], pixels.shape[0]), stamp)):
                return
            camera, frame = found
            view = self._perception.observe(pixels, camera, stamp, self._prediction_for(stamp))
        except MocapError as error:
            self._dropped += 1
            name = f"camera '{self._setup.camera}'"
            raise MocapError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
        message = messages.observation(TYPES, view, frame, self.images.topic, (self.now() - arrival) * 1e-9, waited)
        self._evidence.publish(messages.evidence(TYPES, message, view))
        # That message cannot say that it is blind, and would pass for an empty room.
        if self._observations.get_subscription_count() and not shows_nothing(message, view.blind):
            self._observations.publish(message)
        for topic, publisher in self._pictures.items():
            if publisher.get_subscription_count() and not shows_nothing(message, view.blind):
                picture = self._perception.picture(topic)
                publisher.publish(
                    messages.image(TYPES, picture, stamp, frame, "rgb8" if picture.ndim == 3 else "mono8")
                )
        if self._perception.problem:
            self.report_problem(self._perception.problem)
        self._blind = bool(view.blind)
        self._rate.tick(time.monotonic())

    def _statuses(self) -> list[Any]:
        silence = self.images.silence() or self._calibration.silence()
        if silence and not self.images.pending:
            self.report_problem(f"camera '{self._setup.camera}': {silence}")
        rate = self._rate.rate(time.monotonic())
        text = self.problem or self._calibration.assumption
        level = OK if not text else WARN if rate and not (silence or self._blind) else ERROR
        return [status(self._setup.camera, level, text, {"dropped_images": self._dropped})]
