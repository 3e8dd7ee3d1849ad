"""The CMU Panoptic Studio's JSON."""

from typing import Any

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields


def parse(cameras: list[Any]) -> Contents:
    entries, warnings = [], []
    for number, camera in enumerate(cameras):
        fields = Fields(str(camera.get("name", number) if isinstance(camera, dict) else number).strip(), camera)
        matrix, size = fields.numbers("K", 9).reshape(3, 3), fields.size("resolution")
        entries.append(Entry(fields.name, size, matrix, fields.distortion(), fields.pose("R", "t"), fields.fisheye()))
        warnings += fields.unread()
    return Contents("Panoptic", entries, "cm", "-y", warnings=warnings)
