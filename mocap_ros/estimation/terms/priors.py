"""Terms on the pose vector itself: the motion prior, joint limits and the pose prior."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.pose_prior import PosePrior
from mocap_ros.estimation.solver import Linearisation
from mocap_ros.geometry.rotations import exp_and_jacobian

_LIMIT_PRECISION = 1 / np.radians(2.0) ** 2


@dataclass(frozen=True, eq=False)
class GaussianTerm:
    """½ (x − mean)ᵀ precision (x − mean), plus a stiff spring on each angle that is past its `limits`."""

    mean: Array
    precision: Array
    limits: Array

    def add(self, to: Linearisation, widen: float) -> float:
        return _add_gaussian(self.mean, self.precision, self.limits, to.vector, to.gradient, to.hessian)


@dataclass(frozen=True, eq=False)
class PosePriorTerm:
    """−weight · log p(angles, up in the root's frame)"""

    prior: PosePrior
    up: Array
    weight: float

    def add(self, to: Linearisation, widen: float) -> float:
        p = self.prior
        return _add_mixtures(
            p.sizes, p.features, p.log_weights, p.means, p.precisions, self.weight, self.up,
            to.posed.rotations[0], to.vector, to.gradient, to.hessian,
        )  # fmt: skip


@compiled
def _add_gaussian(
    mean: Array, precision: Array, limits: Array, vector: Array, gradient: Array, hessian: Array
) -> float:
    energy, offset = 0.0, vector - mean
    for a in range(len(vector)):
        pull = 0.0
        for b in range(len(vector)):
            pull += precision[a, b] * offset[b]
            hessian[a, b] += precision[a, b]
        gradient[a] += pull
        energy += 0.5 * pull * offset[a]
    for k in range(len(limits)):
        excess = vector[6 + k] - min(max(vector[6 + k], limits[k, 0]), limits[k, 1])
        if excess != 0.0:
            energy += 0.5 * _LIMIT_PRECISION * excess * excess
            gradient[6 + k] += _LIMIT_PRECISION * excess
            hessian[6 + k, 6 + k] += _LIMIT_PRECISION
    return energy


@compiled
def _add_mixtures(
    sizes: Array,
    features: Array,
    log_weights: Array,
    means: Array,
    precisions: Array,
    weight: float,
    up: Array,
    root: Array,
    vector: Array,
    gradient: Array,
    hessian: Array,
) -> float:
    count = sizes.sum()
    angles = count - 3
    values, slopes, left = np.empty(count), np.empty((3, 3)), np.empty((3, 3))
    exp_and_jacobian(vector[3], vector[4], vector[5], slopes, left)
    for k in range(angles):
        values[k] = vector[6 + k]
    for i in range(3):
        values[angles + i] = root[0, i] * up[0] + root[1, i] * up[1] + root[2, i] * up[2]
        for k in range(3):
            slopes[i, k] = (
                root[0, i] * (up[1] * left[2, k] - up[2] * left[1, k])
                + root[1, i] * (up[2] * left[0, k] - up[0] * left[2, k])
                + root[2, i] * (up[0] * left[1, k] - up[1] * left[0, k])
            )

    # By the features first. Each component counts by its responsibility, as in an EM step.
    energy, g, h = 0.0, np.zeros(count), np.zeros((count, count))
    pulls, scores, offset = np.empty(means.shape[1:]), np.empty(means.shape[1]), np.empty(means.shape[2])
    for part in range(len(sizes)):
        size, index = sizes[part], features[part]
        for k in range(len(scores)):
            scores[k] = log_weights[part, k]
            if scores[k] == -np.inf:
                continue
            for a in range(size):
                offset[a] = values[index[a]] - means[part, k, a]
            for a in range(size):
                pull = 0.0
                for b in range(size):
                    pull += precisions[part, k, a, b] * offset[b]
                pulls[k, a] = pull
                scores[k] -= 0.5 * pull * offset[a]
        top, total = scores.max(), 0.0
        for k in range(len(scores)):
            total += np.exp(scores[k] - top)
        energy -= weight * (top + np.log(total))
        for k in range(len(scores)):
            share = weight * np.exp(scores[k] - top) / total
            if share > 1e-9:
                for a in range(size):
                    g[index[a]] += share * pulls[k, a]
                    for b in range(size):
                        h[index[a], index[b]] += share * precisions[part, k, a, b]

    # Then by the pose vector, whose root turn moves the three features of "up". The solver mirrors the lower triangle.
    for a in range(angles):
        gradient[6 + a] += g[a]
        for b in range(a + 1):
            hessian[6 + a, 6 + b] += h[a, b]
    for i in range(3):
        for k in range(3):
            gradient[3 + k] += slopes[i, k] * g[angles + i]
            for a in range(angles):
                hessian[6 + a, 3 + k] += h[a, angles + i] * slopes[i, k]
            for j in range(3):
                for m in range(3):
                    hessian[3 + k, 3 + m] += slopes[i, k] * h[angles + i, angles + j] * slopes[j, m]
    return energy
