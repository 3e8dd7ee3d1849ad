"""Skeleton files that extend another skeleton, by attaching further ones to its joints."""

from pathlib import Path

import numpy as np
from pydantic import Field

from mocap_ros.body.definition import AngleDefinition, JointDefinition, Positive, SkeletonDefinition, Vector, other_side
from mocap_ros.errors import MocapError, suggest
from mocap_ros.files import find_config
from mocap_ros.schema import Schema, read_settings, read_yaml


class Attachment(Schema):
    skeleton: str
    at: str
    prefix: str
    axes: tuple[Vector, Vector, Vector] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    noise: Positive = 1.0
    angles: dict[str, AngleDefinition] = Field(default_factory=dict, max_length=3)


class Extension(Schema):
    name: str
    extends: str
    evidence: list[str] = Field(default_factory=list)
    attachments: list[Attachment]


def read_definition(path: Path) -> SkeletonDefinition:
    if not (isinstance(content := read_yaml(path), dict) and "extends" in content):
        return read_settings(SkeletonDefinition, path)
    extension = read_settings(Extension, path)
    base, home = _plain(extension.extends, path)
    joints, lengths = {joint.name: joint for joint in base.joints}, dict(base.lengths)
    for attachment in extension.attachments:
        part = _plain(attachment.skeleton, path)[0]
        added = [JointDefinition(name=attachment.at, angles=attachment.angles), *_attached(attachment, part, base.size)]
        if base.mirror and attachment.at.startswith("right_"):  # Such a skeleton lists its left side only.
            added = [joint.mirrored() for joint in added]
        if (at := added[0].name) not in joints:
            raise MocapError(f"{path}: there is no joint '{attachment.at}'. {suggest(other_side(at), joints)}")
        joints[at] = joints[at].model_copy(update={"angles": added[0].angles or joints[at].angles})
        joints |= {joint.name: joint for joint in added[1:]}
        lengths |= {f"{part.name}_{group}": float(np.hypot(sd, part.size_sd)) for group, sd in part.lengths.items()}
    prior = base.pose_prior and str(home / base.pose_prior)
    changes = {"name": extension.name, "joints": list(joints.values()), "lengths": lengths, "pose_prior": prior}
    return base.model_copy(update=changes | {"evidence": extension.evidence or base.evidence})


def _plain(name: str, beside: Path) -> tuple[SkeletonDefinition, Path]:
    """That skeleton, and its folder."""
    path = find_config("skeleton", beside.parent / name if (beside.parent / name).is_file() else name)
    return read_settings(SkeletonDefinition, path), path.parent.absolute()


def _attached(attachment: Attachment, part: SkeletonDefinition, size: float) -> list[JointDefinition]:
    scale, root = part.size / size, part.joints[0].name

    def turned(vector: Vector) -> Vector:
        return tuple(np.dot(vector, attachment.axes).tolist())

    return [
        JointDefinition(
            name=attachment.prefix + joint.name,
            parent=attachment.at if joint.parent == root else f"{attachment.prefix}{joint.parent}",
            offset=turned((scale * joint.offset[0], scale * joint.offset[1], scale * joint.offset[2])),
            length=joint.length and f"{part.name}_{joint.length}",
            radius=scale * joint.radius,
            noise=attachment.noise * joint.noise,
            optional=True,
            angles={
                name: angle.model_copy(update={"axis": turned(angle.axis)}) for name, angle in joint.angles.items()
            },
        )
        for joint in part.joints[1:]
    ]
