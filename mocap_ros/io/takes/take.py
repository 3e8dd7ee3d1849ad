"""A recording, whatever its form: for each camera, a stream of shots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError, suggest
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rig import Rig, device_name
from mocap_ros.limits import check_camera_count
from mocap_ros.timing.sync import SAME_INSTANT


@dataclass(frozen=True)
class TakeOptions:
    """`keypoint_names` is the order of keypoint files that follow no common layout."""

    calibration: Path | None = None
    cameras: Sequence[str] | None = None
    fps: float | None = None
    units: str | None = None
    up: str | None = None
    focal: float | None = None
    keypoint_names: tuple[str, ...] = ()

    def chosen(self, available: Sequence[str], source: Path) -> list[str]:
        for name in self.cameras or ():
            if name not in available:
                raise MocapError(f"{source}: it has no camera '{name}'. {suggest(name, available)}")
        names = [name for name in available if not self.cameras or {name, device_name(name)} & set(self.cameras)]
        check_camera_count(len(names), str(source))
        return names


@dataclass(frozen=True, eq=False)
class Shot:
    """One camera at one time. `image` loads its RGB pixels, or its `depth` in metres; `observation` is there if
    keypoints were recorded."""

    camera: Camera
    stamp: int
    image: Callable[[], Array] | None = None
    observation: ViewObservation | None = None
    depth: bool = False


@dataclass(frozen=True, eq=False)
class Take:
    """`count` is the expected number of frames, and `inputs` are the paths that no output may replace.

    `rig` is as at the start. `moving` gives the TF frame of each camera that does not stay there. `backgrounds`
    are images of the empty scene.
    """

    rig: Rig
    streams: list[Callable[[], Iterator[Shot]]]
    fps: float
    count: int
    inputs: list[Path]
    world_frame: str = "world"
    backgrounds: Mapping[str, Path] = field(default_factory=dict)
    moving: Mapping[str, str] = field(default_factory=dict)
    depth_cameras: frozenset[str] = frozenset()

    def instants(self) -> Iterator[list[Shot]]:
        """The shots, grouped by time. A camera that is slower, or has ended, is missing from some groups."""
        streams = [stream() for stream in self.streams]
        heads = [next(stream, None) for stream in streams]
        while any(heads):
            end = min(head.stamp for head in heads if head) + SAME_INSTANT * 1e9 / self.fps
            taken = [number for number, head in enumerate(heads) if head and head.stamp <= end]
            yield [head for number in taken if (head := heads[number])]
            for number in taken:
                heads[number] = next(streams[number], None)
