"""100,000 frames through the real graph, with people coming and going, as fast as it takes them."""

import re
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from common import table
from graph import running
from mocap_ros.msg import SkeletonArray, ViewObservation
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from mocap_ros.body.model import load_model
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.io import messages
from mocap_ros.nodes.base import TYPES
from mocap_ros.nodes.inputs import Serialised
from mocap_ros.synth.postures import walk
from mocap_ros.synth.scenes import Actor, Noise, Scene, ring

FRAMES, AHEAD = 100_000, 2


def rows(folder: Path) -> Iterator[list[object]]:
    visitors = [
        Actor(walk((-1.5, 0), (1.5, 0), 2.5).moved(0, 0, 2.4 * n), start=start, end=start + 2.5)
        for n, start in enumerate((0, 1.5, 9, 16, 17, 25))
    ]
    scene = Scene(load_model(), ring(2), visitors, COCO_17, Noise(hidden=0.1, wrong=0.01))
    cycle = [[serialize_message(messages.observation(TYPES, view, "")) for view in views] for views in scene.frames(33)]
    rig = {"cameras": {camera.name: {"observation_topic": f"/{camera.name}/people"} for camera in scene.cameras}}
    with running(folder, rig, "--hri", "--moveit") as (node, executor, process):
        publishers = [node.create_publisher(ViewObservation, f"/{camera.name}/people", 10) for camera in scene.cameras]
        names, state = set(), {"done": 0, "heard": 0, "id": 0}

        def on_skeletons(data: bytes) -> None:
            serialised = Serialised("mocap_ros/SkeletonArray", data, 0)
            state["done"], state["heard"] = serialised.stamp, state["heard"] + 1
            if state["heard"] % 30 == 0:
                state["id"] = max([state["id"], *(one.id for one in serialised.unpack().skeletons)])

        node.create_subscription(SkeletonArray, "/mocap/skeletons", on_skeletons, 100, raw=True)
        node.create_subscription(
            TFMessage, "/tf", lambda data: names.update(re.findall(rb"[a-z_]+_p\d+", data)), 10, raw=True
        )
        while not node.count_publishers("/mocap/skeletons") or not all(
            one.get_subscription_count() for one in publishers
        ):
            time.sleep(0.5)
        time.sleep(3)
        start, period = time.time_ns(), 33_333_333
        for frame in range(1, FRAMES + 1):
            stamp, patience = start + frame * period, time.monotonic() + 1
            for publisher, data in zip(publishers, cycle[frame % len(cycle)]):
                publisher.publish(data[:4] + struct.pack("<iI", *divmod(stamp, 10**9)) + data[12:])
            while state["done"] < stamp - AHEAD * period and time.monotonic() < patience:
                executor.spin_once(timeout_sec=0.1)
            if frame % (FRAMES // 5) == 0:
                memory = sum(child.memory_info().rss for child in process.children()) / 2**20
                published = sum(bool(node.count_publishers(name)) for name, _ in node.get_topic_names_and_types())
                yield [frame, state["heard"], state["id"], memory, len(names), published]


def main() -> None:
    with TemporaryDirectory() as name:
        table(
            "Soak",
            ["Frames in", "Frames out", "People so far", "All nodes, MB", "TF frames so far", "Topics"],
            rows(Path(name)),
        )
