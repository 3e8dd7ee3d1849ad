"""What every per-view node does: it takes one camera's images, drops those it has no time for, and finds their
calibration."""

import threading
import time
from collections import deque
from dataclasses import replace
from typing import Any

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Predictions
from mocap_ros.detection.observation import ViewObservation
from mocap_ros.errors import MocapError
from mocap_ros.geometry.camera import LEVEL_CAMERA, Camera
from mocap_ros.io import messages
from mocap_ros.io.camera_setup import ViewSetup
from mocap_ros.io.images import IMAGE_TYPES
from mocap_ros.io.names import camera_info_topic, is_rectified, optical_frame, ros_token
from mocap_ros.nodes.base import ERROR, OK, TYPES, WARN, MocapNode, message_class, status
from mocap_ros.nodes.inputs import Input, Packed
from mocap_ros.nodes.optional import TransformLookup, broadcaster
from mocap_ros.tracking.pacing import RateLimit, RateMeter, frame_to_take

_OLDEST_POSE = 200_000_000
_POSE_WAIT = 0.05  # s. An image often comes just before the pose of its instant.


class ViewNode(MocapNode):
    def start(self, setup: ViewSetup, joint_names: tuple[str, ...]) -> None:
        """Begins to work on the images. `joint_names` are the tracker's."""
        self._joint_names = joint_names
        self._setup, self._limit = setup, RateLimit(setup.max_rate)
        self._lens, posed = setup.calibrated()
        fixed = not setup.frame and (posed or setup.mount)
        self._lookup = None if fixed else TransformLookup(self, f"camera '{setup.camera}': a pose from TF")
        self._send_static = broadcaster(self, static=True) if fixed else None
        self._fixed: Camera | None = None
        messages.pose(TYPES, LEVEL_CAMERA)  # Compiles it.
        self._info: Packed | None = None
        self._prediction: tuple[Predictions, float] | None = None
        self._shedding = RateLimit(0.0)
        self._waiting: deque[tuple[int, int, Packed]] = deque(maxlen=8)
        self._arrived = threading.Condition()
        self._taken, self._dropped, self._rate = 0, 0, RateMeter()

        self._publisher = self.create_publisher(
            message_class("mocap_ros/ViewObservation"), f"{ros_token(setup.camera)}/observation", 10
        )
        self.images = Input(self, setup.image_topic, IMAGE_TYPES, self._on_image)
        info_topic = setup.camera_info_topic or camera_info_topic(self.images.topic)
        self._infos = None if self._lens else Input(self, info_topic, ["sensor_msgs/msg/CameraInfo"], self._on_info, 1)
        Input(self, "predictions", ["mocap_ros/msg/PredictionArray"], self._on_prediction, 1)
        self.report(self._statuses)
        self.in_background(self._work)

    def decode(self, image: Any) -> Array:
        raise NotImplementedError

    def detect(self, pixels: Array, camera: Camera, stamp: int, prediction: Predictions | None) -> ViewObservation:
        raise NotImplementedError

    def _camera_for(self, image: Any, size: tuple[int, int], stamp: int) -> tuple[Camera, str] | None:
        """The calibration for this image, and its optical frame. None while CameraInfo is still awaited."""
        setup, camera = self._setup, self._lens
        if camera is None:
            if self._info is None:
                return None
            camera = messages.camera_of(
                setup.camera, self._info.unpack(), LEVEL_CAMERA, is_rectified(self.images.topic)
            )
        camera = camera.for_images(*size)
        if self._lookup:
            frame = image.header.frame_id if setup.frame in ("", "auto") else setup.frame
            pose, when = self._lookup.find(setup.world_frame, frame, stamp, _POSE_WAIT)
            if when and abs(stamp - when) > _OLDEST_POSE:
                raise MocapError(
                    f"TF's pose of '{frame}' is {abs(stamp - when) * 1e-9:.1f} s from the image. "
                    "Check its publisher and clock."
                )
            return replace(camera, world_from_camera=pose), frame
        camera, frame = setup.mounted(camera), optical_frame(setup.camera)
        if self._send_static and self._fixed is None:
            self._fixed = camera
            self._send_static([messages.camera_transform(TYPES, camera, stamp, setup.world_frame, frame)])
        return camera, frame

    def _prediction_for(self, stamp: int) -> Predictions | None:
        if self._prediction is None or time.monotonic() - self._prediction[1] > 1:
            return None
        found = self._prediction[0]
        # A fresh prediction with a far-off stamp means that our camera's clock is off.
        return found if abs(found.stamp - stamp) < 700_000_000 else replace(found, stamp=stamp)

    def _on_info(self, packed: Packed) -> None:
        self._info = packed

    def _on_prediction(self, packed: Packed) -> None:
        self._prediction = (messages.predictions_of(packed.unpack(), self._joint_names), packed.arrival)

    def _on_image(self, packed: Packed) -> None:
        stamp = packed.stamp
        if stamp <= 0:
            self.complain(
                f"camera '{self._setup.camera}': its stamps are zero, so arrival times are used. "
                "Have the driver stamp its images."
            )
            stamp = self.now()
        if not self._limit.admits(stamp):
            return
        told = self._prediction_for(stamp)
        if not (told and 0 < told.max_rate_from - stamp < 500_000_000):
            self._shedding.rate = told.max_rate if told else 0.0
        with self._arrived:
            if self._shedding.admits(stamp):
                self._dropped += len(self._waiting) == self._waiting.maxlen
                self._waiting.append((stamp, self.now(), packed))
                self._arrived.notify()
            else:
                self._dropped += 1

    def _work(self) -> None:
        while not self.stopping.is_set():
            with self._arrived:
                if not self._arrived.wait_for(lambda: self._waiting, timeout=0.1):
                    continue
                chosen = frame_to_take([stamp for stamp, _, _ in self._waiting])
                stamp, arrival, packed = [self._waiting.popleft() for _ in range(chosen + 1)][-1]
                self._dropped += chosen
            if 0 <= self._taken - stamp < 500_000_000:
                self._dropped += 1
                self.complain(
                    f"camera '{self._setup.camera}': an image came twice or out of order. "
                    "Is more than one driver running?"
                )
                continue
            self._taken = stamp
            self.guarded(self._handle)(packed, stamp, arrival)

    def _handle(self, packed: Packed, stamp: int, arrival: int) -> None:
        waited = (self.now() - arrival) * 1e-9
        try:
            image = packed.unpack()
            pixels = self.decode(image)
            if not (found := self._camera_for(image, (pixels.shape[1], pixels.shape[0]), stamp)):
                return
            view = self.detect(pixels, found[0], stamp, self._prediction_for(stamp))
            self._publisher.publish(
                messages.observation(TYPES, view, found[1], self.images.topic, (self.now() - arrival) * 1e-9, waited)
            )
        except MocapError as error:
            self._dropped += 1
            name = f"camera '{self._setup.camera}'"
            raise MocapError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
        self._rate.tick(time.monotonic())

    def _statuses(self) -> list[Any]:
        silence = self.images.silence() or (self._infos.silence() if self._infos and self._info is None else "")
        if silence and not self.images.pending:
            self.complain(f"camera '{self._setup.camera}': {silence}")
        rate = self._rate.rate(time.monotonic())
        level = OK if not self.problem else WARN if rate and not silence else ERROR
        return [status(self._setup.camera, level, self.problem, {"dropped_images": self._dropped})]
