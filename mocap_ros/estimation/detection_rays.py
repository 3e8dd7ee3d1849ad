"""A frame's detections as rays in the world, in the skeleton's joint order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.model import BodyModel
from mocap_ros.calibration.checks import MIN_SPAN
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.limits import MAX_DETECTIONS


@dataclass(frozen=True, eq=False)
class DetectionRays:
    """A row for each detection: its view's number, camera position and focal length, how many seconds after the
    frame's stamp it was taken, and each joint's ray, confidence (0 where unseen) and range (0 where unmeasured);
    and its colours."""

    views: Array
    origins: Array
    focals: Array
    lags: Array
    rays: Array
    weights: Array
    ranges: Array
    signatures: Array

    @property
    def gives_depth(self) -> bool:
        return len(self.views) > 1 or bool(np.count_nonzero(self.ranges))

    def from_distinct_places(self) -> "DetectionRays":
        """Of colour views from one place, only the most confident. Their rays give no depth, and err alike."""
        kept = _distinct_places(self.origins, self.weights, self.ranges)
        return self if kept.all() else self[np.flatnonzero(kept)]

    def __len__(self) -> int:
        return len(self.views)

    def __getitem__(self, rows: Array | list[int]) -> "DetectionRays":
        """Copies of the rows with these numbers."""
        return DetectionRays(*[values.take(rows, 0) for values in vars(self).values()])


def gather(views: Sequence[ViewObservation], stamp: int, model: BodyModel, min_confidence: float) -> DetectionRays:
    counts = [min(len(view.keypoints), MAX_DETECTIONS) for view in views]
    rays = np.zeros((sum(counts), len(model.names), 3))
    weights, ranges = np.zeros(rays.shape[:2]), np.zeros(rays.shape[:2])
    signatures, start = np.full((len(rays), 4, 3), np.nan), 0
    for view, count in zip(views, counts):
        if not count:
            continue
        check_view(view, model)
        theirs, ours = _shared_joints(view.keypoint_names, model)
        keypoints = np.ascontiguousarray(view.keypoints[:count], float)
        _place(view.camera.rays(keypoints[..., :2]), keypoints, theirs, ours, min_confidence, start, rays, weights)
        if view.ranges is not None:
            ranges[start : start + count, ours] = np.nan_to_num(view.ranges[:count, theirs], posinf=0.0).clip(0)
        if view.signatures is not None:
            signatures[start : start + count] = view.signatures[:count]
        start += count
    numbers = np.repeat(np.arange(len(views)), counts)
    return DetectionRays(
        numbers,
        np.array([view.camera.position for view in views])[numbers],
        np.array([view.camera.focal for view in views])[numbers],
        np.array([(view.stamp - stamp) * 1e-9 for view in views])[numbers],
        rays,
        weights,
        ranges,
        signatures,
    )


@compiled
def _distinct_places(origins: Array, weights: Array, ranges: Array) -> Array:
    kept = np.ones(len(origins), np.bool_)
    for row in range(len(origins)):
        for other in range(row):
            square = 0.0
            for i in range(3):
                square += (origins[row, i] - origins[other, i]) ** 2
            if square < MIN_SPAN**2 and kept[row] and kept[other] and not (ranges[row].any() or ranges[other].any()):
                kept[other if weights[row].sum() > weights[other].sum() else row] = False
    return kept


@compiled
def _place(
    found: Array, keypoints: Array, theirs: Array, ours: Array, least: float, start: int, rays: Array, weights: Array
) -> None:
    for row in range(len(found)):
        for source, joint in zip(theirs, ours):
            weight = keypoints[row, source, 2]
            if weight > 0.0 and weight >= least and np.isfinite(found[row, source, 0]):
                weights[start + row, joint] = min(weight, 1.0)
                for i in range(3):
                    rays[start + row, joint, i] = found[row, source, i]


def check_view(view: ViewObservation, model: BodyModel) -> None:
    where, names = f"camera '{view.camera.name}'", view.keypoint_names
    if not len(view.keypoints):
        return
    if view.keypoints.shape[1:] != (len(names), 3):
        raise MocapError(
            f"{where}: keypoints of shape {view.keypoints.shape} do not fit {len(names)} names. "
            "Give (people, names, 3)."
        )
    if len(_shared_joints(names, model)[0]) < 3:
        raise MocapError(
            f"{where}: its keypoints ({', '.join(names[:3])}, …) share fewer than 3 names with the joints of "
            f"{model.path}. Name them alike, or choose another skeleton."
        )


@lru_cache(maxsize=64)
def _shared_joints(names: tuple[str, ...], model: BodyModel) -> tuple[Array, Array]:
    theirs = [index for index, name in enumerate(names) if name in model.names]
    return np.array(theirs), np.array([model.index(names[index]) for index in theirs])
