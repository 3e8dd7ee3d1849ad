"""Camera poses from the /tf and /tf_static of a bag, which is read with no ROS and so with no tf2."""

from bisect import bisect_left
from typing import Any

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.geometry.rotations import from_vector, rigid, to_vector
from mocap_ros.io.bags import BagReader
from mocap_ros.io.messages import matrix_of, stamp_of


class RecordedTransforms:
    """Keeps only the links from `frames` up to their roots."""

    def __init__(self, bag: BagReader, frames: list[str]) -> None:
        topics = bag.topics("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
        static = [topic for topic in topics if topic.endswith("tf_static")]
        self._parents: dict[str, str] = {}
        for _, _, message in bag.messages(topics):
            self._parents |= {_plain(one.child_frame_id): _plain(one.header.frame_id) for one in message.transforms}
        self._links: dict[str, list[tuple[int, Any]]] = {
            link: [] for frame in frames for link in self.chain(frame)[:-1]
        }
        for topic, _, message in bag.messages(topics):
            for one in message.transforms:
                if (history := self._links.get(_plain(one.child_frame_id))) is not None:
                    history[0 if topic in static else len(history) :] = [(stamp_of(one.header.stamp), one.transform)]
        for history in self._links.values():
            history.sort(key=lambda sample: sample[0])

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
