"""Kalibr's camera chains. The world is the first camera's optical frame."""

import re
from typing import Any

import numpy as np

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rotations import inverse


def parse(document: dict[str, Any]) -> Contents:
    entries: list[Entry] = []
    world_from_imu, warnings = None, []
    while (name := f"cam{len(entries)}") in document:
        fields = Fields(name, document[name])
        if (model := str(fields.values.get("camera_model", "pinhole")).strip()) != "pinhole":
            raise MocapError(
                f"camera '{name}': the '{model}' model is not supported. Calibrate as pinhole-equi or pinhole-radtan."
            )
        fx, fy, cx, cy = fields.numbers("intrinsics", 4)
        camera_from_imu = None
        if fields.has("T_cam_imu"):
            camera_from_imu = fields.numbers("T_cam_imu", 16).reshape(4, 4)
        elif fields.has("T_imu_cam"):
            camera_from_imu = inverse(fields.numbers("T_imu_cam", 16).reshape(4, 4))
        pose = None
        if not entries:
            pose, world_from_imu = np.eye(4) if "cam1" in document else None, camera_from_imu
        elif fields.has("T_cn_cnm1") and (previous := entries[-1].world_from_camera) is not None:
            pose = previous @ inverse(fields.numbers("T_cn_cnm1", 16).reshape(4, 4))
        elif camera_from_imu is not None and world_from_imu is not None:
            pose = world_from_imu @ inverse(camera_from_imu)
        matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        entries.append(Entry(name, fields.size("resolution"), matrix, fields.distortion(), pose, fields.fisheye()))
        warnings += fields.unread()
    stray = [key for key in map(str, document) if re.fullmatch(r"cam\d+", key) and int(key[3:]) > len(entries)]
    warnings += [
        f"`{key}` is not used, since the chain has no cam{len(entries)}. Number them in a row." for key in stray
    ]
    return Contents("Kalibr", entries, "m", warnings=warnings)
