"""The demo's footage, and how fast this computer can play it."""

import os
import time
import zipfile
from itertools import islice
from pathlib import Path

from mocap_ros.files import cache_dir, staged
from mocap_ros.io.video import open_footage
from mocap_ros.networks.downloads import pip_download, verified

DEMO_SCALE = 0.5
_DEMO_WHEEL = "pose2sim==0.10.49"
_DEMO_FILES = {
    "calibration/Calib.qca.txt": "fd90e4bbae3278ef1dc0cdd42a34ee06bf88286f628a02c00a29407aa39e34c5",
    "videos/cam01.mp4": "cf4f2816c86bea4bfbea255333d8626ff32a3ecabdab8b0fb147cea9167fde3a",
    "videos/cam02.mp4": "94ff87cf978b8406e8aa36ab3c5362e72848994e87652f0dc7a33c315e8e0442",
    "videos/cam03.mp4": "b8b329f832f178f27ecb78d024d5026b96c6adb36c387bfe2c0af85eab8a11ca",
    "videos/cam04.mp4": "b5c0e7863fd70d008e7178d3c556b045b0ea5f78fcd61ca548a0b2e807e641f7",
}
_TIMED_FRAMES = 12
_WHOLE_FRAME = 12  # The graph's work on one instant, over that of decoding and shrinking one image.
_LOAD, _MOST_CORES = 0.65, 8  # The share of the cores to use; and how many the graph can keep busy.


def demo_take() -> Path:
    """Four videos and their calibration, from Pose2Sim's demo (BSD-3-Clause), fetched now if need be."""
    folder = cache_dir() / "demo"
    if not all((folder / name).is_file() for name in _DEMO_FILES):
        with pip_download(_DEMO_WHEEL, "Check the network and run again.") as wheel, zipfile.ZipFile(wheel) as archive:
            for name, sha256 in _DEMO_FILES.items():
                with staged(folder / name) as path:
                    path.write_bytes(
                        verified(archive.read(f"Pose2Sim/Demo_SinglePerson/{name}"), sha256, f"{name} of {_DEMO_WHEEL}")
                    )
    return folder


def demo_speed() -> float:
    """Times real time, at most 1."""
    footage = open_footage(demo_take() / "videos/cam01.mp4", scale=DEMO_SCALE)
    start = time.perf_counter()
    for _, load in islice(footage.frames(), _TIMED_FRAMES):
        load()
    seconds = _WHOLE_FRAME * (time.perf_counter() - start) / _TIMED_FRAMES
    cores = min(len(os.sched_getaffinity(0)), _MOST_CORES)
    return min(max(round(_LOAD * cores / (seconds * footage.fps), 2), 0.02), 1.0)
