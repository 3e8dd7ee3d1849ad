"""Anny's own arms and hands in random finger poses, with their true joints."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.geometry.raster import Mesh
from mocap_ros.geometry.rotations import from_vector
from mocap_ros.synth.anny_bodies import import_anny

_MOST_FLEXION = np.radians([[25, 30, 40], *[[60, 75, 45]] * 4])  # Of each finger's three joints, from Anny's rest.
_SKIN = np.array([[0.86, 0.64, 0.52]])


@dataclass(frozen=True, eq=False)
class _Arm:
    """A right forearm and hand. `joints` are in HAND_21's order; `weights` (vertices, 5, 3) are for the finger
    bones."""

    vertices: Array
    faces: Array
    joints: Array
    weights: Array


def posed_hand(curls: Array, left: bool) -> tuple[Mesh, Array]:
    """With each finger curled from 0 to 1. It points along x from the origin, with its palm down."""
    arm = _arm()
    vertices, joints = arm.vertices.copy(), arm.joints.copy()
    for finger, angles in enumerate(curls[:, None] * _MOST_FLEXION):
        chain, turn = arm.joints[1 + 4 * finger : 5 + 4 * finger], np.eye(3)
        hinge = np.cross(chain[3] - chain[0], (0, 0, -1) if finger else (0, -1, -0.6))
        for bone, angle in enumerate(angles):
            turn, row = turn @ from_vector(angle * hinge / np.linalg.norm(hinge)), 1 + 4 * finger + bone
            joints[row + 1] = joints[row] + turn @ (chain[bone + 1] - chain[bone])
            moved = (arm.vertices - chain[bone]) @ turn.T + joints[row]
            vertices += arm.weights[:, finger, bone, None] * (moved - arm.vertices)
    side, faces = (1, -1 if left else 1, 1), np.ascontiguousarray(arm.faces[:, ::-1] if left else arm.faces)
    return Mesh(vertices * side, faces, np.zeros(1, np.uint8), _SKIN), joints * side


@cache
def _arm() -> _Arm:
    anny, torch = import_anny()
    source = anny.Anny(skinning_method="lbs")
    with torch.no_grad():
        rest = source()
    vertices, heads = (rest[key][0].numpy().astype(float) for key in ("rest_vertices", "rest_bone_heads"))
    bones, indices, shares = (
        list(source.bone_labels),
        source.vertex_bone_indices.numpy(),
        source.vertex_bone_weights.numpy(),
    )
    numbers = np.array([[bones.index(f"finger{finger}-{bone}.R") for bone in (1, 2, 3)] for finger in range(1, 6)])
    weights = ((indices[..., None, None] == numbers) * shares[..., None, None]).sum(1)
    wrist = heads[bones.index("wrist.R")]
    joints = [wrist]
    for finger, chain in enumerate(heads[numbers]):
        skin = vertices[weights[:, finger, 2] > 0.9]
        joints += [*chain, skin[np.argsort(-np.linalg.norm(skin - chain[1], axis=1))[:12]].mean(0)]
    ahead = joints[9] - wrist
    up = np.cross(ahead, joints[5] - joints[17])
    axes = np.array([ahead, np.cross(up, ahead), up])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    on_arm = [name.endswith(".R") and name.startswith(("lowerarm", "wrist", "finger", "metacarpal")) for name in bones]
    faces = source.faces.numpy().astype(np.int32)
    faces = faces[((np.array(on_arm)[indices] * shares).sum(1) > 0.5)[faces].all(1)]
    return _Arm((vertices - wrist) @ axes.T, faces, (np.array(joints) - wrist) @ axes.T, weights)
