"""SkeletonArray, and its TF frames."""

from typing import Any

import numpy as np

from mocap_ros.body.model import BodyModel
from mocap_ros.body.skeleton import Frame, Skeleton, TrackState, ViewStatus
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rotations import relative_poses, to_quaternions
from mocap_ros.io.messages.geometry import Types, header, point, quaternion, stamp_of, time, transform, xyz_of, xyzw_of


def skeleton_transforms(types: Types, frame: Frame, model: BodyModel, world_frame: str) -> list[Any]:
    """A TF frame for each joint, below its parent's."""
    transforms = []
    for skeleton in frame.skeletons:
        names = [f"{name}_{skeleton.body_id}" for name in model.frames]
        offsets, turns = relative_poses(skeleton.positions, skeleton.orientations, skeleton.parents)
        for name, parent, xyz, xyzw in zip(names, skeleton.parents, offsets.tolist(), to_quaternions(turns).tolist()):
            transforms.append(
                transform(types, frame.stamp, names[parent] if parent >= 0 else world_frame, name, xyz, xyzw)
            )
    return transforms


def skeleton_array(types: Types, frame: Frame, world_frame: str) -> Any:
    views = [
        types(
            "mocap_ros/ViewStatus",
            camera=view.camera,
            stamp=time(types, view.stamp),
            trusted=view.trusted,
            detection_count=view.detection_count,
            residual=view.residual,
        )
        for view in frame.views
    ]
    skeletons = [_skeleton(types, one) for one in frame.skeletons]
    return types(
        "mocap_ros/SkeletonArray", header=header(types, frame.stamp, world_frame), skeletons=skeletons, views=views
    )


def _skeleton(types: Types, one: Skeleton) -> Any:
    positions, orientations, velocities = one.positions.tolist(), one.orientations.tolist(), one.velocities.tolist()
    joints = [
        types(
            "mocap_ros/Joint",
            name=name,
            parent=one.joint_names[one.parents[row]] if one.parents[row] >= 0 else "",
            position=point(types, positions[row]),
            orientation=quaternion(types, orientations[row]),
            velocity=point(types, velocities[row], "Vector3"),
            position_covariance=one.covariances[row].ravel(),
            radius=float(one.radii[row]),
            view_count=int(one.view_counts[row]),
            measured=bool(one.measured[row]),
        )
        for row, name in enumerate(one.joint_names)
    ]
    return types(
        "mocap_ros/Skeleton",
        id=one.id,
        body_id=one.body_id,
        model=one.model,
        state=int(one.state),
        confidence=one.confidence,
        height=one.height,
        first_seen=time(types, one.first_seen),
        last_seen=time(types, one.last_seen),
        cameras=list(one.cameras),
        joints=joints,
        angle_names=list(one.angle_names),
        angles=types.array(one.angles, "d"),
        angle_velocities=types.array(one.angle_velocities, "d"),
    )


def frame_of(message: Any) -> Frame:
    views = (
        ViewStatus(view.camera, stamp_of(view.stamp), view.trusted, view.detection_count, view.residual)
        for view in message.views
    )
    return Frame(stamp_of(message.header.stamp), tuple(map(_skeleton_of, message.skeletons)), tuple(views))


def _skeleton_of(message: Any) -> Skeleton:
    joints = message.joints
    rows = {joint.name: row for row, joint in enumerate(joints)}
    positions = np.array([xyz_of(joint.position) for joint in joints])
    velocities = np.array([xyz_of(joint.velocity) for joint in joints])
    covariances = np.array([joint.position_covariance for joint in joints]).reshape(-1, 3, 3)
    radii = np.array([joint.radius for joint in joints])
    finite = all(np.isfinite(values).all() for values in (positions, velocities, covariances, radii))
    if not joints or not finite or message.state > max(TrackState):
        raise MocapError(f"skeleton {message.id} has no joints, a NaN or an unknown state. Check its publisher.")
    return Skeleton(
        id=message.id,
        body_id=message.body_id,
        model=message.model,
        state=TrackState(message.state),
        confidence=message.confidence,
        height=message.height,
        first_seen=stamp_of(message.first_seen),
        last_seen=stamp_of(message.last_seen),
        cameras=tuple(message.cameras),
        joint_names=tuple(joint.name for joint in joints),
        parents=np.array([rows.get(joint.parent, -1) for joint in joints]),
        positions=positions,
        orientations=np.array([xyzw_of(joint.orientation) for joint in joints]),
        velocities=velocities,
        covariances=covariances,
        radii=radii,
        view_counts=np.array([joint.view_count for joint in joints]),
        measured=np.array([joint.measured for joint in joints]),
        angle_names=tuple(message.angle_names),
        angles=np.array(message.angles),
        angle_velocities=np.array(message.angle_velocities),
    )
