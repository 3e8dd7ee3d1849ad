"""Which of a take's files and folders belong to which camera. What looks like a recording and is not used is named."""

import logging
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mocap_ros.errors import MocapError
from mocap_ros.files import list_folder
from mocap_ros.geometry.rig import DEPTH_SUFFIX
from mocap_ros.io.video import IMAGE_ENDINGS, VIDEO_ENDINGS, is_video

log = logging.getLogger(__name__)
LAYOUT = "videos/<camera>.mp4, videos/<camera>/*.jpg, depth/<camera>/*.png or keypoints/<camera>/*.json"
_MISNAMED = ("video", "images", "color", "colour", "rgb", "depths", "pose", "keypoint", "json", "backgrounds")


@dataclass(frozen=True)
class Contents:
    videos: dict[str, Path]
    depths: dict[str, Path]
    keypoints: dict[str, Path]
    backgrounds: dict[str, Path]


def take_contents(take: Path) -> Contents:
    if not take.is_dir():
        return Contents({}, {}, {}, {})
    videos = _by_camera(take, "videos", lambda path: path.suffix.lower() in VIDEO_ENDINGS or is_video(path))
    keypoints, depths = (_by_camera(take, kind, lambda _: False) for kind in ("keypoints", "depth"))
    depths = {name + DEPTH_SUFFIX * (name in videos or name in keypoints): path for name, path in depths.items()}
    for path in list_folder(take) if videos or keypoints or depths else ():
        if path.is_dir() and path.name.lower() in _MISNAMED:
            log.warning(f"{path}: it is not used. A take has {LAYOUT}, and background/<camera>.png.")
    return Contents(
        videos, depths, keypoints, _by_camera(take, "background", lambda path: path.suffix.lower() in IMAGE_ENDINGS)
    )


def _by_camera(take: Path, kind: str, is_recording: Callable[[Path], bool]) -> dict[str, Path]:
    """The sub-folders of the take's folder `kind`, and its files that are recordings."""
    found: dict[str, Path] = {}
    for folder in (path for path in list_folder(take) if path.name.lower() == kind and path.is_dir()):
        others = []
        for path in list_folder(folder):
            if not (path.is_dir() or is_recording(path)):
                others.append(path.name)
                continue
            name = unicodedata.normalize("NFC", path.name.removesuffix("_json") if path.is_dir() else path.stem)
            if name in found:
                raise MocapError(f"{folder}: {found[name].name} and {path.name} are both camera '{name}'. Remove one.")
            found[name] = path
        if others := [name for name in others if name.lower() not in ("thumbs.db", "desktop.ini")]:
            log.warning(
                f"{folder}: {', '.join(others[:4])}{', …' * (len(others) > 4)}: not a camera's recording, "
                f"and not used. A take has {LAYOUT}."
            )
    return found
