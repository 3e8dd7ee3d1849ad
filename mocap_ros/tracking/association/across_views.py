"""Groups the detections that no track explains into new people, across views.

It compares every pair of detections once and merges greedily, so the cost is polynomial in cameras and people.
"""

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.model import BodyModel
from mocap_ros.estimation.detection_rays import DetectionRays
from mocap_ros.geometry.triangulation import closest_approach, miss

_MIN_AFFINITY = 0.45
_MIN_PAIR_AFFINITY = _MIN_AFFINITY / 3  # With every member of a group that a detection joins.
_TOLERANCE = 0.04  # sizes between two rays of one joint
_MIN_SHARED_JOINTS = 5
_MIRRORED_AFFINITY = 0.8  # What a match with one detection's left and right exchanged is worth.
_POINT_GAP_RATIO = 1.5  # A gap to a measured point has more dimensions than one between rays, and so is larger.


def match_views(detections: DetectionRays, model: BodyModel) -> list[list[int]]:
    """Lists of rows that show one person in two or more views, the best supported first."""
    affinity = _affinities(
        detections.views,
        detections.origins,
        detections.rays,
        detections.ranges,
        detections.weights,
        model.mirror_joints,
        _TOLERANCE * model.size,
    )
    return group_rows(affinity, detections.views)


def group_rows(affinity: Array, views: Array) -> list[list[int]]:
    """`affinity` is (rows, rows), from 0 to 1. A group has at most one row of each view."""
    groups: list[list[int]] = []
    free = np.ones(len(views), bool)
    while True:
        usable = np.where(free[:, None] & free & (affinity > _MIN_AFFINITY), affinity, 0.0)
        if not usable.any():
            return groups
        # A true pair is borne out by third views that agree with both; a chance meeting of rays is not.
        support = usable * (1 + usable @ usable)
        group = [int(row) for row in np.unravel_index(support.argmax(), support.shape)]
        while True:
            unused_view = (views[:, None] != views[group]).all(1)
            agreement = affinity[group].mean(0) * (affinity[group].min(0) > _MIN_PAIR_AFFINITY) * (free & unused_view)
            if agreement.max() <= _MIN_AFFINITY:
                break
            group.append(int(agreement.argmax()))
        free[group] = False
        groups.append(sorted(group))


@compiled
def _gap(origin_a: Array, ray_a: Array, range_a: float, origin_b: Array, ray_b: Array, range_b: float) -> float:
    if range_a > 0.0:
        x, y, z, _ = miss(origin_b, ray_b, origin_a + range_a * ray_a, range_b)
    elif range_b > 0.0:
        x, y, z, _ = miss(origin_a, ray_a, origin_b + range_b * ray_b, 0.0)
    else:
        return closest_approach(origin_a, ray_a, origin_b, ray_b)[0]
    return float(np.sqrt(x * x + y * y + z * z)) / _POINT_GAP_RATIO


@compiled
def _affinities(
    views: Array, origins: Array, rays: Array, ranges: Array, weights: Array, mirror_joints: Array, tolerance: float
) -> Array:
    """From 0 to 1: how nearly two detections' rays meet, as labelled or with one's left and right exchanged."""
    out = np.zeros((len(views), len(views)))
    for a in range(len(views)):
        for b in range(a):
            if views[a] == views[b]:
                continue
            for mirrored in range(2):
                fit, total, shared = 0.0, 0.0, 0
                for joint in range(len(mirror_joints)):
                    other = mirror_joints[joint] if mirrored else joint
                    weight = weights[a, joint] * weights[b, other]
                    if weight > 0.0:
                        gap = _gap(
                            origins[a], rays[a, joint], ranges[a, joint], origins[b], rays[b, other], ranges[b, other]
                        )
                        fit, total, shared = fit + weight / (1.0 + (gap / tolerance) ** 2), total + weight, shared + 1
                if shared >= min(_MIN_SHARED_JOINTS, len(mirror_joints)):
                    out[a, b] = out[b, a] = max(out[a, b], fit / total * (_MIRRORED_AFFINITY if mirrored else 1.0))
    return out
