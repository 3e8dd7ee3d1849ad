"""Frames from a video file or a folder of images."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError
from mocap_ros.files import list_folder
from mocap_ros.io.images import decode_file
from mocap_ros.limits import check_image_size

VIDEO_ENDINGS = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".m4v", ".mts", ".mpg", ".mpeg", ".wmv")
IMAGE_ENDINGS = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
DEFAULT_FPS = 30.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Footage:
    """`frames()` yields each frame's time in nanoseconds from the first, and a function that gives its RGB pixels.

    `size` is as shown, after any rotation that the file asks for. `count` is 0 if unknown.
    """

    size: tuple[int, int]
    fps: float
    count: int
    frames: Callable[[], Iterator[tuple[int, Callable[[], Array]]]]


def open_footage(path: Path, fps: float | None = None, scale: float = 1.0, depth: bool = False) -> Footage:
    """`fps` replaces the video's own frame times. A folder of `depth` images gives metres instead of RGB."""
    if depth and not path.is_dir():
        raise MocapError(f"{path}: it is not a folder. Give depth as a folder of 16-bit PNG images in millimetres.")
    return _open_folder(path, fps or DEFAULT_FPS, scale, depth) if path.is_dir() else _open_video(path, fps, scale)


class Converter:
    """Turns one video's decoded frames into upright RGB. Setting up a conversion costs as much as doing it."""

    def __init__(self, scale: float) -> None:
        self._scale, self._reformatter = scale, VideoReformatter()

    def pixels(self, frame: Any) -> Array:
        image = self._reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()
        return np.ascontiguousarray(np.rot90(scaled(image, self._scale), round(frame.rotation / 90)))


def scaled(image: Array, scale: float) -> Array:
    method = cv2.INTER_AREA if image.ndim == 3 else cv2.INTER_NEAREST_EXACT  # Depth must not be averaged across edges.
    return image if scale == 1 else cv2.resize(image, None, fx=scale, fy=scale, interpolation=method)


def _open_folder(folder: Path, fps: float, scale: float, depth: bool) -> Footage:
    files = list_folder(folder, IMAGE_ENDINGS)
    if not files:
        raise MocapError(f"{folder}: it holds no images. Put JPEG or PNG files there.")

    def load(file: Path) -> Array:
        return scaled(decode_file(file, depth), scale)

    def frames() -> Iterator[tuple[int, Callable[[], Array]]]:
        return ((round(number * 1e9 / fps), partial(load, file)) for number, file in enumerate(files))

    height, width = load(files[0]).shape[:2]
    return Footage((width, height), fps, len(files), frames)


def _open_video(path: Path, fps: float | None, scale: float) -> Footage:
    name = f"file:{path}"  # Or FFmpeg would take a name with a colon for a URL.
    try:
        with av.open(name) as container:
            stream = container.streams.video[0]
            check_image_size(stream.width, stream.height, str(path))
            rate, count = fps or float(stream.average_rate or stream.guessed_rate or DEFAULT_FPS), stream.frames
            height, width = Converter(scale).pixels(next(container.decode(stream))).shape[:2]
    except (av.FFmpegError, IndexError, StopIteration) as error:
        reason = getattr(error, "strerror", None) or "it has no video frames"
        raise MocapError(
            f"{path}: cannot read it as a video ({reason}). Check the path, or convert it to MP4."
        ) from None

    def frames() -> Iterator[tuple[int, Callable[[], Array]]]:
        with av.open(name) as container:
            container.streams.video[0].thread_count = 1
            start, stamp, number, converter = None, -1, -1, Converter(scale)
            try:
                for number, frame in enumerate(container.decode(video=0)):
                    seconds = number / rate if fps or frame.time is None else frame.time
                    start = seconds if start is None else start
                    stated = round((seconds - start) * 1e9)
                    stamp = stated if stated > stamp else stamp + round(1e9 / rate)
                    yield stamp, partial(converter.pixels, frame)
            except av.FFmpegError as error:
                log.warning(
                    f"{path}: it is damaged after frame {number} ({error.strerror}). Going on without the rest."
                )

    return Footage((width, height), rate, count, frames)
