"""The live graph with many `observation_topic` inputs, which this process publishes."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from common import table
from graph import running
from mocap_ros.msg import SkeletonArray, ViewObservation
from speed import crowd

from mocap_ros.io import messages
from mocap_ros.nodes.base import TYPES

PERIOD, WARM, FRAMES = 1.0, 4, 12  # s, which even the largest scene can keep up with; frames


def cost(cameras: int, people: int) -> list[object]:
    frames, heard = crowd(cameras, people), []
    topics = {view.camera.name: f"/{view.camera.name}/people" for view in frames[0]}
    rig = {"cameras": {name: {"observation_topic": topic} for name, topic in topics.items()}, "sync": {"deadline": 0.8}}
    with TemporaryDirectory() as folder, running(Path(folder), rig) as (node, executor, process):
        node.create_subscription(SkeletonArray, "/mocap/skeletons", heard.append, 1)
        publishers = [node.create_publisher(ViewObservation, topic, 10) for topic in topics.values()]
        while not (
            all(one.get_subscription_count() for one in publishers) and node.count_publishers("/mocap/skeletons")
        ):
            time.sleep(0.2)
        for number, views in enumerate(frames[: WARM + FRAMES]):
            if number == WARM:
                before = {child: sum(child.cpu_times()[:2]) for child in process.children()}
            stamp = time.time_ns()
            for publisher, view in zip(publishers, views):
                publisher.publish(messages.observation(TYPES, replace(view, stamp=stamp), "optical"))
            while time.time_ns() < stamp + PERIOD * 1e9:
                executor.spin_once(timeout_sec=0.02)
        spent = {child.name(): 1000 * (sum(child.cpu_times()[:2]) - start) / FRAMES for child, start in before.items()}
    total = spent["sync"] + spent["tracker"]
    return [
        cameras,
        people,
        len(heard[-1].skeletons),
        spent["sync"],
        spent["tracker"],
        f"{total / cameras / people:.2f}",
    ]


def main() -> None:
    header = ["Cameras", "People", "Tracked", "Sync, CPU ms a frame", "Tracker", "Both, for each camera and person"]
    table("The live graph on keypoints, at 1 Hz", header, (cost(*size) for size in ((8, 5), (16, 10), (32, 20))))
