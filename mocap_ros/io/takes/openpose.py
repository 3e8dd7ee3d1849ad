"""OpenPose's JSON keypoints, one file a frame."""

import re
from pathlib import Path

import numpy as np
import orjson

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError
from mocap_ros.evidence.observation import COCO_17, LAYOUTS
from mocap_ros.files import list_folder, read_text
from mocap_ros.limits import MAX_DETECTIONS

_MAX_MEAN_STEP = 100  # Numbers in the files' names that rise faster are times, and not frames.


def numbered_files(folder: Path) -> list[tuple[int, Path]]:
    """The files with the frame numbers in their names, so that a missing file is a gap and not a shift in time."""
    files = list_folder(folder, (".json",))
    if not files:
        raise MocapError(f"{folder}: it holds no .json files. Put OpenPose's output there, one file a frame.")
    numbers = [int((re.findall(r"\d+", file.name) or ["0"])[-1]) for file in files]
    counted = numbers == sorted(set(numbers)) and numbers[-1] - numbers[0] < _MAX_MEAN_STEP * len(files)
    return list(zip(numbers if counted else range(len(files)), files))


def read_keypoints(path: Path, names: tuple[str, ...] = ()) -> tuple[tuple[str, ...], Array]:
    """The keypoints' names and (people, keypoints, 3). Without `names`, their number picks the layout."""
    text = read_text(path)
    try:
        try:
            document = orjson.loads(text)
        except orjson.JSONDecodeError:
            document = orjson.loads(re.sub(r"-?\b(NaN|Infinity)\b", "null", text))  # As Python writes them.
        lists = [
            person["pose_keypoints_2d" if "pose_keypoints_2d" in person else "pose_keypoints"]
            for person in document["people"]
            if person
        ]
        keypoints = np.array([values for values in lists if len(values)], dtype=float)
    except (ValueError, KeyError, TypeError) as error:
        raise MocapError(
            f"{path}: it is not OpenPose JSON ({type(error).__name__}: {str(error)[:80]}). "
            "It needs `people`, each with "
            "`pose_keypoints_2d` as x, y, confidence."
        ) from None
    if not keypoints.size:
        return names or COCO_17, np.zeros((0, len(names or COCO_17), 3))
    if len(keypoints) > MAX_DETECTIONS:
        raise MocapError(f"{path}: {len(keypoints)} people are past the limit of {MAX_DETECTIONS}. Keep the surest.")
    layouts = {len(names): names} if names else LAYOUTS
    count = keypoints[0].size / 3
    if count not in layouts:
        known = f"the skeleton's {len(names)}" if names else "COCO-17, COCO-18, BODY_25 or HALPE-26"
        raise MocapError(f"{path}: it has {count:g} keypoints a person. Give {known}, each as x, y, confidence.")
    return layouts[int(count)], keypoints.reshape(len(keypoints), -1, 3)
