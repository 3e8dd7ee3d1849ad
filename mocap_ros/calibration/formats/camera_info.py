"""ROS camera_info YAML, one camera a file. Only a stereo pair's files give poses."""

from dataclasses import replace
from typing import Any

import numpy as np

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields
from mocap_ros.geometry.rotations import rigid


def parse(documents: dict[str, Any]) -> Contents:
    """`documents` maps each file's stem to its content."""
    entries, poses, warnings = [], [], []
    stated = [str(document.get("camera_name") or "").strip() for document in documents.values()]
    for (stem, document), name in zip(documents.items(), stated):
        fields = Fields(name if name and stated.count(name) == 1 else stem, document)
        size = round(fields.number("image_width")), round(fields.number("image_height"))
        matrix = fields.numbers(fields.find("camera_matrix", "K"), 9).reshape(3, 3)
        entries.append(Entry(fields.name, size, matrix, fields.distortion(), None, fields.fisheye()))
        warnings += fields.unread()
        if fields.has("projection_matrix") and fields.has("rectification_matrix"):
            p = fields.numbers("projection_matrix", 12).reshape(3, 4)
            if p[0, 0] > 0 and p[1, 1] > 0:
                position = np.array([-p[0, 3] / p[0, 0], -p[1, 3] / p[1, 1], 0.0])
                poses.append(rigid(fields.numbers("rectification_matrix", 9).reshape(3, 3), position))
    if len(entries) == len(poses) == 2 and (poses[0][:3, 3] != poses[1][:3, 3]).any():
        entries = [replace(entry, world_from_camera=pose) for entry, pose in zip(entries, poses)]
    return Contents("ROS camera_info", entries, "m", warnings=warnings)
