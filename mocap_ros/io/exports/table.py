"""CSV, with a row for each frame, person and joint."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import orjson

from mocap_ros.body.model import BodyModel
from mocap_ros.files import staged
from mocap_ros.io.exports.result import Result, Write
from mocap_ros.io.takes.take import Take

HEADER = "frame,stamp,id,joint,x,y,z,qx,qy,qz,qw,vx,vy,vz,cxx,cxy,cxz,cyy,cyz,czz,views,measured\n"
_SCALES = 10.0 ** np.repeat([4, 5, 3, 10], [3, 4, 3, 6])  # The decimals that are kept.
_UPPER = [0, 1, 2, 4, 5, 8]


@contextmanager
def export(path: Path, take: Take, model: BodyModel) -> Iterator[Write]:
    names = [_cell(name) for name in model.names]

    def write(result: Result) -> None:
        seconds, nanoseconds = divmod(result.frame.stamp, 10**9)
        for one in result.frame.skeletons:
            start = f"{result.index},{seconds}.{nanoseconds:09},{one.id},"
            columns = (one.positions, one.orientations, one.velocities, one.covariances.reshape(-1, 9)[:, _UPPER])
            numbers = np.rint(np.ascontiguousarray(np.concatenate(columns, axis=1)) * _SCALES) / _SCALES + 0.0
            # JSON's rows of numbers are CSV's too, and orjson writes them faster than Python does.
            rows = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")
            cells = zip(names, rows, one.view_counts.tolist(), one.measured.astype(int).tolist())
            file.write("".join([f"{start}{name},{row},{views},{measured}\n" for name, row, views, measured in cells]))

    with staged(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(HEADER)
        yield write


def _cell(text: str) -> str:
    """Quoted where CSV needs it, and with an apostrophe first where a spreadsheet would run it as a formula."""
    text = f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text
