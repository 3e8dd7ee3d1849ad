"""Takes that are bags. The cameras are found from image topics, CameraInfo and TF, or from recorded observations."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mocap_ros.errors import MocapError
from mocap_ros.files import natural_key
from mocap_ros.geometry.camera import LEVEL_CAMERA, Camera, guessed_camera
from mocap_ros.geometry.rig import DEPTH_SUFFIX, Rig
from mocap_ros.io import messages
from mocap_ros.io.bags import BagReader, read_bag
from mocap_ros.io.calibration import load_calibration
from mocap_ros.io.images import IMAGE_TYPES, decode, is_depth
from mocap_ros.io.names import camera_info_topic, is_rectified
from mocap_ros.io.recorded_transforms import RecordedTransforms
from mocap_ros.io.take import Shot, Take, TakeOptions
from mocap_ros.io.video import DEFAULT_FPS

OBSERVATION_TYPE = "mocap_ros/msg/ViewObservation"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RecordedCamera:
    """`first` is its first sound message. `delay` is how long after their stamps its messages were recorded.

    `observed` is what our detector made of its first image, if that was recorded: it holds the calibration in force.
    """

    topic: str
    first: Any
    info_topic: str | None
    period: float
    delay: int
    observed: Any = None


def find_cameras(bag: BagReader) -> dict[str, RecordedCamera]:
    """One image topic for each camera, by the shortest part of the topics that tells them apart."""
    infos = bag.topics("sensor_msgs/msg/CameraInfo")
    by_space: dict[str, RecordedCamera] = {}
    ours = ("/debug_image", "/cropped", "/labels", "/segmentation")
    images = [topic for topic in bag.topics(*IMAGE_TYPES) if not topic.endswith(ours)]
    for topic in sorted(
        images, key=lambda topic: (is_rectified(topic), topic.endswith("compressed"), "mono" in topic, topic)
    ):
        info = camera_info_topic(topic)
        camera = _probe(bag, topic, info if info in infos else None)
        by_space.setdefault(
            info.replace("/camera_info", DEPTH_SUFFIX * (is_depth(camera.first) and "depth" not in info) + "/"), camera
        )
    # A RealSense publishes its depth twice. Infrared images show the projector's dots, and no colour network reads
    # them.
    twice = {
        space.replace("aligned_depth_to_color", "depth") for space in by_space if "aligned_depth_to_color" in space
    }
    by_space = {
        space: camera
        for space, camera in by_space.items()
        if space not in twice and not re.search(r"/infra\d*/$", space)
    }
    observed = [_probe(bag, topic, None) for topic in bag.topics(OBSERVATION_TYPE)]
    if observed:
        pictured = {camera.topic: camera for camera in by_space.values()}
        return {
            one.first.camera: replace(pictured.get(one.first.image_topic, one), observed=one.first) for one in observed
        }
    if not by_space:
        topics = ", ".join(sorted({one.topic for one in bag.connections})[:8]) or "none"
        raise MocapError(f"{bag.path}: it has no images (its topics: {topics}). Record the cameras' image topics.")
    spaces = [[part for part in space.split("/")[:-1] if part] or ["camera"] for space in by_space]
    while all(len(parts) > 1 and parts[0] == spaces[0][0] for parts in spaces):
        spaces = [parts[1:] for parts in spaces]
    while all(len(parts) > 1 and parts[-1] == spaces[0][-1] for parts in spaces):
        spaces = [parts[:-1] for parts in spaces]
    names = [re.sub(r"(^|_)aligned_depth_to_color$", r"\1color_depth", "_".join(parts)) for parts in spaces]
    named = dict(zip(names, by_space.values()))
    return {name: named[name] for name in sorted(named, key=natural_key)}


def open_bag_take(path: Path, options: TakeOptions) -> Take:
    with read_bag(path) as bag:
        found = find_cameras(bag)
        cameras = {name: found[name] for name in options.chosen(list(found), path)}
        placers, world_frame, moving = _placers(bag, cameras, options)
        count = max(bag.count(camera.topic) for camera in cameras.values())
    delays = sorted((camera.delay for camera in cameras.values()), key=abs)
    usual = max(delays, key=lambda delay: sum(abs(delay - other) < 5e8 for other in delays))
    streams, first = [], []
    for name, camera in cameras.items():
        shift = camera.delay - usual if abs(camera.delay - usual) >= 5e8 else 0
        if shift:
            log.warning(
                f"{path}: the clock of camera '{name}' is {-shift * 1e-9:+.1f} s off. Its stamps are shifted to fit."
            )
        streams.append(partial(_shots, path, camera.topic, placers[name], shift))
        first.append(placers[name](camera.first, messages.stamp_of(camera.first.header.stamp)))
    fps = options.fps or 1e9 / min(camera.period for camera in cameras.values())
    return Take(
        Rig(tuple(first)),
        list(streams),
        fps,
        count,
        [path, *filter(None, [options.calibration])],
        world_frame,
        moving=moving,
    )


def _probe(bag: BagReader, topic: str, info_topic: str | None) -> RecordedCamera:
    first, stamps, delays = None, [], []
    for _, received, message in islice(bag.messages([topic]), 15):
        if first is None or not _readable(first):
            first = message
        stamps.append(messages.stamp_of(message.header.stamp) or received)
        delays.append(received - stamps[-1])
    steps = np.diff(np.unique(stamps))
    period = float(np.median(steps)) if len(steps) else 1e9 / DEFAULT_FPS
    return RecordedCamera(topic, first, info_topic, period, sorted(delays)[len(delays) // 2])


def _readable(message: Any) -> bool:
    with suppress(MocapError):
        return hasattr(message, "detections") or decode(message, "").size > 0
    return False


Placer = Callable[[Any, int], Camera]


def _placers(
    bag: BagReader, cameras: dict[str, RecordedCamera], options: TakeOptions
) -> tuple[dict[str, Placer], str, dict[str, str]]:
    """For each camera, a function from a message and its stamp to the calibration then; the world's frame; and the
    frames of the cameras that move."""
    sizes = {
        name: messages.observation_of(camera.observed).camera.size
        if camera.observed
        else decode(camera.first, camera.topic).shape[1::-1]
        for name, camera in cameras.items()
    }
    if options.calibration:
        rig = load_calibration(options.calibration, options.units, options.up).select(
            list(cameras), options.calibration
        )
        return {name: _fixed(rig[name].for_images(*sizes[name])) for name in cameras}, "world", {}
    if all(camera.first is camera.observed for camera in cameras.values()):
        return dict.fromkeys(cameras, lambda message, _: messages.observation_of(message).camera), "world", {}

    lenses, frames = {}, {}
    for name, camera in cameras.items():
        if camera.observed:
            lenses[name], frames[name] = (
                messages.observation_of(camera.observed).camera,
                camera.observed.header.frame_id,
            )
        elif camera.info_topic:
            info = next(bag.messages([camera.info_topic]))[2]
            lenses[name] = messages.camera_of(name, info, LEVEL_CAMERA, is_rectified(camera.topic)).for_images(
                *sizes[name]
            )
            frames[name] = info.header.frame_id or camera.first.header.frame_id
        elif len(cameras) == 1:
            lenses[name], frames[name] = (
                guessed_camera(name, sizes[name][0], sizes[name][1], options.focal),
                camera.first.header.frame_id,
            )
            log.warning(
                f"{bag.path}: {camera.topic} has no CameraInfo. Assuming a focal length of {lenses[name].focal:.0f} px."
            )
        else:
            raise MocapError(
                f"{bag.path}: camera '{name}' has no CameraInfo on {camera_info_topic(camera.topic)}. Record it, give "
                "a calibration with --rig, or pick other cameras with --cameras."
            )
    tree = RecordedTransforms(bag, list(frames.values()))
    roots = {name: tree.chain(frame)[-1] for name, frame in frames.items()}
    all_observed = all(camera.observed for camera in cameras.values())
    if (all_observed or len(set(frames.values())) == 1) and any(
        len(tree.chain(frame)) == 1 for frame in frames.values()
    ):
        if not all_observed:
            log.warning(f"{bag.path}: TF has no pose for the camera. Assuming that it is level, at the origin.")
        return {name: _fixed(lens) for name, lens in lenses.items()}, "world", {}
    world = max(roots.values(), key=list(roots.values()).count)
    for name, root in roots.items():
        if root != world:
            raise MocapError(
                f"{bag.path}: camera '{name}' has no pose: TF does not link its frame '{frames[name]}' to '{world}'. "
                "Record /tf_static, or give a calibration with --rig."
            )
    moving = {name: frame for name, frame in frames.items() if tree.moves(frame)}
    return {name: partial(_posed, lenses[name], tree, frames[name]) for name in cameras}, world, moving


def _fixed(camera: Camera) -> Placer:
    return lambda *_: camera


def _posed(lens: Camera, tree: RecordedTransforms, frame: str, _: Any, stamp: int) -> Camera:
    return replace(lens, world_from_camera=tree.root_from(frame, stamp))


def _shots(path: Path, topic: str, place: Placer, shift: int) -> Iterator[Shot]:
    last, skipped = -1, 0
    with read_bag(path) as bag:
        for _, received, message in bag.messages([topic]):
            stamp = (messages.stamp_of(message.header.stamp) or received) + shift
            if stamp <= last:
                skipped += 1
                continue
            last, camera = stamp, place(message, stamp)
            if hasattr(message, "detections"):
                yield Shot(
                    camera, stamp, observation=replace(messages.observation_of(message), camera=camera, stamp=stamp)
                )
            else:
                yield Shot(camera, stamp, partial(decode, message, f"{path}: {topic}"), depth=is_depth(message))
    if skipped:
        log.warning(f"{path}: {skipped} messages on {topic} came twice or out of order, and were left out.")
