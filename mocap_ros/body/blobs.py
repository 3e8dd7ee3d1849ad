"""A body as a sum of isotropic Gaussians along its bones (Stoll et al. 2011, as used by Elhayek et al. 2015)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.model import BodyModel

_SPACING = 1.05  # radii
_SD = 0.6  # radii. The radii enclose clothes too, and a Gaussian has tails.
_CLEARANCE = 0.7  # deviations by which a blob must be in front of another, to hide it.
_SHADOW = 1.7  # variances. The squared radius of what a blob hides.


@dataclass(frozen=True, eq=False)
class Blobs:
    """Each blob lies `shares` of the way between its two `joints`. `sds` are for the default size.

    `blend` (blobs, joints) says the same as a matrix.
    """

    joints: Array
    shares: Array
    sds: Array
    blend: Array

    def centres(self, points: Array) -> Array:
        """(..., joints, 3) → (..., blobs, 3)"""
        return self.blend @ points


@cache
def blobs_of(model: BodyModel) -> Blobs:
    rows = []
    for joint in np.flatnonzero(model.radii[1:]) + 1:
        count = int(np.ceil(np.linalg.norm(model.offsets[joint]) / (_SPACING * model.radii[joint])))
        rows += [(model.parents[joint], joint, (step + 0.5) / count, _SD * model.radii[joint]) for step in range(count)]
    table = np.array(rows).reshape(-1, 4)
    joints, shares, each = table[:, :2].astype(int), table[:, 2].copy(), np.eye(len(model.names))
    blend = (1 - shares[:, None]) * each[joints[:, 0]] + shares[:, None] * each[joints[:, 1]]
    return Blobs(joints, shares, table[:, 3].copy(), blend)


@compiled
def visibility(places: Array, depths: Array, sds: Array, joints: Array) -> Array:
    """From 0 to 1: how little each blob is covered by nearer ones on other bones. All lengths are in one unit."""
    seen = np.ones(len(sds))
    for i in range(len(sds)):
        for j in range(len(sds)):
            if joints[i, 1] != joints[j, 1] and depths[j] + _CLEARANCE * sds[j] < depths[i] - sds[i]:
                square = (places[i, 0] - places[j, 0]) ** 2 + (places[i, 1] - places[j, 1]) ** 2
                seen[i] *= 1.0 - np.exp(-((square / (_SHADOW * sds[j] ** 2)) ** 2)) * min(sds[j] / sds[i], 1.0) ** 2
    return seen
