"""The appearance terms: both papers' ablations on rendered takes, and on balance under changing light."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import cv2
import numpy as np
from common import DATA, perception, score, table

from mocap_ros import Camera, Frame, Tracker, read_calibration
from mocap_ros.body.prediction import predictions_from
from mocap_ros.evidence.keypoints.networks import DetectorSettings, load_networks
from mocap_ros.io.video import open_footage
from mocap_ros.presets import load_preset
from mocap_ros.synth import furniture, stage
from mocap_ros.synth.bodies import BODIES, dressed
from mocap_ros.synth.evaluation import compare
from mocap_ros.synth.postures import posture_motion
from mocap_ros.synth.scenes import ring

TAKES, FRAMES, SETTLED, PERIOD = 4, 40, 9, 33_333_333
NETWORKS = load_networks(DetectorSettings())  # Held, so that every run shares them.
NEVER = 10**6
Images = list[list[np.ndarray]]


@cache
def rendered(number: int, light: str) -> tuple[list[Camera], Images, list[np.ndarray]]:
    """A test body that moves to a new pose every half second, in a furnished room."""
    generator = np.random.default_rng([6, number])
    motion = posture_motion(("reaching", "stepping")[number % 2], generator, 2, 0.5).moved(
        0, 0, generator.uniform(0, 7)
    )
    things = [furniture.floor(generator), *(furniture.wall(4, quarter * np.pi / 2, generator) for quarter in range(4))]
    things += [
        furniture.clutter(2.6 * np.array([np.cos(bearing), np.sin(bearing)]), generator) for bearing in (1.3, 2.9, 4.4)
    ]
    scene = stage.Stage(
        ring(4, 3.4, 1.7, size=(480, 480)), [(dressed(BODIES["test"][number], generator), motion)], things
    )
    lamp, images, joints = stage.lighting(light, generator), [], []
    for frame in range(FRAMES):
        renderings, (true,) = scene.at(frame / 30)
        images.append([cv2.GaussianBlur(one.colour(lamp(frame / 15)), (3, 3), 0.6) for one in renderings])
        joints.append(true)
    return scene.cameras, images, joints


def run(cameras: Sequence[Camera], images: Images, preset: str, period: int = PERIOD, **changes: Any) -> list[Frame]:
    settings = load_preset(preset, **changes)
    views, tracker = [perception(settings.evidence.values()) for _ in cameras], Tracker(settings)
    frames: list[Frame] = []
    for number, row in enumerate(images):
        last = frames[-1] if frames else None
        frames.append(
            tracker.update(
                [
                    view.observe(image, camera, number * period, last and predictions_from(last))
                    for view, image, camera in zip(views, row, cameras)
                ]
            )
        )
    return frames


def synthetic(light: str, count: int, preset: str, every: int) -> str:
    errors = []
    for number in range(TAKES):
        cameras, images, joints = rendered(number, light)
        frames = run(cameras[:count], images, preset, detect_every=every)[SETTLED:]
        errors += list(
            np.linalg.norm(compare(frames, lambda stamp, joints=joints: {0: joints[stamp // PERIOD]}).errors, axis=2)
        )
    return f"{1000 * np.mean(errors):.0f} / {1000 * np.mean(np.array(errors)[:, [2, 5, 8, 11]]):.0f}"


def relit(image: np.ndarray, frame: int) -> np.ndarray:
    """Sudden dimming, two colour casts, and a hard shadow that sweeps across."""
    gain = np.array(((1, 1, 1), (0.35, 0.35, 0.35), (1, 0.75, 0.5), (0.5, 0.65, 0.9))[frame // 12 % 4], np.float32)
    shadow = np.abs(np.arange(image.shape[1]) / image.shape[1] - (frame - 8) % 25 / 20) < 0.15 * (frame >= 8)
    return (image * (gain * np.where(shadow, 0.35, 1)[:, None]).astype(np.float32)).astype(np.uint8)


def balance() -> Iterator[list[object]]:
    """At 30 Hz and half size. The truth is another tracker's result, so this measures agreement."""
    rig, videos = read_calibration(DATA / "balance/calibration.toml"), sorted((DATA / "balance/videos").iterdir())
    steady = list(
        map(list, zip(*([load() for _, load in open_footage(video, scale=0.5).frames()][::2] for video in videos)))
    )
    cameras = [camera.for_images(*image.shape[1::-1]) for camera, image in zip(rig.cameras, steady[0])]
    changing = [[relit(image, frame) for image in row] for frame, row in enumerate(steady)]
    for name, images in (("steady", steady), ("changing", changing)):
        for every in (1, 4):
            runs = (run(cameras, images, preset, detect_every=every) for preset in ("default", "colour", "materials"))
            scores = (
                score(DATA / "balance", (one for frame in frames for one in (frame, Frame(0)))) for frames in runs
            )
            yield [name, every, *(f"{one['mpjpe_mm']:.0f} / {one['wrists_mm']:.0f}" for one in scores)]


def cost(preset: str) -> list[object]:
    """What a view adds, at the camera and in the solver, against the detector's time for that view."""
    cameras, images, _ = rendered(0, "steady")
    tracker, plain = Tracker(preset), Tracker()
    readers = [perception([tracker.settings.evidence[preset]]) for _ in cameras]
    detectors, last, spent = [perception(plain.settings.evidence.values()) for _ in cameras], None, np.zeros(4)
    for number, row in enumerate(images):
        marks = [time.process_time()]
        views = [
            one.observe(image, camera, number * PERIOD, last and predictions_from(last))
            for one, image, camera in zip(detectors, row, cameras)
        ]
        marks.append(time.process_time())
        plain.update(views)
        marks.append(time.process_time())
        views = [
            replace(
                view, gaussians=one.observe(image, view.camera, view.stamp, last and predictions_from(last)).gaussians
            )
            for one, image, view in zip(readers, row, views)
        ]
        marks.append(time.process_time())
        last = tracker.update(views)
        spent += np.diff([*marks, time.process_time()]) * (number >= SETTLED) * 1000 / (FRAMES - SETTLED) / len(cameras)
    added = float(spent[2] + spent[3] - spent[1])
    return [f"`{preset}`", float(spent[2]), float(spent[3] - spent[1]), added, f"{added / spent[0]:.2f}"]


def main() -> None:
    columns = {
        "Detections": ("default", 1),
        "+ colour": ("colour", 1),
        "+ materials": ("materials", 1),
        "Colour only": ("colour", NEVER),
        "Materials only": ("materials", NEVER),
    }
    rows = (
        [light, count, *(synthetic(light, count, *column) for column in columns.values())]
        for light in stage.LIGHTINGS
        for count in (2, 3, 4)
    )
    table("Rendered takes: mm for all limb joints / for wrists and ankles", ["Light", "Cameras", *columns], rows)
    presets = ("default", "colour", "materials")
    rows = ([count, *(synthetic("steady", count, preset, 4) for preset in presets)] for count in (2, 3, 4))
    table("The same in steady light, with the detector on every 4th frame", ["Cameras", *list(columns)[:3]], rows)
    table("Balance: mpjpe_mm / wrists_mm", ["Light", "Detector every", *list(columns)[:3]], balance())
    table(
        "Cost for one person, ms a view",
        ["Preset", "At the camera", "In the solver", "Total", "Times the detector's"],
        map(cost, presets[1:]),
    )
