"""SkeletonArray and the robot's TF → Proximity. Not safety-rated."""

import time
from typing import Any

import numpy as np
from pydantic import Field

from mocap_ros.arrays import Array
from mocap_ros.body.skeleton import Frame
from mocap_ros.collaboration.proximity import SeparationSettings, separation
from mocap_ros.collaboration.volumes import Capsules
from mocap_ros.errors import MocapError
from mocap_ros.io import messages
from mocap_ros.msg import Proximity, Separation, SkeletonArray
from mocap_ros.nodes.base import TYPES, MocapNode
from mocap_ros.nodes.optional import TransformLookup

_SPEED_INTERVAL = 50_000_000


class Parameters(SeparationSettings):
    world_frame: str = Field(default="world", description="The skeletons' frame.")
    starts: list[str] = Field(default=[], description="For each robot capsule, the TF frame at its start.")
    ends: list[str] = Field(default=[], description="For each robot capsule, the TF frame at its end.")
    radii: list[float] = Field(default=[], description="For each robot capsule, its radius in metres.")


class ProximityNode(MocapNode):
    def __init__(self) -> None:
        super().__init__("proximity")
        self._settings = settings = self.declare(Parameters)
        if not settings.starts or not len(settings.starts) == len(settings.ends) == len(settings.radii):
            raise MocapError(
                "parameters of proximity: give `starts`, `ends` and `radii`, each with one entry for each capsule."
            )
        self._frames = {*settings.starts, *settings.ends}
        self._lookup = TransformLookup(self, "following the robot") if self._frames != {settings.world_frame} else None
        self._publisher = self.create_publisher(Proximity, "proximity", 10)
        self._latest: Frame | None = None
        self._heard = self._said = 0.0
        self.listen(SkeletonArray, "skeletons", self._on_skeletons, 1)
        self.every(0.05, self._repeat)
        self.report(list)
        self.get_logger().info("Proximity is not safety-rated. Never use it as a protective device.")

    def _on_skeletons(self, message: Any) -> None:
        self._latest = None  # Stays so if the message is bad.
        if message.header.frame_id != self._settings.world_frame:
            raise MocapError(f"the skeletons are in '{message.header.frame_id}'. Set `world_frame` to that.")
        self._latest, self._heard = messages.frame_of(message), time.monotonic()
        self._publish()

    def _repeat(self) -> None:
        if time.monotonic() - self._said > 0.05:
            self._publish()

    def _publish(self) -> None:
        now, self._said = self.now(), time.monotonic()
        result = Proximity(header=messages.header(TYPES, now, self._settings.world_frame), state=Proximity.CANNOT_SEE)
        try:
            result.people = self._separations(now)
            close = any(one.distance < one.protective_distance for one in result.people)
            result.state = Proximity.TOO_CLOSE if close else Proximity.CLEAR if result.people else Proximity.NOBODY
        except MocapError as error:
            result.reason = str(error)
        self._publisher.publish(result)

    def _separations(self, now: int) -> list[Any]:
        frame, settings = self._latest, self._settings
        if frame is None:
            raise MocapError(self.problem or "no skeletons have come yet")
        age = (now - frame.stamp) * 1e-9
        if max(abs(age), time.monotonic() - self._heard) > settings.timeout:
            raise MocapError(f"the last skeletons are stale: {max(abs(age), time.monotonic() - self._heard):.1f} s old")
        if not any(view.trusted for view in frame.views):
            raise MocapError("no trusted camera is delivering")
        motion = {name: self._motion(name, now) for name in self._frames}
        ends = np.array([(motion[start], motion[end]) for start, end in zip(settings.starts, settings.ends)])
        robot = Capsules(settings.starts, ends[:, :, 0], np.array(settings.radii), ends[:, :, 1])
        found = sorted(
            (separation(skeleton, robot, age, settings) for skeleton in frame.skeletons), key=lambda one: one.margin
        )
        return [
            Separation(
                **{
                    key: messages.point(TYPES, value) if key.endswith("_point") else value
                    for key, value in vars(one).items()
                }
            )
            for one in found
        ]

    def _motion(self, name: str, now: int) -> tuple[Array, Array]:
        """A frame's position and velocity."""
        if self._lookup is None:
            return np.zeros(3), np.zeros(3)
        pose, stamp = self._lookup.find(self._settings.world_frame, name)
        if not stamp:
            return pose[:3, 3], np.zeros(3)
        if (now - stamp) * 1e-9 > self._settings.timeout:
            raise MocapError(f"the robot's frame '{name}' is stale: {(now - stamp) * 1e-9:.1f} s old")
        before, earlier = self._lookup.find(self._settings.world_frame, name, stamp - _SPEED_INTERVAL)
        return pose[:3, 3], (pose - before)[:3, 3] / max((stamp - earlier) * 1e-9, 1e-3)
