"""Forward kinematics with its analytic Jacobian.

A joint turns its bone by exp(Σ angle · axis). With one axis that is a hinge. With three it is a ball joint that has
no gimbal lock within a full turn, which Euler angles cannot offer for a shoulder.
"""

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.geometry.rotations import exp_and_jacobian


@compiled
def _multiply(a: Array, b: Array, out: Array) -> None:
    for i in range(3):
        for j in range(3):
            out[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j]


@compiled
def determinant(m: Array) -> float:
    total = 0.0
    for i in range(3):
        total += m[0, i] * (m[1, (i + 1) % 3] * m[2, (i + 2) % 3] - m[1, (i + 2) % 3] * m[2, (i + 1) % 3])
    return total


@compiled
def forward(
    parents: Array, offsets: Array, groups: Array, first_angle: Array, axes: Array, base: Array, vector: Array
) -> tuple[Array, Array, Array]:
    count, shape = len(parents), 6 + len(axes)
    points, rotations = np.empty((count, 3)), np.empty((count, 3, 3))
    jacobian = np.zeros((count, 3, len(vector)))
    axes_world = np.empty((shape, 3))
    local, left, lifted = np.empty((3, 3)), np.empty((3, 3)), np.empty((3, 3))

    sense = np.sign(determinant(base))  # A mirror image's joints turn the other way.
    exp_and_jacobian(vector[3], vector[4], vector[5], local, left)
    _multiply(local, base, rotations[0])
    for i in range(3):
        points[0, i], jacobian[0, i, i] = vector[i], 1.0
        for k in range(3):
            axes_world[3 + k, i] = left[i, k]

    for joint in range(1, count):
        parent, group = parents[joint], groups[joint]
        above = rotations[parent]
        scale = np.exp(vector[shape] + (vector[shape + group] if group else 0.0))
        for i in range(3):
            bone = scale * (
                above[i, 0] * offsets[joint, 0] + above[i, 1] * offsets[joint, 1] + above[i, 2] * offsets[joint, 2]
            )
            points[joint, i] = points[parent, i] + bone
            jacobian[joint, i, i] = 1.0
            for column in range(np.uint64(shape), np.uint64(len(vector))):
                jacobian[joint, i, column] = jacobian[parent, i, column]
            jacobian[joint, i, shape] += bone
            if group:
                jacobian[joint, i, shape + group] += bone

        ancestor = parent
        while ancestor >= 0:
            x = points[joint, 0] - points[ancestor, 0]
            y = points[joint, 1] - points[ancestor, 1]
            z = points[joint, 2] - points[ancestor, 2]
            for column in range(6 + first_angle[ancestor] if ancestor else 3, 6 + first_angle[ancestor + 1]):
                u, v, w = axes_world[column, 0], axes_world[column, 1], axes_world[column, 2]
                jacobian[joint, 0, column] = v * z - w * y
                jacobian[joint, 1, column] = w * x - u * z
                jacobian[joint, 2, column] = u * y - v * x
            ancestor = parents[ancestor]

        if first_angle[joint] == first_angle[joint + 1]:
            for i in range(3):
                for k in range(3):
                    rotations[joint, i, k] = above[i, k]
            continue
        x, y, z = 0.0, 0.0, 0.0
        for k in range(first_angle[joint], first_angle[joint + 1]):
            x, y, z = x + vector[6 + k] * axes[k, 0], y + vector[6 + k] * axes[k, 1], z + vector[6 + k] * axes[k, 2]
        exp_and_jacobian(x, y, z, local, left)
        _multiply(above, local, rotations[joint])
        _multiply(above, left, lifted)
        for k in range(first_angle[joint], first_angle[joint + 1]):
            for i in range(3):
                axes_world[6 + k, i] = sense * (
                    lifted[i, 0] * axes[k, 0] + lifted[i, 1] * axes[k, 1] + lifted[i, 2] * axes[k, 2]
                )
    return points, rotations, jacobian


@compiled
def point_covariances(jacobian: Array, columns: Array, counts: Array, covariance: Array) -> Array:
    """J P Jᵀ for each joint, (J, 3, 3), over the columns that move it. It sums one triangle of P, and mirrors that."""
    out, half = np.empty((len(jacobian), 3, 3)), np.empty((3, 3))
    for joint in range(len(jacobian)):
        half[:] = 0.0
        for first in range(counts[joint]):
            a = np.uint64(columns[joint, first])  # Unsigned, so that no index is checked for being negative.
            own = covariance[a, a] / 2
            x, y, z = own * jacobian[joint, 0, a], own * jacobian[joint, 1, a], own * jacobian[joint, 2, a]
            for second in range(first):
                b = np.uint64(columns[joint, second])
                x += covariance[a, b] * jacobian[joint, 0, b]
                y += covariance[a, b] * jacobian[joint, 1, b]
                z += covariance[a, b] * jacobian[joint, 2, b]
            for i in range(3):
                half[i, 0] += jacobian[joint, i, a] * x
                half[i, 1] += jacobian[joint, i, a] * y
                half[i, 2] += jacobian[joint, i, a] * z
        for i in range(3):
            for k in range(3):
                out[joint, i, k] = half[i, k] + half[k, i]
    return out


@compiled
def point_velocities(jacobian: Array, velocity: Array) -> Array:
    out = np.empty((len(jacobian), 3))
    for joint in range(len(jacobian)):
        for i in range(3):
            total = 0.0
            for a in range(len(velocity)):
                total += jacobian[joint, i, a] * velocity[a]
            out[joint, i] = total
    return out
