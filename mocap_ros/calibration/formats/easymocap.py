"""EasyMocap's pair of OpenCV files, intri.yml and extri.yml."""

from typing import Any

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields


def parse(values: dict[str, Any]) -> Contents:
    """`values` holds the keys of both files."""
    entries, fields = [], Fields("", values)
    for name in (key.removeprefix("K_") for key in map(str, values) if key.startswith("K_")):
        fields.name, size = name, None
        if fields.has(f"W_{name}") and fields.has(f"H_{name}") and fields.number(f"W_{name}") > 0:
            size = round(fields.number(f"W_{name}")), round(fields.number(f"H_{name}"))
        pose = fields.pose(f"R_{name}" if fields.has(f"R_{name}") else f"Rot_{name}", f"T_{name}")
        matrix, distortion = (
            fields.numbers(f"K_{name}", 9).reshape(3, 3),
            fields.distortion(f"dist_{name}", f"D_{name}"),
        )
        entries.append(Entry(name, size, matrix, distortion, pose, fields.fisheye()))
    return Contents("EasyMocap", entries, warnings=fields.unread())
