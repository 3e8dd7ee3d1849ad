"""Uncertainty, timing and the pose prior, on keypoint scenes with true joints."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from common import DATA, table, tracked

from mocap_ros.body.model import load_model
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.synth.clips import load_clips
from mocap_ros.synth.evaluation import LIMB_JOINTS, Comparison, compare
from mocap_ros.synth.motion import Motion
from mocap_ros.synth.postures import POSTURES, posture_motion
from mocap_ros.synth.scenes import Actor, Noise, Scene, random_shape, ring

HUMAN = load_model()
FAULTY = Noise(hidden=0.15, wrong=0.02)


def scenes(motions: Sequence[Motion], cameras: int, noise: Noise = FAULTY) -> list[Scene]:
    generator = np.random.default_rng(0)
    actors = [Actor(motion.moved(0, 0, generator.uniform(0, 7)), random_shape(HUMAN, generator)) for motion in motions]
    return [Scene(HUMAN, ring(cameras, 5.0), [actor], COCO_17, noise, seed=seed) for seed, actor in enumerate(actors)]


def results(chosen: Sequence[Scene], **changes: Any) -> list[Comparison]:
    return [
        compare(tracked(one.frames(min(2.5, one.actors[0].motion.duration)), **changes), one.truth, gate=3)
        for one in chosen
    ]


def error(chosen: Sequence[Scene], **changes: Any) -> float:
    return float(np.mean([one.error_mm for one in results(chosen, **changes)]))


def lag_ms(scene: Scene, floor: float | None) -> float:
    """The delay of the truth that fits the tracked wrists best."""
    frames, delays = tracked(scene.frames(4), floor=floor)[5:], np.arange(-10, 40)
    wrists = ("left_wrist", "right_wrist")
    errors = [
        compare(frames, lambda stamp, ms=ms: scene.truth(stamp - ms * 10**6), wrists, gate=3).errors for ms in delays
    ]
    return float(delays[np.argmin([(one**2).mean() for one in errors])])


def jitter_mm(scene: Scene, floor: float | None) -> float:
    """The mean movement of a still person's limb joints from one frame to the next."""
    frames = tracked(scene.frames(4), floor=floor)[15:]
    points = [[frame.skeletons[0].position(name) for name in LIMB_JOINTS] for frame in frames]
    return 1000 * float(np.linalg.norm(np.diff(points, axis=0), axis=2).mean())


def main() -> None:
    generator, clips = np.random.default_rng(1), load_clips(DATA / "cmu_motion", "test")
    mixed = clips + [posture_motion(posture, generator, 2.5) for posture in POSTURES]
    fast = [posture_motion("reaching", generator, 4, period=0.5) for _ in range(4)]
    still = Motion([posture_motion("standing", generator, 1).poses[0]] * 2, 10.0)

    def uncertainty() -> Iterator[list[object]]:
        for cameras, floor in ((1, None), (1, 0.0), (2, None), (4, None)):
            found = results(scenes(mixed, cameras), floor=floor)
            yield [
                cameras if floor is None else f"{cameras}, with `floor` given",
                float(np.mean([one.error_mm for one in found])),
                error(scenes(mixed, cameras), smooth=True, floor=floor),
                100 * float(np.mean([one.inside.mean() for one in found])),
                1000 * float(np.mean([np.linalg.norm(one.velocity_errors, axis=2).mean() for one in found])),
                jitter_mm(scenes([still], cameras, Noise())[0], floor),
                lag_ms(scenes(fast, cameras, Noise())[0], floor),
            ]

    header = [
        "Cameras",
        "Error, mm",
        "With `--smooth`",
        "Inside the 95% ellipsoid, %",
        "Velocity error, mm/s",
        "Jitter, mm a frame",
        "Lag, ms",
    ]
    table("Uncertainty and motion", header, uncertainty())

    def skewed(offsets: tuple[float, ...]) -> list[object]:
        together = scenes(fast, len(offsets), Noise())
        same, apart = error(together), error([replace(one, offsets=offsets) for one in together])
        return [", ".join(f"{1000 * offset:.0f}" for offset in offsets), same, apart, f"{apart / same:.2f}"]

    table(
        "Unsynchronised cameras",
        ["Offsets, ms", "Synchronised, mm", "Offset, mm", "Ratio"],
        map(skewed, [(0, 0.033), (0, 0, 0.033), (0, 0.011, 0.022, 0.033)]),
    )

    kinds = {"clips": clips} | {
        name: [posture_motion(name, generator, 1.5) for _ in range(20)] for name in ("reaching", "sitting", "lying")
    }
    rows = (
        [
            name,
            *(
                float(np.mean([one.relative_mm for one in results(scenes(motions, 1), learned_prior=learned)]))
                for learned in (False, True)
            ),
        ]
        for name, motions in kinds.items()
    )
    table("One camera: error about the centroid, mm", ["Motion", "Broad prior only", "Learned prior"], rows)
