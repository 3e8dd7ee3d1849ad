"""SkeletonArray → one moveit_msgs/CollisionObject for each person."""

import time
from typing import Any

import numpy as np
from moveit_msgs.msg import CollisionObject
from pydantic import Field
from rclpy.duration import Duration
from shape_msgs.msg import SolidPrimitive

from mocap_ros.body.skeleton import Skeleton
from mocap_ros.collaboration.volumes import padded_capsules
from mocap_ros.geometry.rotations import between, rigid
from mocap_ros.io import messages
from mocap_ros.msg import SkeletonArray
from mocap_ros.nodes.base import TYPES, MocapNode
from mocap_ros.schema import Schema
from mocap_ros.timing.pacing import RateLimit


class Parameters(Schema):
    topic: str = Field(default="/collision_object", description="Where move_group listens.")
    max_rate: float = Field(default=10.0, ge=0, description="Updates a second at most. 0: every frame.")
    latency: float = Field(
        default=0.1, ge=0, description="Seconds added to the skeletons' age, for the padding by speed."
    )
    margin: float = Field(default=0.0, ge=0, description="Metres of further padding.")
    timeout: float = Field(
        default=2.0, gt=0, description="Seconds without skeletons after which every object is removed."
    )


class MoveitNode(MocapNode):
    def __init__(self) -> None:
        super().__init__("moveit")
        self._settings = self.declare(Parameters)
        self._publisher = self.create_publisher(CollisionObject, self._settings.topic, 100)
        self._limit, self._heard = RateLimit(self._settings.max_rate), time.monotonic()
        self._added: dict[str, Any] = {}
        self.listen(SkeletonArray, "skeletons", self._on_skeletons, 2)
        self.every(0.5, self._remove_if_silent)
        self.report(list)

    def close(self) -> None:
        super().close()
        self._remove(set(self._added))
        self._publisher.wait_for_all_acked(Duration(seconds=1))

    def _remove_if_silent(self) -> None:
        if time.monotonic() - self._heard > self._settings.timeout:
            self._remove(set(self._added))

    def _remove(self, ids: set[str]) -> None:
        for one in sorted(ids):  # Never empty, which would clear MoveIt's whole scene.
            self._publisher.publish(
                CollisionObject(header=self._added.pop(one), id=one, operation=CollisionObject.REMOVE)
            )

    def _on_skeletons(self, message: Any) -> None:
        frame, self._heard = messages.frame_of(message), time.monotonic()
        people = {f"human_{skeleton.body_id}": skeleton for skeleton in frame.skeletons}
        self._remove(self._added.keys() - people.keys())
        due = self._limit.admits(frame.stamp)
        latency = min(max((self.now() - frame.stamp) * 1e-9, 0.0), 1.0) + self._settings.latency
        for name, skeleton in people.items():
            if due or name not in self._added:
                self._publisher.publish(self._object(name, skeleton, latency, message.header))
                self._added[name] = message.header

    def _object(self, name: str, skeleton: Skeleton, latency: float, header: Any) -> Any:
        capsules = padded_capsules(skeleton, latency, self._settings.margin)
        shapes: list[tuple[int, list[float], Any]] = []
        balls: dict[tuple[float, ...], float] = {}
        for (start, end), radius in zip(capsules.ends, capsules.radii.tolist()):
            if length := float(np.linalg.norm(end - start)):
                turn = between(np.array([0.0, 0.0, 1.0]), end - start)
                shapes.append((SolidPrimitive.CYLINDER, [length, radius], rigid(turn, (start + end) / 2)))
            balls |= {place: max(radius, balls.get(place, 0.0)) for place in (tuple(start), tuple(end))}
        shapes += [
            (SolidPrimitive.SPHERE, [radius], rigid(np.eye(3), np.array(place))) for place, radius in balls.items()
        ]
        return CollisionObject(
            header=header,
            id=name,
            pose=messages.pose(TYPES, np.eye(4)),
            primitives=[SolidPrimitive(type=kind, dimensions=sizes) for kind, sizes, _ in shapes],
            primitive_poses=[messages.pose(TYPES, pose) for _, _, pose in shapes],
            operation=CollisionObject.ADD,
        )
