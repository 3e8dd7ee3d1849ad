"""A person's body as capsules."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.skeleton import Region, Skeleton

ELLIPSOID_95 = 2.796  # Standard deviations that hold 95% of a 3D Gaussian.


@dataclass(frozen=True, eq=False)
class Capsules:
    """`ends` and their `velocities` are (N, 2, 3)."""

    names: list[str]
    ends: Array
    radii: Array
    velocities: Array


def body_capsules(skeleton: Skeleton) -> tuple[Capsules, Array]:
    """A capsule for each bone with a thickness, named after its far joint; and each one's 95% position error."""
    joints = np.flatnonzero((skeleton.radii != 0) & (skeleton.parents >= 0))
    pairs = np.column_stack([skeleton.parents[joints], joints])
    errors = ELLIPSOID_95 * np.sqrt(np.linalg.eigvalsh(skeleton.covariances)[:, -1].clip(0))
    names = [skeleton.joint_names[joint] for joint in joints]
    return Capsules(names, skeleton.positions[pairs], skeleton.radii[joints], skeleton.velocities[pairs]), errors[
        pairs
    ].max(1)


def region_capsule(region: Region, growth: float = 0.0) -> Capsules:
    return Capsules(["pelvis"], region.ends[None], np.array([region.radius + growth]), np.zeros((1, 2, 3)))


def padded_capsules(skeleton: Skeleton, latency: float, margin: float) -> Capsules:
    """Grown by the position error, by how far each part moves in `latency` seconds, and by `margin`."""
    capsules, errors = body_capsules(skeleton)
    travel = latency * np.linalg.norm(capsules.velocities, axis=2).max(1)
    return Capsules(capsules.names, capsules.ends, capsules.radii + errors + travel + margin, capsules.velocities)


def nearest_points(one: Array, other: Array) -> tuple[Array, Array]:
    """For segments (N, 2, 3) and (M, 2, 3): how far along each, from 0 to 1, every pair comes nearest. Both (N, M)."""
    u, v, w = (one[:, 1] - one[:, 0])[:, None], (other[:, 1] - other[:, 0])[None], one[:, None, 0] - other[None, :, 0]
    uu, vv = np.maximum((u * u).sum(2), 1e-12), np.maximum((v * v).sum(2), 1e-12)
    uv, uw, vw = (u * v).sum(2), (u * w).sum(2), (v * w).sum(2)
    s = ((uv * vw - vv * uw) / np.maximum(uu * vv - uv**2, 1e-24)).clip(0, 1)
    t = ((uv * s + vw) / vv).clip(0, 1)
    return ((uv * t - uw) / uu).clip(0, 1), t
