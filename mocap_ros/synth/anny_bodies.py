"""Bodies of many shapes from Anny (Apache-2.0, on MakeHuman's CC0 mesh), rigged to our skeleton's joints."""

from pathlib import Path
from typing import Any

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.errors import MocapError
from mocap_ros.files import staged

ADULTS, COUNT = 120, 144  # The rest are children, enlarged to an adult's height as the depth detector enlarges them.

# Our joint → the bone of Anny's whose head is there; and the starts of the names of the bones that it carries.
_JOINTS = {
    "waist": ("spine04", ("spine04", "spine03")),
    "chest": ("spine02", ("spine02", "spine01")),
    "neck": ("neck01", ("neck",)),
    "head": ("head", ("head", "eye")),
    "collar": ("clavicle", ("clavicle", "shoulder")),
    "shoulder": ("upperarm01", ("upperarm",)),
    "elbow": ("lowerarm01", ("lowerarm",)),
    "wrist": ("wrist", ("wrist", "finger", "metacarpal")),
    "hand": ("finger3-2", ()),
    "hip": ("upperleg01", ("upperleg",)),
    "knee": ("lowerleg01", ("lowerleg",)),
    "ankle": ("foot", ("foot", "toe")),
    "big_toe": ("toe1-2", ()),
}
_OURS_FROM_ANNY = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])


def import_anny() -> tuple[Any, Any]:
    """Anny and PyTorch."""
    try:
        import anny
        import torch
    except ImportError:
        raise MocapError(
            "Synthetic bodies need Anny and PyTorch. Install them with: pip install 'mocap_ros[train]'"
        ) from None
    return anny, torch


def build(path: Path) -> None:
    """Writes COUNT bodies at rest: their vertices and joints, and the faces and skin weights that they share."""
    anny, torch = import_anny()
    source, model, generator = anny.Anny(skinning_method="lbs"), load_model(), np.random.default_rng(0)
    shapes = {name: generator.uniform(0.0, 1.0, ADULTS) for name in source.phenotype_labels}
    shapes["age"] = generator.uniform(0.55, 1.0, ADULTS)
    for values in shapes.values():
        values[0] = values.mean()
    shapes = {name: np.resize(values, COUNT) for name, values in shapes.items()}
    shapes["age"][ADULTS:] = np.linspace(0.1, 0.45, COUNT - ADULTS)
    with torch.no_grad():
        rest = source(
            phenotype_kwargs={name: torch.tensor(values, dtype=source.dtype) for name, values in shapes.items()}
        )
    vertices, heads = (rest[key].numpy() @ _OURS_FROM_ANNY.T for key in ("rest_vertices", "rest_bone_heads"))
    heights = np.append(model.size, generator.uniform(1.5, 1.95, COUNT - 1))
    scales = (heights / np.ptp(vertices[..., 2], axis=1))[:, None, None]
    vertices, heads, bones = vertices * scales, heads * scales, list(source.bone_labels)

    joints, carriers = np.full((COUNT, len(model.names), 3), np.nan), np.zeros(len(bones), int)
    for joint, name in enumerate(model.names):
        side, _, part = name.partition("_") if name.startswith(("left_", "right_")) else ("", "", name)
        ending = f".{side[0].upper()}" if side else ""
        if part in _JOINTS:
            joints[:, joint] = heads[:, bones.index(_JOINTS[part][0] + ending)]
            carriers[[bone.startswith(_JOINTS[part][1]) and bone.endswith(ending) for bone in bones]] = joint
    eye = heads[:, bones.index("eye.L")] * (1, 0, 1)
    joints[:, model.index("head")] = eye - model.offsets[model.index("left_eye")] * (1, 0, 1)
    _fill_in(joints, heights / model.size)
    weights = np.zeros((vertices.shape[1], len(model.names)))
    np.add.at(
        weights,
        (np.arange(len(weights))[:, None], carriers[source.vertex_bone_indices.numpy()]),
        source.vertex_bone_weights.numpy(),
    )
    with staged(path) as scratch:
        np.savez(
            scratch,
            vertices=vertices.astype(np.float32),
            joints=joints,
            weights=weights,
            faces=source.faces.numpy().astype(np.int32),
        )


def _fill_in(joints: Array, scales: Array) -> None:
    """The joints that Anny has no bone for, or puts elsewhere than our skeleton does."""
    model = load_model()
    for name, pair in (("pelvis", "hip"), ("neck", "shoulder")):
        joints[:, model.index(name)] = joints[:, [model.index(f"left_{pair}"), model.index(f"right_{pair}")]].mean(1)
    for joint in np.flatnonzero(np.isnan(joints[0, :, 0])):
        joints[:, joint] = joints[:, model.parents[joint]] + scales[:, None] * model.offsets[joint]
