"""Tells the calibration formats apart, and finds a take's calibration file."""

import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from mocap_ros.calibration.formats import anipose, camera_info, easymocap, kalibr, opencv, panoptic, qualisys, zed
from mocap_ros.calibration.formats.entry import Contents
from mocap_ros.errors import MocapError
from mocap_ros.files import list_folder, read_text
from mocap_ros.schema import read_yaml

FORMATS = (
    "Anipose, Pose2Sim, FreeMoCap, Caliscope, Qualisys, Kalibr, ROS camera_info, OpenCV, ZED, EasyMocap or Panoptic"
)
_YAML = (".yaml", ".yml")
_STORAGE = (*_YAML, ".xml", ".json")
_HALVES = (("intri", "extri"), ("intrinsics", "extrinsics"))  # The stems of two files that are one calibration.
_NAMED = re.compile(r"calib|camchain|camera_array|camera_data|^intri(nsics)?\.|^sn\d+\.conf$")


def parse(path: Path) -> Contents:
    if path.is_dir():
        return _parse_folder(path)
    text, ending = read_text(path), path.suffix.lower()
    if ending == ".conf":
        return zed.parse(text)
    if text.lstrip().startswith("<") and (root := _xml(text)).tag != "opencv_storage":
        return qualisys.parse(root)
    if not (ending in _STORAGE or text.lstrip().startswith("<")):
        return anipose.parse(text)
    values = _values(path)
    if isinstance(values.get("cameras"), list):
        return panoptic.parse(values["cameras"])
    if "cam0" in values:
        return kalibr.parse(values)
    if stems := next((stems for stems in _HALVES if path.stem.lower() in stems), None):
        for file in list_folder(path.parent, _STORAGE):
            values |= _values(file) if file.stem.lower() in stems else {}
    if "image_width" in values and "camera_matrix" in values:
        return camera_info.parse({path.stem: values})
    if any(key.startswith("K_") for key in values) and not (opencv.is_pair(values) and "T" in values):
        return easymocap.parse(values)
    return opencv.parse(values, path.stem) if opencv.has_lens(values) or "image_width" in values else Contents("", [])


def _parse_folder(folder: Path) -> Contents:
    """Two halves of one calibration, or a file for each camera's lens."""
    files = list_folder(folder, _STORAGE)
    if halves := [file for file in files if file.stem.lower() in (first for first, _ in _HALVES)]:
        return parse(halves[0])
    documents = {file.stem: _values(file) for file in files}
    contents = camera_info.parse({stem: one for stem, one in documents.items() if "image_width" in one})
    stray = [stem for stem, one in documents.items() if "image_width" not in one and opencv.has_lens(one)]
    contents.warnings.extend(
        f"the lens in '{stem}' has no `image_width`, and is not used. Add its size." for stem in stray
    )
    return contents


def _values(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if text.lstrip().startswith("<"):
        return opencv.values_of(_xml(text))
    try:
        document = json.loads(text) if path.suffix.lower() == ".json" else read_yaml(path)
    except (ValueError, RecursionError) as error:
        raise MocapError(f"it is not valid JSON ({error}). Correct it, or export it again.") from None
    return {str(key): value for key, value in document.items()} if isinstance(document, dict) else {}


def _xml(text: str) -> Element:
    try:
        root: Element = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text))
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise MocapError(f"it is not plain, valid XML ({error}). Export it again.") from None
    return root


def find_calibration(folder: Path) -> Path | None:
    """The one calibration in a take's folder, or in its `calibration` folder."""
    for place in (
        folder,
        *(path for path in list_folder(folder) if path.name.lower() == "calibration" and path.is_dir()),
    ):
        files = list_folder(place, (".toml", ".qca.txt", ".conf", *_STORAGE))
        named = [file for file in files if _NAMED.search(file.name.lower()) and ".corrected-" not in file.name]
        others = [file for file in files if file.name.lower().endswith((".toml", ".qca.txt"))]
        # Pose2Sim's Config.toml holds no cameras, and older Caliscope's does.
        found = named or [
            file
            for file in others
            if file.stem.lower() != "config" or re.search(r"(?m)^\s*matrix\s*=", read_text(file))
        ]
        exact = [file for file in found if file.name.lower() == "calibration.toml"]
        if len(exact or found) > 1:
            raise MocapError(
                f"{place}: {' and '.join(file.name for file in found)} all look like calibrations. "
                "Choose one with --rig."
            )
        if found:
            return (exact or found)[0]
        if place != folder and files:
            return place
    return None
