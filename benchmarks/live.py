"""Rate and latency of the live graph: three cameras at 480×640, one person, every node a process."""

import sys
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import av
import cv2
import numpy as np
from common import DATA, table
from diagnostic_msgs.msg import DiagnosticArray
from graph import running
from mocap_ros.msg import SkeletonArray
from release import VERSIONS

import mocap_ros
from mocap_ros.calibration.formats import anipose
from mocap_ros.io.video import open_footage
from mocap_ros.nodes.inputs import Serialised

CAMERAS, SECONDS, TOP, SCALE = ("cam01", "cam03", "cam04"), 15, 200, 480 / 1080


def write_footage(folder: Path) -> None:
    """Balance, cropped and shrunk, at 30 Hz, forward and back again, with its bystander painted out."""
    cameras = []
    for name in CAMERAS:
        frames = [
            cv2.resize(load()[TOP : TOP + 1440, :1080], (480, 640), interpolation=cv2.INTER_AREA)
            for _, load in open_footage(DATA / f"balance/videos/{name}.mp4").frames()
        ][::2]
        with av.open(str(folder / f"{name}.mp4"), "w") as video:
            stream = video.add_stream("libx264", 30, options={"preset": "ultrafast"})
            stream.codec_context.width, stream.codec_context.height = 480, 640
            for image in (frames + frames[-2:0:-1]) * 10:
                image[:260, : 70 * (name == "cam01")] = 128
                video.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
            video.mux(stream.encode())
        camera = mocap_ros.read_calibration(DATA / "balance/calibration.toml")[name]
        matrix = np.diag([SCALE, SCALE, 1]) @ (camera.matrix - [[0, 0, 0], [0, 0, TOP], [0, 0, 0]])
        cameras.append(replace(camera, size=(480, 640), matrix=matrix))
    anipose.write(mocap_ros.Rig(tuple(cameras)), folder / "calibration.toml", "+z")


def measure(folder: Path, rig: dict[str, Any], version: str, *flags: str) -> list[object]:
    heard: list[tuple[int, Serialised]] = []
    reports: list[DiagnosticArray] = []
    began = time.time_ns()
    with running(folder, rig, *flags, version=version) as (node, executor, process):
        node.create_subscription(
            SkeletonArray,
            "/mocap/skeletons",
            lambda data: heard.append((time.time_ns(), Serialised("mocap_ros/SkeletonArray", data, 0))),
            100,
            raw=True,
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 1)
        while not (heard and heard[-1][1].unpack().skeletons):
            executor.spin_once(timeout_sec=0.1)
        first, cpu = heard[-1][0], Counter({child: sum(child.cpu_times()[:2]) for child in process.children()})
        while time.time_ns() < first + (SECONDS + 2) * 10**9:
            executor.spin_once(timeout_sec=0.1)
        shares = {
            child.name(): round(100 * (sum(child.cpu_times()[:2]) - before) / (SECONDS + 2))
            for child, before in cpu.items()
        }
    print(f"CPU, % of a core: {shares}", file=sys.stderr)
    steady = [(arrival, serialised) for arrival, serialised in heard if arrival > first + 2 * 10**9]
    latencies = np.quantile(
        [(arrival - serialised.stamp) * 1e-6 for arrival, serialised in steady], [0.5, 0.95]
    ).tolist()
    views = float(np.mean([len(serialised.unpack().views) for _, serialised in steady]))
    drops = sum(
        int(pair.value) for status in reports[-1].status for pair in status.values if pair.key.startswith("dropped")
    )
    return [version, len(steady) / SECONDS, views, *latencies, drops, (first - began) * 1e-9]


def looping(calibration: Path, videos: Iterable[Path], speed: float = 1.0) -> dict[str, Any]:
    cameras = {path.stem: str(path) for path in sorted(videos)}
    return {"calibration": str(calibration), "cameras": cameras, "playback": {"speed": speed, "loop": True}}


def main() -> None:
    header = ["Input", "Version", "Hz out", "Views a frame", "Latency, median ms", "p95", "Drops", "s to a skeleton"]
    with TemporaryDirectory() as name:
        write_footage(folder := Path(name))
        rigs = {
            f"One person, 3 cameras at {30 * speed} Hz": looping(
                folder / "calibration.toml", folder.glob("*.mp4"), speed
            )
            for speed in (1, 3)
        }
        rigs["lab: 3 people, 4 cameras at 10 Hz"] = looping(DATA / "lab/calibration.toml", DATA.glob("lab/videos/*"))
        rows = ([title, *measure(folder, rig, version)] for title, rig in rigs.items() for version in VERSIONS)
        table("Live, every node a process", header, rows)
