"""What the terms that work on blobs in a plane facing the camera share."""

import numpy as np

from mocap_ros.arrays import Array, compiled


@compiled
def to_plane(points: Array, origin: Array, axes: Array, distance: float) -> tuple[Array, Array]:
    """Places (N, 2) in the plane, and their derivatives (N, 2, 3) by the points."""
    places, slopes, local = np.empty((len(points), 2)), np.empty((len(points), 2, 3)), np.empty(3)
    for n in range(len(points)):
        for i in range(3):
            local[i] = (
                axes[i, 0] * (points[n, 0] - origin[0])
                + axes[i, 1] * (points[n, 1] - origin[1])
                + axes[i, 2] * (points[n, 2] - origin[2])
            )
        depth = max(local[2], 1e-3)
        for i in range(2):
            places[n, i] = distance * local[i] / depth
            for k in range(3):
                slopes[n, i, k] = (distance * axes[i, k] - places[n, i] * axes[2, k]) / depth
    return places, slopes


@compiled
def share_between_joints(
    slopes: Array, pulls: Array, curvatures: Array, joints: Array, shares: Array, gradients: Array, hessians: Array
) -> None:
    """Shares each blob's derivatives between its two joints. A blob on a ridge or a slope is given the size of its
    curvature, not its sign, and the pair's coupling is put on their diagonal, so that steps go downhill."""
    for blob in range(len(slopes)):
        a, b, c = curvatures[blob, 0, 0], curvatures[blob, 0, 1], curvatures[blob, 1, 1]
        # The matrix absolute value of a symmetric 2×2.
        determinant = abs(a * c - b * b)
        norm = np.sqrt(a * a + 2 * b * b + c * c + 2 * determinant) + 1e-30
        a, b, c = (a * a + b * b + determinant) / norm, b * (a + c) / norm, (c * c + b * b + determinant) / norm
        u, v = slopes[blob, 0], slopes[blob, 1]
        for end in range(2):
            joint, share = joints[blob, end], shares[blob] if end else 1.0 - shares[blob]
            for i in range(3):
                gradients[joint, i] += share * (pulls[blob, 0] * u[i] + pulls[blob, 1] * v[i])
                for k in range(3):
                    hessians[joint, i, k] += share * (
                        a * u[i] * u[k] + b * (u[i] * v[k] + v[i] * u[k]) + c * v[i] * v[k]
                    )
