"""Rotations as 3×3 matrices. Quaternions are (x, y, z, w), as in ROS."""

import numpy as np

from mocap_ros.arrays import Array, compiled


@compiled
def exp_and_jacobian(x: float, y: float, z: float, rotation: Array, jacobian: Array) -> None:
    """Fills in R = exp([w]×) and its left Jacobian J, for which exp(w + d) ≈ exp(J d) R."""
    square = x * x + y * y + z * z
    if square < 1e-10:
        a, b, c = 1.0, 0.5, 1.0 / 6.0
    else:
        angle = np.sqrt(square)
        a = np.sin(angle) / angle
        b = (1.0 - np.cos(angle)) / square
        c = (1.0 - a) / square
    _fill(x, y, z, a, b, rotation)
    _fill(x, y, z, b, c, jacobian)


@compiled
def _fill(x: float, y: float, z: float, a: float, b: float, out: Array) -> None:
    """out = I + a [w]× + b [w]×²"""
    out[0, 0], out[0, 1], out[0, 2] = 1.0 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y
    out[1, 0], out[1, 1], out[1, 2] = b * x * y + a * z, 1.0 - b * (x * x + z * z), b * y * z - a * x
    out[2, 0], out[2, 1], out[2, 2] = b * x * z - a * y, b * y * z + a * x, 1.0 - b * (x * x + y * y)


def from_vector(vector: Array) -> Array:
    """The rotation about `vector` by its length."""
    rotation = np.empty((3, 3))
    exp_and_jacobian(float(vector[0]), float(vector[1]), float(vector[2]), rotation, np.empty((3, 3)))
    return rotation


def to_vector(rotation: Array) -> Array:
    quaternion = to_quaternions(np.ascontiguousarray(rotation)[None])[0]
    sine = np.linalg.norm(quaternion[:3])
    return np.asarray(quaternion[:3] * (2.0 * np.arctan2(sine, quaternion[3]) / sine if sine > 1e-12 else 2.0))


@compiled
def to_quaternions(rotations: Array) -> Array:
    """(N, 3, 3) → (N, 4), with w ≥ 0."""
    out = np.empty((len(rotations), 4))
    for n in range(len(rotations)):
        r, q = rotations[n], out[n]
        trace = r[0, 0] + r[1, 1] + r[2, 2]
        if trace > 0.0:
            q[0], q[1], q[2], q[3] = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1], 1.0 + trace
        else:
            i = 0 if r[0, 0] >= max(r[1, 1], r[2, 2]) else (1 if r[1, 1] >= r[2, 2] else 2)
            j, k = (i + 1) % 3, (i + 2) % 3
            q[i], q[j], q[k] = 1.0 - trace + 2.0 * r[i, i], r[j, i] + r[i, j], r[k, i] + r[i, k]
            q[3] = r[k, j] - r[j, k]
        scale = (1.0 if q[3] >= 0.0 else -1.0) / np.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
        for i in range(4):
            q[i] *= scale
    return out


def from_quaternions(quaternions: Array) -> Array:
    """(..., 4) → (..., 3, 3). A zero quaternion gives NaN."""
    with np.errstate(invalid="ignore"):
        x, y, z, w = np.moveaxis(quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True), -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(rows), (0, 1), (-2, -1)))


def between(start: Array, end: Array) -> Array:
    """The smallest rotation that turns the direction of `start` into that of `end`."""
    axis = np.cross(start, end)
    sine, cosine = np.linalg.norm(axis), float(start @ end)
    if sine < 1e-9:
        if cosine >= 0:
            return np.eye(3)
        across = np.eye(3)[np.argmin(np.abs(start))]
        axis = across - start * (across @ start) / (start @ start)
    return from_vector(axis / np.linalg.norm(axis) * np.arctan2(sine, cosine))


def best_fit(source: Array, target: Array) -> Array:
    """The rotation that best turns the centred points `source` onto the centred points `target`."""
    u, _, vt = np.linalg.svd((target - target.mean(0)).T @ (source - source.mean(0)))
    return np.asarray(u @ np.diag([1.0, 1.0, np.linalg.det(u @ vt)]) @ vt)


def rigid(rotation: Array, translation: Array) -> Array:
    """The 4×4 transform p → rotation p + translation."""
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = rotation, translation
    return transform


def inverse(transform: Array) -> Array:
    return rigid(transform[:3, :3].T, -transform[:3, :3].T @ transform[:3, 3])


def relative_poses(positions: Array, orientations: Array, parents: Array) -> tuple[Array, Array]:
    """Each frame's offset (N, 3) and rotation (N, 3, 3) in its parent's frame; in the world's where that is -1."""
    rotations, root = from_quaternions(orientations), parents < 0
    above = np.where(root[:, None, None], np.eye(3), rotations[parents]).transpose(0, 2, 1)
    offsets = positions - np.where(root[:, None], 0.0, positions[parents])
    return (above @ offsets[..., None])[..., 0], above @ rotations


def looking_at(position: Array, target: Array, up: Array) -> Array:
    """world_from_camera for an optical frame at `position` that faces `target`, with `up` at the top of its image."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, up)
    right /= np.linalg.norm(right)
    return rigid(np.column_stack([right, np.cross(forward, right), forward]), position)
