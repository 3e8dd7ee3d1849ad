"""The one conversion between our dataclasses and each message.

Nodes and bags have different classes for the same messages, so the functions that build one take a `Types`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.body.skeleton import Frame, Skeleton, TrackState, ViewStatus
from mocap_ros.detection.observation import Cloud, Gaussians, ViewObservation
from mocap_ros.errors import MocapError
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rotations import from_quaternions, relative_poses, rigid, to_quaternions
from mocap_ros.io.calibration.entry import is_fisheye
from mocap_ros.io.images import decode_picture
from mocap_ros.limits import MAX_DETECTIONS

_GAUSSIAN_ARRAYS = {"pixels": (-1, 2), "sds": (-1,), "colours": (-1, 3), "blob_colours": (-1, 3)}


class Types(Protocol):
    def __call__(self, kind: str, /, **fields: Any) -> Any:
        """A message of the type `kind`, such as "std_msgs/Header". Every field must be given."""

    def array(self, values: Array, code: str) -> Any:
        """A variable-length field of numbers. `code` is as in the `array` module."""


def time(types: Types, stamp: int) -> Any:
    return types("builtin_interfaces/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)


def stamp_of(time: Any) -> int:
    return int(time.sec) * 10**9 + int(time.nanosec)


def header(types: Types, stamp: int, frame: str) -> Any:
    return types("std_msgs/Header", stamp=time(types, stamp), frame_id=frame)


def point(types: Types, xyz: Sequence[float] | Array, kind: str = "Point") -> Any:
    return types(f"geometry_msgs/{kind}", x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def quaternion(types: Types, xyzw: Sequence[float] | Array) -> Any:
    return types("geometry_msgs/Quaternion", x=float(xyzw[0]), y=float(xyzw[1]), z=float(xyzw[2]), w=float(xyzw[3]))


def pose(types: Types, transform: Array) -> Any:
    orientation = quaternion(types, to_quaternions(transform[None, :3, :3].copy())[0])
    return types("geometry_msgs/Pose", position=point(types, transform[:3, 3]), orientation=orientation)


def matrix_of(position: Any, orientation: Any) -> Array:
    return rigid(from_quaternions(np.array(_xyzw(orientation))), np.array(_xyz(position)))


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _xyzw(orientation: Any) -> tuple[float, float, float, float]:
    return orientation.x, orientation.y, orientation.z, orientation.w


def transform(types: Types, stamp: int, parent: str, child: str, xyz: Array, xyzw: Array) -> Any:
    placed = types(
        "geometry_msgs/Transform", translation=point(types, xyz, "Vector3"), rotation=quaternion(types, xyzw)
    )
    return types(
        "geometry_msgs/TransformStamped", header=header(types, stamp, parent), child_frame_id=child, transform=placed
    )


def camera_transform(types: Types, camera: Camera, stamp: int, world_frame: str, frame: str) -> Any:
    xyzw = to_quaternions(camera.world_from_camera[None, :3, :3].copy())[0]
    return transform(types, stamp, world_frame, frame, camera.position, xyzw)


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


def image(types: Types, pixels: Array, stamp: int, frame: str, encoding: str = "rgb8") -> Any:
    pixels = np.ascontiguousarray(pixels)
    return types(
        "sensor_msgs/Image",
        header=header(types, stamp, frame),
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=encoding,
        is_bigendian=0,
        step=pixels[0].nbytes,
        data=types.array(pixels.view(np.uint8).ravel(), "B"),
    )


def camera_info(types: Types, camera: Camera, stamp: int, frame: str) -> Any:
    model, count = ("plumb_bob", 5) if len(camera.distortion) <= 5 else ("rational_polynomial", 8)
    model, count = ("equidistant", 4) if camera.fisheye else (model, count)
    return types(
        "sensor_msgs/CameraInfo",
        header=header(types, stamp, frame),
        height=camera.size[1],
        width=camera.size[0],
        distortion_model=model,
        d=types.array(np.append(camera.distortion, np.zeros(8))[:count], "d"),
        k=camera.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([camera.matrix, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=types("sensor_msgs/RegionOfInterest", x_offset=0, y_offset=0, height=0, width=0, do_rectify=False),
    )


def camera_of(name: str, info: Any, world_from_camera: Array, rectified: bool = False) -> Camera:
    """From a ROS 2 or ROS 1 CameraInfo. `rectified` is for images that image_proc has undistorted."""
    k, d, p = (np.asarray(getattr(info, key if hasattr(info, key) else key.upper()), float) for key in "kdp")
    if rectified and p[0] > 0:
        k, d = p.reshape(3, 4)[:, :3].ravel(), d[:0]
    roi = info.roi
    window = (roi.x_offset, roi.y_offset, roi.width or info.width, roi.height or info.height)
    binning = (max(info.binning_x, 1), max(info.binning_y, 1))
    fisheye = bool(len(d)) and is_fisheye(name, info.distortion_model)
    return _camera(name, window, binning, k.tobytes(), d.tobytes(), world_from_camera.tobytes(), fisheye)


@lru_cache(maxsize=256)
def _camera(
    name: str, window: tuple[int, ...], binning: tuple[int, int], k: bytes, d: bytes, pose: bytes, fisheye: bool
) -> Camera:
    matrix = np.frombuffer(k).reshape(3, 3).copy()
    matrix[:2, 2] -= window[:2]
    matrix[:2] /= np.array(binning)[:, None]
    size = (int(window[2] // binning[0]), int(window[3] // binning[1]))
    return Camera(name, size, matrix, np.frombuffer(d), np.frombuffer(pose).reshape(4, 4), fisheye)


def observation(
    types: Types, view: ViewObservation, frame: str, image_topic: str = "", processing_time: float = 0.0
) -> Any:
    return types(
        "mocap_ros/ViewObservation",
        header=header(types, view.stamp, frame),
        camera=view.camera.name,
        image_topic=image_topic,
        processing_time=processing_time,
        camera_info=camera_info(types, view.camera, view.stamp, frame),
        camera_pose=pose(types, view.camera.world_from_camera),
        keypoint_names=list(view.keypoint_names),
        detections=[_detection(types, view, row) for row in range(len(view.keypoints))],
        foreground=types.array(
            np.zeros(0) if view.foreground is None else cv2.imencode(".png", view.foreground[..., ::-1])[1].ravel(), "B"
        ),
        gaussians=[
            types(
                "mocap_ros/Gaussians",
                id=one.id,
                weight=one.weight,
                **{key: types.array(getattr(one, key).ravel(), "f") for key in _GAUSSIAN_ARRAYS},
            )
            for one in view.gaussians
        ],
    )


def _detection(types: Types, view: ViewObservation, row: int) -> Any:
    cloud = view.clouds[row] if view.clouds else Cloud(np.zeros((0, 3)), np.zeros(0))
    millimetres = 1000 * (cloud.points - view.camera.position) @ view.camera.world_from_camera[:3, :3]
    return types(
        "mocap_ros/Detection",
        **{key: types.array(values, "f") for key, values in zip(("x", "y", "confidence"), view.keypoints[row].T)},
        range=types.array(np.zeros(0) if view.ranges is None else view.ranges[row], "f"),
        signature=types.array(np.zeros(0) if view.signatures is None else view.signatures[row].ravel(), "f"),
        points=types.array(millimetres.round().clip(-32767, 32767).ravel(), "h"),
        parts=types.array(cloud.parts, "B"),
    )


def observation_of(message: Any) -> ViewObservation:
    names, people = tuple(message.keypoint_names), message.detections[:MAX_DETECTIONS]
    if any(len(values) != len(names) for one in people for values in (one.x, one.y, one.confidence)):
        raise MocapError(
            f"camera '{message.camera}': a detection does not have {len(names)} keypoints. Give one for each name."
        )
    keypoints = np.array([(one.x, one.y, one.confidence) for one in people], float).reshape(len(people), 3, len(names))
    placed = matrix_of(message.camera_pose.position, message.camera_pose.orientation)
    camera = camera_of(message.camera, message.camera_info, placed)
    gaussians = tuple(_gaussians_of(one, message.camera) for one in message.gaussians)
    signed = people and all(len(one.signature) == 12 for one in people)
    signatures = np.array([one.signature for one in people], float).reshape(-1, 4, 3) if signed else None
    stamp = stamp_of(message.header.stamp)
    view = ViewObservation(
        camera, stamp, names, keypoints.transpose(0, 2, 1), gaussians=gaussians, signatures=signatures
    )
    if len(message.foreground):
        view = replace(view, foreground=decode_picture(bytes(message.foreground), f"camera '{message.camera}'"))
    if not any(len(one.range) for one in people):
        return view
    if any(len(one.range) != len(names) or len(one.points) != 3 * len(one.parts) for one in people):
        raise MocapError(
            f"camera '{message.camera}': a detection's ranges or points do not fit. Give a range for each name."
        )
    clouds = (
        Cloud(
            np.reshape(one.points, (-1, 3)) @ placed[:3, :3].T / 1000 + camera.position, np.array(one.parts, np.uint8)
        )
        for one in people
    )
    return replace(view, ranges=np.array([one.range for one in people], float), clouds=tuple(clouds))


def _gaussians_of(message: Any, camera: str) -> Gaussians:
    count, values = len(message.sds), np.concatenate([message.pixels, message.sds, message.colours, [message.weight]])
    sound = (len(message.pixels), len(message.colours), len(message.blob_colours) % 3) == (2 * count, 3 * count, 0)
    if not sound or not np.isfinite(values).all() or min([message.weight, *message.sds]) <= 0:
        raise MocapError(
            f"camera '{camera}': its Gaussians' arrays do not fit each other, or hold NaN. Check its detector."
        )
    arrays = {key: np.array(getattr(message, key), float).reshape(shape) for key, shape in _GAUSSIAN_ARRAYS.items()}
    return Gaussians(id=message.id, weight=message.weight, **arrays)


def forget_appearance(types: Types, observation: Any) -> Any:
    """Empties a ViewObservation of what people look like, which stays in memory only."""
    observation.gaussians, observation.foreground = [], types.array(np.zeros(0), "B")
    for detection in observation.detections:
        detection.signature = types.array(np.zeros(0), "f")
    return observation


def skeleton_array(types: Types, frame: Frame, world_frame: str, skeletons: list[Any] | None = None) -> Any:
    """`skeletons` are messages to use in place of the frame's own."""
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
    skeletons = [skeleton(types, one) for one in frame.skeletons] if skeletons is None else skeletons
    return types(
        "mocap_ros/SkeletonArray", header=header(types, frame.stamp, world_frame), skeletons=skeletons, views=views
    )


def skeleton(types: Types, one: Skeleton) -> Any:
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
    everybody = [_skeleton_of(one) for one in message.skeletons]
    views = (
        ViewStatus(view.camera, stamp_of(view.stamp), view.trusted, view.detection_count, view.residual)
        for view in message.views
    )
    return Frame(
        stamp_of(message.header.stamp),
        tuple(one for one in everybody if one.state != TrackState.TENTATIVE),
        tuple(views),
        tuple(one for one in everybody if one.state == TrackState.TENTATIVE),
    )


def _skeleton_of(message: Any) -> Skeleton:
    joints = message.joints
    rows = {joint.name: row for row, joint in enumerate(joints)}
    positions = np.array([_xyz(joint.position) for joint in joints])
    if not joints or not np.isfinite(positions).all() or message.state > max(TrackState):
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
        orientations=np.array([_xyzw(joint.orientation) for joint in joints]),
        velocities=np.array([_xyz(joint.velocity) for joint in joints]),
        covariances=np.array([joint.position_covariance for joint in joints]).reshape(-1, 3, 3),
        radii=np.array([joint.radius for joint in joints]),
        view_counts=np.array([joint.view_count for joint in joints]),
        measured=np.array([joint.measured for joint in joints]),
        angle_names=tuple(message.angle_names),
        angles=np.array(message.angles),
        angle_velocities=np.array(message.angle_velocities),
    )
