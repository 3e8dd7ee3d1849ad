"""What the benchmarks share: the recordings, their scorer, and tables."""

import os
import runpy
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mocap_ros import Frame, Tracker, ViewObservation
from mocap_ros.body.model import load_model
from mocap_ros.evidence.keypoints.networks import DetectorSettings
from mocap_ros.evidence.protocol import Evidence, Station
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.offline import open_take
from mocap_ros.perception.camera import CameraPerception
from mocap_ros.presets import load_preset
from mocap_ros.tracking.hindsight.smoothing import Smoother

SHARED = Path(os.environ.get("MOCAP_ROS_BENCHMARK_DATA") or Path(__file__).parents[2] / "shared")
DATA = SHARED / "data"
if not DATA.is_dir():
    sys.exit(f"{DATA} is missing. docs/benchmarks.md says what it holds; MOCAP_ROS_BENCHMARK_DATA names its parent.")
SCORER = runpy.run_path(str(SHARED / "score.py"))


def poses(frames: Iterable[Frame]) -> dict[int, dict[str, dict[str, np.ndarray]]]:
    """As the scorer takes them."""
    return {
        number: {str(one.id): dict(zip(one.joint_names, one.positions)) for one in frame.skeletons}
        for number, frame in enumerate(frames)
    }


def score(take: Path, frames: Iterable[Frame]) -> dict[str, float]:
    return SCORER["score"](SCORER["read"](take / "truth.csv"), poses(frames))


def mean(scores: Sequence[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.nanmean([one[key] for one in scores])) for key in scores[0]}


@cache
def shelf() -> list[list[ViewObservation]]:
    return [[shot.observation for shot in shots] for shots in open_take(DATA / "shelf", TakeOptions(fps=25)).instants()]


def tracked(
    frames: Iterable[Sequence[ViewObservation]],
    smooth: bool = False,
    preset: str = "default",
    floor: float | None = None,
    **changes: Any,
) -> list[Frame]:
    tracker = Tracker(load_preset(preset, **changes), floor=floor)
    smoother, live = Smoother(tracker), []
    for views in frames:
        live.append(tracker.update(views))
        if smooth:
            smoother.record(live[-1])
    return smoother.frames() if smooth else live


def perception(kinds: Iterable[Evidence], background: np.ndarray | None = None) -> CameraPerception:
    return CameraPerception(kinds, "colour", Station(load_model(), DetectorSettings(), background))


def undetected(view: ViewObservation) -> ViewObservation:
    return replace(view, keypoints=view.keypoints[:0], reused=None, signatures=None, looked=np.zeros((0, 4)))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (
            f"{cell:.{3 if abs(cell) <= 1 and cell else 1}f}" if isinstance(cell, float) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
