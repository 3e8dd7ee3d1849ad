"""The demo's video: what the live graph published, drawn over the footage."""

from dataclasses import replace
from pathlib import Path

from mocap_ros.body.model import load_model
from mocap_ros.errors import MocapError
from mocap_ros.graph.demo import demo_take
from mocap_ros.io import messages
from mocap_ros.io.bags.storage import read_bag
from mocap_ros.io.exports import open_export
from mocap_ros.io.exports.result import Result
from mocap_ros.io.takes.folder import open_folder_take
from mocap_ros.io.takes.take import TakeOptions

_SLOWER = 4  # Times, than the footage.


def render(bag_path: Path, video: Path, speed: float) -> None:
    take = open_folder_take(demo_take(), TakeOptions())
    with read_bag(bag_path) as bag:
        starts = [messages.stamp_of(message) for _, _, message in bag.messages(["/mocap/playback_start"])]
        frames = [messages.frame_of(message) for _, _, message in bag.messages(["/mocap/skeletons"]) if message.views]
    if not starts or not any(frame.skeletons for frame in frames):
        raise MocapError(
            f"{bag_path}: the graph tracked nobody. Read the nodes' warnings above, or try a lower --speed."
        )
    by_index = {round((frame.stamp - starts[0]) * 1e-9 * speed * take.fps): frame for frame in frames}
    with open_export(video, take, load_model()) as write:
        for index, shots in enumerate(take.instants()):
            if index in by_index:
                write(Result(index, replace(by_index[index], stamp=_SLOWER * shots[0].stamp), shots))
    print(f"Tracked {len(by_index)} of {take.count} frames.")
