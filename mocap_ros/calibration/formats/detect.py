"""Tells the calibration formats apart, and finds a take's calibration file."""

from pathlib import Path

from mocap_ros.calibration.formats import anipose, camera_info, easymocap, kalibr, panoptic, qualisys
from mocap_ros.calibration.formats.entry import Contents
from mocap_ros.errors import MocapError
from mocap_ros.files import list_folder, read_text
from mocap_ros.schema import read_yaml

FORMATS = "Anipose, Pose2Sim, FreeMoCap or Caliscope TOML, Qualisys XML, Kalibr, ROS camera_info, EasyMocap or Panoptic"
_YAML = (".yaml", ".yml")


def parse(path: Path) -> Contents:
    if path.is_dir():
        files = list_folder(path, _YAML)
        intrinsics = [file for file in files if file.stem.lower() == "intri"]
        if intrinsics:
            return parse(intrinsics[0])
        documents = {file.stem: read_yaml(file) for file in files}
        return camera_info.parse(
            {stem: one for stem, one in documents.items() if isinstance(one, dict) and "image_width" in one}
        )
    text, ending = read_text(path), path.suffix.lower()
    if text.lstrip().startswith("<"):
        return qualisys.parse(text)
    if ending == ".json":
        return panoptic.parse(text)
    if ending not in _YAML:
        return anipose.parse(text)
    document = read_yaml(path)
    if not isinstance(document, dict):
        return Contents("YAML", [])
    if "cam0" in document:
        return kalibr.parse(document)
    if document.keys() & {"camera_matrix", "image_width"}:
        return camera_info.parse({path.stem: document})
    if path.stem.lower() in ("intri", "extri"):
        for file in list_folder(path.parent, _YAML):
            if file.stem.lower() in ("intri", "extri") and isinstance(other := read_yaml(file), dict):
                document |= other
    return easymocap.parse(document)


def find_calibration(folder: Path) -> Path | None:
    """The one calibration in a take's folder, or in its `calibration` folder."""
    for place in (
        folder,
        *(path for path in list_folder(folder) if path.name.lower() == "calibration" and path.is_dir()),
    ):
        files = list_folder(place, (".toml", ".qca.txt", ".json", *_YAML))
        named = [
            file
            for file in files
            if any(word in file.name.lower() for word in ("calib", "camchain", "camera_array", "intri."))
        ]
        found = named or [
            file
            for file in files
            if file.name.lower().endswith((".toml", ".qca.txt")) and file.stem.lower() != "config"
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
