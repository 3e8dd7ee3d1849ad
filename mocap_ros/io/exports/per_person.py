"""Formats that hold one person a file, on an even time grid."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.files import staged
from mocap_ros.io.exports.result import Result, Write
from mocap_ros.io.takes.take import Take

# For formats whose readers expect y up: forward stays x, and z points to the right.
Y_UP_FROM_WORLD = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Motion:
    """(frames, joints, 3) positions and (frames, joints, 4) orientations over the whole take; NaN while absent."""

    model: BodyModel
    fps: float
    positions: Array
    orientations: Array


@contextmanager
def export(write_motion: Callable[[Path, Motion], None], path: Path, take: Take, model: BodyModel) -> Iterator[Write]:
    """The person who is there longest goes to `path`, and each other to `<stem>_id<N>` beside it."""
    people: dict[int, dict[int, Array]] = defaultdict(dict)
    stamps: list[int] = []

    def write(result: Result) -> None:
        for skeleton in result.frame.skeletons:
            people[skeleton.id][len(stamps)] = np.hstack([skeleton.positions, skeleton.orientations]).astype(np.float32)
        stamps.append(result.frame.stamp)

    yield write
    if not people:
        log.warning(f"{path}: nobody was tracked, so it is not written.")
        return
    # Frames that a camera dropped are gaps in the grid.
    slots = np.cumsum([0, *np.clip(np.round(np.diff(stamps) * take.fps / 1e9), 1, 10_000).astype(int)])
    for rank, number in enumerate(sorted(people, key=lambda number: -len(people[number]))):
        poses = np.full((slots[-1] + 1, len(model.names), 7), np.nan)
        poses[slots[list(people[number])]] = list(people[number].values())
        with staged(path.with_stem(f"{path.stem}_id{number}") if rank else path) as scratch:
            write_motion(scratch, Motion(model, take.fps, poses[..., :3], poses[..., 3:]))
