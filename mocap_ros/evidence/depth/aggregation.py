"""Merges the views' labelled points into one cloud for each person."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.definition import other_side
from mocap_ros.evidence.observation import Cloud, ViewObservation

_MIN_CONFIDENCE = 0.2  # Weaker joints are guesses.
_SAME_PERSON = 0.3  # m, between two views' joints


@dataclass(frozen=True, eq=False)
class Merged:
    """`members` are the (view, detection) numbers that the cloud came from."""

    cloud: Cloud
    members: list[tuple[int, int]]


def merge(views: Sequence[ViewObservation]) -> list[Merged]:
    """Two views show one person if their joints coincide. The sides that they see of the body need not."""
    groups: list[list[tuple[int, int]]] = []
    trunks: dict[tuple[int, int], Array] = {}
    for number, view in enumerate(views):
        if not view.clouds or view.ranges is None:
            continue
        joints = view.camera.position + view.camera.rays(view.keypoints[..., :2]) * view.ranges[..., None]
        for row, person in enumerate(np.where(view.keypoints[..., 2:] > _MIN_CONFIDENCE, joints, np.nan)):
            trunks[number, row] = person
            gaps = [
                _gap(person, trunks[group[0]], view.keypoint_names) if group[-1][0] != number else np.inf
                for group in groups
            ]
            if gaps and min(gaps) < _SAME_PERSON:
                groups[int(np.argmin(gaps))].append((number, row))
            else:
                groups.append([(number, row)])
    return [Merged(joined([views[number].clouds[row] for number, row in group]), group) for group in groups]


def joined(clouds: Sequence[Cloud]) -> Cloud:
    return Cloud(np.vstack([one.points for one in clouds]), np.concatenate([one.parts for one in clouds]))


def _gap(one: Array, other: Array, names: tuple[str, ...]) -> float:
    """The median distance between like joints. One view may have left and right the wrong way round."""
    if one.shape != other.shape:
        return np.inf
    mirror_joints = [
        names.index(other_side(name)) if other_side(name) in names else row for row, name in enumerate(names)
    ]
    gaps = np.fmin(np.linalg.norm(one - other, axis=1), np.linalg.norm(one - other[mirror_joints], axis=1))
    gaps = gaps[np.isfinite(gaps)]
    return float(np.median(gaps)) if len(gaps) else np.inf
