"""A ZED's factory calibration, SN<serial>.conf. The world is the left camera's optical frame."""

import configparser
from dataclasses import replace

import numpy as np

from mocap_ros.calibration.formats.entry import Contents, Entry, Fields
from mocap_ros.errors import MocapError
from mocap_ros.geometry.rotations import from_vector, inverse, rigid

_SIZES = {
    "HD": (1280, 720),
    "FHD": (1920, 1080),
    "2K": (2208, 1242),
    "VGA": (672, 376),
    "FHD1200": (1920, 1200),
    "SVGA": (960, 600),
}
_RAW_ONLY = "it describes the ZED's raw images. For the rectified ones that its SDK gives, use their CameraInfo."


def parse(text: str) -> Contents:
    parser = configparser.ConfigParser(interpolation=None, strict=False, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string(text)
    except configparser.Error as error:
        raise MocapError(f"it is not a ZED's .conf ({error.message.splitlines()[0]}). Download it again.") from None
    sections = {name.upper(): dict(parser[name]) for name in parser.sections()}
    modes = [mode for mode in _SIZES if f"LEFT_CAM_{mode}" in sections]
    if not modes:
        return Contents("ZED", [])
    stereo, mode = Fields("right", sections.get("STEREO", {})), modes[0].lower()

    def value(key: str) -> float:
        """Older files have no `ty` and `tz`."""
        found = stereo.find(f"{key}_{mode}", key)
        return stereo.number(found) if stereo.has(found) or key not in ("ty", "tz") else 0.0

    shift = -np.array([stereo.number("baseline"), value("ty"), value("tz")])
    poses = {
        "left": np.eye(4),
        "right": inverse(rigid(from_vector(np.array([value("rx"), value("cv"), value("rz")])), shift)),
    }
    entries = []
    for side, pose in poses.items():
        first, *others = (
            _lens(Fields(side, sections.get(f"{side.upper()}_CAM_{one}", {})), _SIZES[one]) for one in modes
        )
        entries.append(replace(first, world_from_camera=pose, other_modes=tuple(others)))
    unknown = [name for name in sections if name.startswith("LEFT_CAM_") and name[9:] not in _SIZES]
    return Contents(
        "ZED",
        entries,
        "mm",
        warnings=[_RAW_ONLY, *(f"the mode of [{name}] is unknown, and not used." for name in unknown)],
    )


def _lens(fields: Fields, size: tuple[int, int]) -> Entry:
    fx, fy, cx, cy = map(fields.number, ("fx", "fy", "cx", "cy"))
    distortion = [fields.number(key) if fields.has(key) else 0.0 for key in ("k1", "k2", "p1", "p2", "k3")]
    return Entry(fields.name, size, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), np.array(distortion), None)
