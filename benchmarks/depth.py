"""Depth cameras: the synthetic test set, and real Kinect takes."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from common import DATA, mean, score, table, tracked

import mocap_ros
from mocap_ros.evidence.depth.label_image import label_image
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.offline import prepare
from mocap_ros.synth import stage
from mocap_ros.synth.clips import load_clips
from mocap_ros.synth.samples import Population

TAKES, FRAMES, ROOMS = 12, 30, 100
KEYS = ("mpjpe_mm", "wrists_mm", "pck100", "recall", "people")


def synthetic(folder: Path, furnished: bool) -> Iterator[list[object]]:
    population, votes, regressed, hits, pixels, seconds = (
        Population(load_clips(DATA / "cmu_motion", "test"), "test"),
        [],
        [],
        0,
        0,
        [],
    )
    for number in range(TAKES):
        generator, take = np.random.default_rng([7, number]), folder / f"{furnished}{number}"
        scene = stage.random_stage(population, generator, FRAMES / stage.FPS, furnished=furnished)
        list(stage.write_take(scene, take, FRAMES, ("depth", "labels"), stage.lighting("steady", generator), generator))
        results, times = [], []
        for result in prepare(take, TakeOptions(fps=stage.FPS)).results():
            results.append(result)
            times.append(time.perf_counter())
        seconds.append((times[-1] - times[4]) / (FRAMES - 5))
        votes.append(score(take, [result.frame for result in results]))
        views = [[shot.observation for shot in result.shots if shot.observation] for result in results]
        regressed.append(score(take, tracked(views, preset="depth-regression")))
        for result in results[4::5]:
            for shot in (shot for shot in result.shots if shot.observation):
                true = cv2.imread(
                    str(take / "labels" / shot.camera.name / f"{result.index:06}.png"), cv2.IMREAD_UNCHANGED
                )
                body = (true > 0) & (shot.image() > 0)
                hits, pixels = (
                    hits + (label_image(shot.image(), shot.observation) == true)[body].sum(),
                    pixels + body.sum(),
                )
    name = "in a furnished room" if furnished else "the person alone"
    yield [
        name,
        "`depth`",
        100 * float(hits / pixels),
        *(mean(votes)[key] for key in KEYS),
        1 / float(np.mean(seconds)),
    ]
    yield [name, "`depth-regression`", "", *(mean(regressed)[key] for key in KEYS), ""]


def has_ghost(folder: Path, number: int) -> bool:
    generator, take = np.random.default_rng([28, number]), folder / f"empty{number}"
    scene = stage.random_stage(Population(load_clips(DATA / "cmu_motion", "test"), "test"), generator, 1.0, people=0)
    list(stage.write_take(scene, take, 5, ("depth",), stage.lighting("steady", generator), generator))
    return any(frame.skeletons for frame in mocap_ros.track(take, fps=10))


def main() -> None:
    with TemporaryDirectory() as folder:
        rows = (row for furnished in (False, True) for row in synthetic(Path(folder), furnished))
        table(
            "Synthetic test set, 3 cameras at 512×424", ["Scene", "Preset", "Parts, %", *KEYS, "Frames a second"], rows
        )
        ghosts = sum(has_ghost(Path(folder), number) for number in range(ROOMS))
    table("Furnished rooms with nobody in them, 3 cameras", ["Rooms", "With a false skeleton"], [[ROOMS, ghosts]])
    scores = mean([score(take, mocap_ros.track(take, fps=30)) for take in sorted((DATA / "utd_mhad").iterdir())])
    table("UTD-MHAD: one real Kinect, mean of 27 takes", KEYS, [[scores[key] for key in KEYS]])
