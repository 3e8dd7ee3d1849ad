"""Qualisys Track Manager's `.qca.txt`, which is XML."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields
from mocap_ros.geometry.rotations import rigid

_SUBPIXELS = 64  # Focal lengths and centres are in these. The distortion coefficients have no unit.
_MARKERS_ONLY = re.compile(r"(?!.*(video|hybrid|\dc\b))(arqus|oqus|miqus m|proreflex).*", re.I)
_DISTORTION = (
    "radialDistortion1",
    "radialDistortion2",
    "tangentalDistortion1",
    "tangentalDistortion2",
    "radialDistortion3",
)


def parse(root: Element) -> Contents:
    cameras = [camera for camera in root.findall("cameras/camera") if camera.get("active") != "0"]
    video = [camera for camera in cameras if not _MARKERS_ONLY.fullmatch(camera.get("model", "").strip())]
    entries = []
    for camera in video or cameras:
        parts = [camera.find(tag) for tag in ("fov_video", "intrinsic", "transform")]
        values = {key: value for part in parts if part is not None for key, value in part.attrib.items()}
        values |= camera.attrib
        fields = Fields(camera.get("serial", "").strip(), values)
        left, top, right, bottom = map(fields.number, ("left", "top", "right", "bottom"))
        fx, fy, cx, cy = (
            fields.number(key) / _SUBPIXELS for key in ("focalLengthU", "focalLengthV", "centerPointU", "centerPointV")
        )
        matrix = np.array([[fx, 0, cx - left], [0, fy, cy - top], [0, 0, 1]])
        distortion = np.array([fields.number(key) if fields.has(key) else 0.0 for key in _DISTORTION])
        # The rows are the camera's axes in the world. It looks along its -z, with y up.
        axes = np.array([[fields.number(f"r{row}{column}") for column in "123"] for row in "123"])
        pose = rigid(axes.T * [1, -1, -1], np.array([fields.number(axis) for axis in "xyz"]))
        size, turns = (round(right - left + 1), round(bottom - top + 1)), fields.quarter_turns("viewrotation", 90)
        entries.append(Entry(fields.name, size, matrix, distortion, pose, quarter_turns=turns))
    return Contents("Qualisys", entries, "mm")
