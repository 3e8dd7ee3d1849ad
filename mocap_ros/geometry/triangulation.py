"""Points from the rays of several cameras."""

import numpy as np

from mocap_ros.arrays import Array, compiled

_MIN_SINE = 0.01  # Rays that are more nearly parallel give no distance.


@compiled
def miss(origin: Array, ray: Array, point: Array, distance: float) -> tuple[float, float, float, float]:
    """The shortest vector from a ray to a point, and how far along the ray it starts: at `distance`, if known."""
    x, y, z = point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]
    along = distance if distance > 0.0 else max(x * ray[0] + y * ray[1] + z * ray[2], 0.0)
    return x - along * ray[0], y - along * ray[1], z - along * ray[2], along


@compiled
def closest_approach(origin_a: Array, ray_a: Array, origin_b: Array, ray_b: Array) -> tuple[float, float, float]:
    """The gap between two rays, and how far along each it lies. The gap is infinite behind either origin."""
    cosine, along_a, along_b = 0.0, 0.0, 0.0
    for i in range(3):
        cosine += ray_a[i] * ray_b[i]
        along_a += ray_a[i] * (origin_b[i] - origin_a[i])
        along_b += ray_b[i] * (origin_b[i] - origin_a[i])
    sine2 = 1.0 - cosine * cosine
    a, b = (along_a - cosine * along_b) / sine2, (cosine * along_a - along_b) / sine2
    if not (sine2 > _MIN_SINE**2 and a > 0.0 and b > 0.0):
        return np.inf, 0.0, 0.0
    gap2 = 0.0
    for i in range(3):
        gap2 += (origin_a[i] + a * ray_a[i] - origin_b[i] - b * ray_b[i]) ** 2
    return np.sqrt(gap2), a, b


@compiled
def triangulate(origins: Array, rays: Array, ranges: Array, weights: Array, tolerance: float) -> tuple[Array, Array]:
    """For each keypoint, the meeting point of the pair of rays, or the measured point, that most rays agree with.

    origins (V, 3), rays (V, K, 3), ranges and weights (V, K) → points (K, 3), NaN where no two rays meet within
    `tolerance`, and the number of rays that pass within it (K,). The solver refines these, so no least squares is
    needed here.
    """
    views, keypoints = weights.shape
    points, agreeing = np.full((keypoints, 3), np.nan), np.zeros(keypoints, np.int64)
    point = np.empty(3)
    for k in range(keypoints):
        best = 0.0
        for a in range(views):
            for b in range(a, views):
                if weights[a, k] <= 0 or weights[b, k] <= 0:
                    continue
                gap, s, t = closest_approach(origins[a], rays[a, k], origins[b], rays[b, k])
                if a == b and ranges[a, k] > 0.0:
                    gap, s, t = 0.0, ranges[a, k], ranges[a, k]
                if gap > 2 * tolerance:
                    continue
                for i in range(3):
                    point[i] = (origins[a, i] + s * rays[a, k, i] + origins[b, i] + t * rays[b, k, i]) / 2
                support, count = 0.0, 0
                for v in range(views):
                    x, y, z, _ = miss(origins[v], rays[v, k], point, ranges[v, k])
                    miss2 = (x * x + y * y + z * z) / tolerance**2
                    if weights[v, k] > 0 and miss2 <= 1.0:
                        support += weights[v, k] * (2.0 - miss2)
                        count += 1
                if support > best:
                    best, agreeing[k] = support, count
                    for i in range(3):
                        points[k, i] = point[i]
    return points, agreeing
