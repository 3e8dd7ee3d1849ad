"""Poses from TF messages that are at hand: a bag's, which is read with no ROS and so with no tf2, or /tf_static."""

from bisect import bisect_left, insort
from typing import Any

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.geometry.rotations import from_vector, rigid, to_vector
from mocap_ros.io.bags.storage import BagReader
from mocap_ros.io.messages import matrix_of, stamp_of


class RecordedTransforms:
    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._links: dict[str, list[tuple[int, Any]]] = {}

    def link(self, transform: Any) -> None:
        """Notes a TransformStamped's place in the tree, but not its value."""
        self._parents[_plain(transform.child_frame_id)] = _plain(transform.header.frame_id)

    def add(self, transform: Any, static: bool) -> None:
        self.link(transform)
        history = self._links.setdefault(_plain(transform.child_frame_id), [])
        if static:
            history.clear()
        insort(history, (stamp_of(transform.header.stamp), transform.transform), key=lambda sample: sample[0])

    def chain(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [_plain(frame)]
        while (parent := self._parents.get(frames[-1])) is not None and parent not in frames:
            frames.append(parent)
        return frames

    def moves(self, frame: str) -> bool:
        return any(len(self._links[link]) > 1 for link in self.chain(frame)[:-1])

    def root_from(self, frame: str, stamp: int) -> Array:
        pose = np.eye(4)
        for link in self.chain(frame)[:-1]:
            pose = _interpolated(self._links[link], stamp) @ pose
        return pose


def read_transforms(bag: BagReader, frames: list[str]) -> RecordedTransforms:
    """Keeps the values only of the links from `frames` up to their roots."""
    topics, tree = bag.topics("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage"), RecordedTransforms()
    for _, _, message in bag.messages(topics):
        for transform in message.transforms:
            tree.link(transform)
    wanted = {link for frame in frames for link in tree.chain(frame)[:-1]}
    for topic, _, message in bag.messages(topics):
        for transform in message.transforms:
            if _plain(transform.child_frame_id) in wanted:
                tree.add(transform, topic.endswith("tf_static"))
    return tree


def _plain(frame: str) -> str:
    return frame.lstrip("/")


def _interpolated(history: list[tuple[int, Any]], stamp: int) -> Array:
    after = bisect_left(history, stamp, key=lambda sample: sample[0])
    (start, one), (end, other) = history[max(after - 1, 0)], history[min(after, len(history) - 1)]
    a = matrix_of(one.translation, one.rotation)
    if start == end:
        return a
    b, share = matrix_of(other.translation, other.rotation), (stamp - start) / (end - start)
    turn = from_vector(share * to_vector(b[:3, :3] @ a[:3, :3].T))
    return rigid(turn @ a[:3, :3], a[:3, 3] + share * (b[:3, 3] - a[:3, 3]))
