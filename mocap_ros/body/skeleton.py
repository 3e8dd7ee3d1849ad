"""The tracker's results. They mirror the Skeleton, ViewStatus and SkeletonArray messages."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mocap_ros.arrays import Array


class TrackState(IntEnum):
    TENTATIVE = 0
    TRACKED = 1
    COASTING = 2


@dataclass(frozen=True, eq=False)
class Skeleton:
    """One person. Arrays have a row for each joint, in the world frame. Stamps are nanoseconds."""

    id: int
    body_id: str
    model: str
    state: TrackState
    confidence: float
    height: float
    first_seen: int
    last_seen: int
    cameras: tuple[str, ...]
    joint_names: tuple[str, ...]
    parents: Array
    positions: Array
    orientations: Array
    velocities: Array
    covariances: Array
    radii: Array
    view_counts: Array
    measured: Array
    angle_names: tuple[str, ...]
    angles: Array
    angle_velocities: Array

    def position(self, joint: str) -> Array:
        return np.asarray(self.positions[self.joint_names.index(joint)])


@dataclass(frozen=True)
class ViewStatus:
    camera: str
    stamp: int
    trusted: bool
    detection_count: int
    residual: float


@dataclass(frozen=True)
class Frame:
    """Everybody at one instant. `tentative` holds those who are not yet confirmed."""

    stamp: int
    skeletons: tuple[Skeleton, ...] = ()
    views: tuple[ViewStatus, ...] = ()
    tentative: tuple[Skeleton, ...] = ()
