"""Terms on where joints are in the world."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.estimation.solver import Linearisation

FLOOR_SD = 0.03  # sizes. How far from the floor the lower foot seems to be, in any one frame.


@dataclass(frozen=True, eq=False)
class PointTerm:
    """Pulls each joint to its target (joints, 3), or nowhere if that is NaN. Cauchy's kernel is 3 `sd` wide."""

    targets: Array
    sd: float

    def add(self, to: Linearisation, widen: float) -> float:
        kernel, known = (3 * widen) ** 2, np.isfinite(self.targets[:, 0])
        residuals = np.where(known[:, None], to.posed.points - self.targets, 0.0)
        ratios = 1 + (residuals**2).sum(1) / (self.sd**2 * kernel)
        weights = known / (ratios * self.sd**2)
        to.point_gradients += weights[:, None] * residuals
        to.point_hessians += weights[:, None, None] * np.eye(3)
        return float(kernel / 2 * np.log(ratios).sum())


@dataclass(frozen=True, eq=False)
class FloorTerm:
    """Holds the lowest of `feet` at `level` along `up`. Cauchy's kernel, one `sd` wide, lets people jump and climb."""

    feet: Array
    up: Array
    level: float
    sd: float

    def add(self, to: Linearisation, widen: float) -> float:
        heights = to.posed.points[self.feet] @ self.up
        lowest = heights.argmin()
        residual = heights[lowest] - self.level
        ratio = 1 + (residual / (self.sd * widen)) ** 2
        weight = 1 / (ratio * self.sd**2)
        to.point_gradients[self.feet[lowest]] += weight * residual * self.up
        to.point_hessians[self.feet[lowest]] += weight * self.up[:, None] * self.up
        return float(widen**2 / 2 * np.log(ratio))
