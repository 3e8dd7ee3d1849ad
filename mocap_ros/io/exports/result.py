"""What every export is given for each frame."""

from collections.abc import Callable
from dataclasses import dataclass

from mocap_ros.body.skeleton import Frame
from mocap_ros.io.takes.take import Shot


@dataclass(frozen=True, eq=False)
class Result:
    """`index` counts input frames from 0."""

    index: int
    frame: Frame
    shots: list[Shot]


Write = Callable[[Result], None]
