"""The CMU Panoptic Studio's JSON."""

import json

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields
from mocap_ros.errors import MocapError


def parse(text: str) -> Contents:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise MocapError(f"it is not valid JSON ({error}). Correct it, or export it again.") from None
    cameras = document.get("cameras") if isinstance(document, dict) else None
    entries = []
    for number, camera in enumerate(cameras if isinstance(cameras, list) else []):
        fields = Fields(str(camera.get("name", number) if isinstance(camera, dict) else number).strip(), camera)
        matrix = fields.numbers("K", 9).reshape(3, 3)
        entries.append(
            Entry(fields.name, fields.size("resolution"), matrix, fields.optional("distCoef"), fields.pose("R", "t"))
        )
    return Contents("Panoptic", entries, "cm", "-y")
