"""Joints as marker trajectories, for biomechanics tools."""

import re
from pathlib import Path

import numpy as np

from mocap_ros.io.exports.per_person import Y_UP_FROM_WORLD, Motion

_MOST_FRAMES = 2**16 - 1


def write_trc(path: Path, motion: Motion) -> None:
    """Y up and metres, as OpenSim expects."""
    frames, joints = motion.positions.shape[:2]
    names = [re.sub(r"\s", "_", name) for name in motion.model.names]
    rate = f"{motion.fps:.6g}"
    rows = [
        ["PathFileType", "4", "(X/Y/Z)", re.sub(r"\s", "_", path.name)],
        [
            "DataRate",
            "CameraRate",
            "NumFrames",
            "NumMarkers",
            "Units",
            "OrigDataRate",
            "OrigDataStartFrame",
            "OrigNumFrames",
        ],
        [rate, rate, str(frames), str(joints), "m", rate, "1", str(frames)],
        ["Frame#", "Time", *(cell for name in names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{number + 1}" for number in range(joints) for axis in "XYZ")],
        [],
    ]
    with path.open("w", encoding="utf-8") as file:
        file.writelines("\t".join(row) + "\n" for row in rows)
        for frame, points in enumerate(motion.positions @ Y_UP_FROM_WORLD.T):
            cells = "\t".join(f"{value:.5f}" for value in points.ravel()).replace("nan", "NaN")
            file.write(f"{frame + 1}\t{frame / motion.fps:.6f}\t{cells}\n")


def write_c3d(path: Path, motion: Motion) -> None:
    """The world's own axes, in millimetres."""
    import ezc3d  # A large library, which few runs need.

    document = ezc3d.c3d()
    point = document["parameters"]["POINT"]
    point["RATE"]["value"], point["UNITS"]["value"] = [motion.fps], ["mm"]
    point["LABELS"]["value"] = list(motion.model.names)
    points = 1000 * motion.positions.transpose(2, 1, 0)
    document["data"]["points"] = np.concatenate([points, np.ones_like(points[:1])])
    if (frames := len(motion.positions)) >= _MOST_FRAMES:  # The header cannot count them, so the parameters do.
        document.add_parameter("POINT", "LONG_FRAMES", [float(frames)])
        for name, frame in (("ACTUAL_START_FIELD", 1), ("ACTUAL_END_FIELD", frames)):
            document.add_parameter("TRIAL", name, np.array([frame], "<u4").view("<i2").tolist())
            document["parameters"]["TRIAL"][name]["type"] = ezc3d.ezc3d.INT  # Two words. It would write floats.
    lower_case = path.with_suffix(".c3d")  # ezc3d appends this ending to any other.
    document.write(str(lower_case))
    lower_case.rename(path)
