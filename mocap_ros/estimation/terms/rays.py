"""Keypoints, and the joints that a depth camera's labelled points vote for, as evidence.

A keypoint is a ray, so every lens model costs the same here. The residual is the tangent of the angle between the ray
and the joint. With s its square over its variance, and k the kernel's width squared, the energy is k/2 · log(1 + s/k).
That is Cauchy's kernel. The papers use a Gaussian one, whose pull vanishes too soon to catch a fast limb.
A keypoint with a range is a point, and its residual is the offset from there, over the range.
"""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.estimation.solver import Linearisation

_MIN_DEPTH = 1e-3  # m. A joint that is nearer, or behind the camera, costs a constant,
_BEHIND_COST = 10.0  # which is so many kernels, and more than any outlier does.


@dataclass(frozen=True, eq=False)
class RayTerm:
    """`origins` and `rays` are (views, joints, 3). `precisions` (views, joints) are in 1/rad², and 0 where unseen.

    A view taken at another instant has its origins moved against each joint's motion in between.
    """

    origins: Array
    rays: Array
    ranges: Array
    precisions: Array
    outlier_sd: float

    def add(self, to: Linearisation, widen: float) -> float:
        kernel = (self.outlier_sd * widen) ** 2
        return _add(
            self.origins,
            self.rays,
            self.ranges,
            self.precisions,
            kernel,
            to.posed.points,
            to.point_gradients,
            to.point_hessians,
        )


@compiled
def _add(
    origins: Array,
    rays: Array,
    ranges: Array,
    precisions: Array,
    kernel: float,
    points: Array,
    gradients: Array,
    hessians: Array,
) -> float:
    energy = 0.0
    d, r = np.empty(3), np.empty(3)
    for view in range(len(rays)):
        for joint in range(len(points)):
            precision, ray = precisions[view, joint], rays[view, joint]
            if precision == 0.0:
                continue
            along = 0.0
            for i in range(3):
                d[i] = points[joint, i] - origins[view, joint, i]
                along += d[i] * ray[i]
            distance = ranges[view, joint]
            if distance > 0.0:
                square = 0.0
                for i in range(3):
                    r[i] = d[i] / distance - ray[i]
                    square += r[i] * r[i]
                ratio = 1.0 + precision * square / kernel
                energy += 0.5 * kernel * np.log(ratio)
                for i in range(3):
                    gradients[joint, i] += precision / (ratio * distance) * r[i]
                    hessians[joint, i, i] += precision / (ratio * distance * distance)
                continue
            if along < _MIN_DEPTH:
                energy += _BEHIND_COST * kernel
                continue
            square = 0.0
            for i in range(3):
                r[i] = d[i] / along - ray[i]
                square += r[i] * r[i]
            ratio = 1.0 + precision * square / kernel
            energy += 0.5 * kernel * np.log(ratio)
            # dr/dpoint = (I - (r + ray) rayᵀ) / along, and r is perpendicular to the ray.
            weight = precision / (ratio * along)
            for i in range(3):
                gradients[joint, i] += weight * (r[i] - ray[i] * square)
                for j in range(3):
                    entry = (i == j) - r[i] * ray[j] - ray[i] * r[j] + (square - 1.0) * ray[i] * ray[j]
                    hessians[joint, i, j] += weight / along * entry
    return energy
