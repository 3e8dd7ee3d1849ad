"""Frames from a video file or a folder of images."""

import logging
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import gcd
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
from mocap_ros.io.numbering import clock_times, frame_numbers
from mocap_ros.limits import check_image_size

VIDEO_ENDINGS = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".m4v", ".mts", ".mpg", ".mpeg", ".wmv")
IMAGE_ENDINGS = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
DEFAULT_FPS = 30.0
_FIRST_TRIES = 10  # Images of a folder, of which one must be sound.
# FFmpeg takes six times as long over 4:4:4. With no stated range and colour space, video is BT.601.
_UNSPECIFIED = (0, 2)
_RGB_FROM_YUV = np.array([[1.164, 0, 1.596, -222.9], [1.164, -0.392, -0.813, 135.6], [1.164, 2.017, 0, -276.8]])

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Footage:
    """`frames()` yields each frame's time in nanoseconds from the first, and a function that gives its RGB pixels.

    `size` is as shown, after any rotation that the file asks for. `count` is 0 if unknown. A folder's images have their
    `numbers`, and the first one's time by its name is `start`.
    """

    size: tuple[int, int]
    fps: float
    count: int
    frames: Callable[[], Iterator[tuple[int, Callable[[], Array]]]]
    numbers: Sequence[int] = ()
    start: int | None = None
    own_rate: bool = True


def open_footage(path: Path, fps: float | None = None, scale: float = 1.0, depth: bool = False) -> Footage:
    """`fps` replaces the video's own frame times. A folder of `depth` images gives metres instead of RGB."""
    if depth and not path.is_dir():
        raise MocapError(f"{path}: it is not a folder. Give depth as a folder of 16-bit PNG images in millimetres.")
    return _open_folder(path, fps, scale, depth) if path.is_dir() else _open_video(path, fps, scale)


class Converter:
    """Turns one video's decoded frames into upright RGB. Setting up a conversion costs as much as doing it."""

    def __init__(self, scale: float) -> None:
        self._scale, self._reformatter = scale, VideoReformatter()

    def pixels(self, frame: Any) -> Array:
        if frame.format.name == "yuv444p" and (frame.color_range, frame.colorspace) == _UNSPECIFIED:
            planes = [np.frombuffer(one, np.uint8).reshape(-1, one.line_size) for one in frame.planes]
            image = cv2.transform(cv2.merge([one[: frame.height, : frame.width] for one in planes]), _RGB_FROM_YUV)
        else:
            image = self._reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()
        return np.ascontiguousarray(np.rot90(scaled(image, self._scale), round(frame.rotation / 90)))


def scaled(image: Array, scale: float) -> Array:
    method = cv2.INTER_AREA if image.ndim == 3 else cv2.INTER_NEAREST_EXACT  # Depth must not be averaged across edges.
    return image if scale == 1 else cv2.resize(image, None, fx=scale, fy=scale, interpolation=method)


def is_video(path: Path) -> bool:
    """By what the decoder makes of it. It would also show text and still images."""
    try:
        with av.open(f"file:{path}") as container:
            return bool(container.streams.video) and not re.search(r"tty|image2|_pipe$|bin$", container.format.name)
    except (av.FFmpegError, UnicodeError):
        return False


def _open_folder(folder: Path, fps: float | None, scale: float, depth: bool) -> Footage:
    files = list_folder(folder, IMAGE_ENDINGS)
    if not files:
        raise MocapError(f"{folder}: it holds no images. Put JPEG or PNG files there.")
    numbers, times = frame_numbers(files), None if fps else clock_times(files)
    if times:
        files, times = [file for _, file in sorted(zip(times, files))], sorted(times)
        rate, stamps = 1e9 / float(np.median(np.diff(times))), [time - times[0] for time in times]
    else:
        rate, step = fps or DEFAULT_FPS, gcd(*np.diff(numbers).tolist()) or 1  # Every nth frame may have been kept.
        stamps = [round((number - numbers[0]) / step * 1e9 / rate) for number in numbers]

    def load(file: Path) -> Array:
        return scaled(decode_file(file, depth), scale)

    def frames() -> Iterator[tuple[int, Callable[[], Array]]]:
        return ((stamp, partial(load, file)) for stamp, file in zip(stamps, files))

    for file in files[:_FIRST_TRIES]:
        try:
            height, width = load(file).shape[:2]
            break
        except MocapError:
            if file is files[:_FIRST_TRIES][-1]:
                raise
    start = times[0] if times else round(numbers[0] / step * 1e9 / rate)
    return Footage((width, height), rate, len(files), frames, numbers, start, own_rate=bool(times))


def _open_video(path: Path, fps: float | None, scale: float) -> Footage:
    name = f"file:{path}"  # Or FFmpeg would take a name with a colon for a URL.
    try:
        with av.open(name) as container:
            stream = container.streams.video[0]
            if stream.codec_context is None:
                raise MocapError(f"{path}: its codec is unknown. Export it as H.264 from the program that wrote it.")
            check_image_size(stream.codec_context.width, stream.codec_context.height, str(path))
            rates = [stream.average_rate, stream.guessed_rate]
            if container.format.flags & av.format.Flags.no_timestamps.value:  # A raw stream's average is always 25.
                rates.insert(0, stream.codec_context.framerate)
            rate, count = fps or float(next(filter(None, rates), DEFAULT_FPS)), stream.frames
            height, width = Converter(scale).pixels(next(_decoded(container, None))[1]).shape[:2]
    except (av.FFmpegError, IndexError, StopIteration) as error:
        reason = getattr(error, "strerror", None) or "it has no video frames"
        raise MocapError(
            f"{path}: cannot read it as a video ({reason}). Check the path, or convert it to MP4."
        ) from None

    def frames() -> Iterator[tuple[int, Callable[[], Array]]]:
        with av.open(name) as container:
            start, stamp, converter = None, -1, Converter(scale)
            for number, (time, frame) in enumerate(_decoded(container, path)):
                seconds = number / rate if fps or time is None else time
                start = seconds if start is None else start
                stated = round((seconds - start) * 1e9)
                stamp = stated if stated > stamp else stamp + round(1e9 / rate)
                yield stamp, partial(converter.pixels, frame)

    return Footage((width, height), rate, count, frames)


def _decoded(container: Any, warn_of: Path | None) -> Iterator[tuple[float | None, Any]]:
    """Each frame's time in seconds, and the frame. A damaged packet costs only itself."""
    stream, number, damaged = container.streams.video[0], 0, ""
    stream.codec_context.thread_count = 1
    slots: deque[float] = deque()  # An AVI has no presentation times. Its frames are shown in its packets' slots.
    try:
        for packet in container.demux(stream):
            if container.format.name == "avi" and packet.dts is not None:
                slots.append(float(packet.dts * stream.time_base))
            try:
                decoded = packet.decode()
            except av.FFmpegError as error:
                decoded, damaged = [], damaged or f"frame {number} is damaged ({error.strerror}), and is left out."
                if slots:
                    slots.popleft()
            for frame in decoded:
                yield slots.popleft() if slots else frame.time, frame
                number += 1
    except av.FFmpegError as error:
        damaged = f"it is damaged after frame {number} ({error.strerror}). Going on without the rest."
    if damaged and warn_of:
        log.warning(f"{warn_of}: {damaged}")
