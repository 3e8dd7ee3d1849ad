"""Many spheres or cylinders as one object of the page."""

from typing import Any

import numpy as np
import trimesh

from mocap_ros.arrays import Array
from mocap_ros.geometry.rotations import to_quaternions

_MESHES = {"sphere": trimesh.creation.icosphere(2), "cylinder": trimesh.creation.cylinder(1, 1, sections=16)}


class Solids:
    def __init__(self, scene: Any, name: str, shape: str, opacity: float | None = None) -> None:
        mesh = _MESHES[shape]
        self._handle = scene.add_batched_meshes_simple(
            name, mesh.vertices, mesh.faces, np.eye(4)[:1], np.zeros((1, 3)), batched_scales=np.zeros((1, 3)),
            batched_colors=np.zeros((1, 3), np.uint8), opacity=opacity, lod="off", cast_shadow=opacity is None,
            receive_shadow=False, visible=False,
        )  # fmt: skip

    def show(self, centres: Array, axes: Array, scales: Array, colours: Array) -> None:
        """`axes` are rotations (N, 3, 3), along whose columns the `scales` (N, 3) lie. `colours` are from 0 to 1."""
        self._handle.visible = bool(len(centres))
        if len(centres):
            self._handle.batched_positions = centres.astype(np.float32)
            self._handle.batched_wxyzs = np.roll(to_quaternions(np.ascontiguousarray(axes)), 1, 1).astype(np.float32)
            self._handle.batched_scales = scales.astype(np.float32)
            self._handle.batched_colors = (255 * colours).astype(np.uint8)


class CapsuleSet:
    def __init__(self, scene: Any, name: str, opacity: float | None = None) -> None:
        self._tubes = Solids(scene, f"{name}/tubes", "cylinder", opacity)
        self._caps = Solids(scene, f"{name}/caps", "sphere", opacity)

    def show(self, capsules: list[tuple[Array, float, Any]]) -> None:
        """Each has its ends (2, 3), its radius and its colour."""
        ends, radii, colours = (np.array([one[part] for one in capsules], float) for part in range(3))
        ends, colours = ends.reshape(-1, 2, 3), colours.reshape(-1, 3)
        spans = ends[:, 1] - ends[:, 0] + (1e-6, 2e-6, 3e-6)  # So that none lies along z or has no length.
        lengths, across = np.linalg.norm(spans, axis=1), np.cross((0, 0, 1), spans)
        axes = np.stack([across, np.cross(spans, across), spans], axis=2)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        self._tubes.show(ends.mean(1), axes, np.column_stack([radii, radii, lengths]), colours)
        self._caps.show(
            ends.reshape(-1, 3), axes.repeat(2, 0), np.tile(radii.repeat(2), (3, 1)).T, colours.repeat(2, 0)
        )
