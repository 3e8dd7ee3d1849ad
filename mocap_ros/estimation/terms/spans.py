"""A term on how far one joint is from another, or from the origin, along a direction."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.estimation.solver import Linearisation

ORIGIN = -1
_KERNEL = 2.0  # deviations, of Cauchy's kernel


@dataclass(frozen=True, eq=False)
class SpanTerm:
    """For each of the `pairs` (N, 2) of joints: (first - second) · `direction` should be its target, give or take its
    deviation. Where `at_least`, any larger span is as good. `weight` is a frame's share of the evidence."""

    pairs: Array
    direction: Array
    targets: Array
    sds: Array
    at_least: Array
    weight: float = 1.0

    def add(self, to: Linearisation, widen: float) -> float:
        return _add(
            self.pairs, self.direction, self.targets, self.sds, self.at_least, self.weight, (_KERNEL * widen) ** 2,
            to.posed.points, to.posed.jacobian, to.gradient, to.hessian,
        )  # fmt: skip


@compiled
def _add(
    pairs: Array, direction: Array, targets: Array, sds: Array, at_least: Array, weight: float, kernel: float,
    points: Array, jacobian: Array, gradient: Array, hessian: Array,
) -> float:  # fmt: skip
    energy, slopes = 0.0, np.empty(len(gradient))
    for row in range(len(pairs)):
        first, second = pairs[row, 0], pairs[row, 1]
        other, residual = 0.0 if second == ORIGIN else 1.0, -targets[row]
        for i in range(3):
            residual += direction[i] * (points[first, i] - other * points[second, i])
        if at_least[row] and residual >= 0.0:
            continue
        ratio = 1.0 + (residual / sds[row]) ** 2 / kernel
        energy, gain = energy + weight * kernel / 2 * np.log(ratio), weight / (ratio * sds[row] ** 2)
        slopes[:] = 0.0
        for i in range(3):
            for a in range(len(slopes)):
                slopes[a] += direction[i] * (jacobian[first, i, a] - other * jacobian[second, i, a])
        for a in range(len(slopes)):
            if slopes[a] != 0.0:
                gradient[a] += gain * residual * slopes[a]
                for b in range(a + 1):  # The solver mirrors the lower triangle.
                    hessian[a, b] += gain * slopes[a] * slopes[b]
    return energy
