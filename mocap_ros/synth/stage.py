"""A room with moving people and cameras, rendered frame by frame, and written as a take."""

import csv
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.calibration.formats import anipose
from mocap_ros.errors import MocapError
from mocap_ros.files import staged
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.raster import Light, Mesh, Rendering, render
from mocap_ros.geometry.rig import Rig
from mocap_ros.geometry.rotations import looking_at
from mocap_ros.synth import furniture
from mocap_ros.synth.bodies import Body, dressed
from mocap_ros.synth.motion import Motion
from mocap_ros.synth.postures import POSTURES, posture_motion
from mocap_ros.synth.samples import UP, Population, surroundings, viewpoint
from mocap_ros.synth.sensor import Sensor

KINDS = ("depth", "colour", "labels")
LIGHTINGS = ("steady", "changing")
FPS = 30


@dataclass(frozen=True, eq=False)
class Stage:
    cameras: list[Camera]
    people: list[tuple[Body, Motion]]
    things: list[Mesh]

    def at(self, seconds: float) -> tuple[list[Rendering], list[Array]]:
        """What each camera sees, with the people as its first meshes; and their true joints."""
        posed = [body.posed(motion.at(seconds)) for body, motion in self.people]
        return [render([mesh for mesh, _ in posed] + self.things, camera) for camera in self.cameras], [
            joints for _, joints in posed
        ]

    def labels(self, rendering: Rendering) -> Array:
        return sum(
            (rendering.parts(number) for number in range(len(self.people))), np.zeros(rendering.depth.shape, np.uint8)
        )


def random_stage(
    population: Population,
    generator: np.random.Generator,
    seconds: float,
    cameras: int = 3,
    people: int = 1,
    size: tuple[int, int] = (512, 424),
    furnished: bool = True,
) -> Stage:
    """Half of the people move as in a clip, and half work in one posture. The cameras are like a Kinect 2."""
    cast, things, paths = [], [], [np.array([[0.0, 0.0, 0.9]])]
    for number in range(people):
        posture, heading = str(generator.choice(POSTURES[:-1])), generator.uniform(0, 2 * np.pi)
        motion = posture_motion(posture, generator, seconds)
        if generator.uniform() < 0.5:
            posture, motion = (
                "clip",
                _excerpt(population.clips[generator.integers(len(population.clips))], seconds, generator),
            )
        x, y = (
            (0.7 + 0.15 * people)
            * (people > 1)
            * np.array([np.cos(2 * np.pi * number / people), np.sin(2 * np.pi * number / people)])
        )
        motion = motion.moved(x, y, heading)
        cast.append((dressed(int(generator.choice(population.bodies)), generator), motion))
        paths.append(np.array([pose.position for pose in motion.poses]))
        things += surroundings(posture, paths[-1][0], heading, generator, crowded=0) * furnished
    path = np.vstack(paths)
    spread, target = float(np.linalg.norm(path[:, :2], axis=1).max()), np.array([0.0, 0.0, path[:, 2].mean()])
    if furnished:
        things += [
            furniture.floor(generator),
            *(furniture.wall(4.6 + spread, quarter * np.pi / 2, generator) for quarter in range(4)),
        ]
        bearings = generator.uniform(0, 7, 3)
        things += [
            furniture.clutter((spread + generator.uniform(1.1, 2.0)) * np.array([np.cos(one), np.sin(one)]), generator)
            for one in bearings
        ]
    lens, start = guessed_camera("", *size, focal=0.713 * size[0]), generator.uniform(0, 7)
    eyes = [
        viewpoint(
            target,
            generator,
            (2.0 + spread, 4.0 + spread / 2),
            start + 2 * np.pi * number / cameras + generator.normal(0, 0.4),
        )
        for number in range(cameras)
    ]
    return Stage(
        [
            replace(lens, name=f"cam{number}", world_from_camera=looking_at(eye, target, UP))
            for number, eye in enumerate(eyes)
        ],
        cast,
        things,
    )


def measured(rendering: Rendering, camera: Camera, generator: np.random.Generator) -> Array:
    return Sensor().measure(rendering.depth, 3.0 / camera.focal, generator)


def lighting(kind: str, generator: np.random.Generator) -> Callable[[float], Light]:
    """A `changing` light jumps to another direction, brightness and tint every 0.7 s."""
    lights = [Light(np.array([0.48, 0.36, 0.8]), np.full(3, 0.5), np.full(3, 0.6))]
    for _ in range(30 * (kind == "changing")):
        direction, tint = (
            generator.normal((0, 0, 1), 0.8),
            generator.uniform(0.45, 1.1) * generator.uniform(0.8, 1.15, 3),
        )
        lights.append(Light(direction / np.linalg.norm(direction), generator.uniform(0.3, 0.8) * tint, 0.55 * tint))
    return lambda seconds: lights[int(seconds / 0.7) % len(lights)]


def write_take(
    stage: Stage,
    folder: Path,
    frames: int,
    kinds: Collection[str],
    light: Callable[[float], Light],
    generator: np.random.Generator,
) -> Iterator[None]:
    """Yields after each frame. The folder appears when the last is written."""
    if folder.exists():
        raise MocapError(f"{folder}: it exists already. Remove it, or choose another name.")
    with staged(folder) as scratch:
        anipose.write(Rig(tuple(stage.cameras)), scratch / "calibration.toml", "+z")
        with (scratch / "truth.csv").open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["frame", "id", "joint", "x", "y", "z"])
            for frame in range(frames):
                renderings, people = stage.at(frame / FPS)
                for number, joints in enumerate(people):
                    table.writerows(
                        [frame, number, name, *point.round(4)]
                        for name, point in zip(load_model().names, joints)
                        if name != "head_top"  # Scorers for Shelf take that name for their own head point.
                    )
                for camera, rendering in zip(stage.cameras, renderings):
                    images = {}
                    if "depth" in kinds:
                        images["depth", "png"] = np.round(1000 * measured(rendering, camera, generator)).astype(
                            np.uint16
                        )
                    if "colour" in kinds:
                        images["videos", "jpg"] = cv2.GaussianBlur(
                            rendering.colour(light(frame / FPS))[..., ::-1], (3, 3), 0.6
                        )
                    if "labels" in kinds:
                        images["labels", "png"] = stage.labels(rendering)
                    for (kind, ending), image in images.items():
                        (scratch / kind / camera.name).mkdir(parents=True, exist_ok=True)
                        (scratch / kind / camera.name / f"{frame:06}.{ending}").write_bytes(
                            cv2.imencode(f".{ending}", image)[1].tobytes()
                        )
                yield


def _excerpt(clip: Motion, seconds: float, generator: np.random.Generator) -> Motion:
    """Centred on the origin. A clip that is too short is slowed down."""
    count = min(round(seconds / clip.period) + 2, len(clip.poses))
    start = generator.integers(len(clip.poses) - count + 1)
    poses = clip.poses[start : start + count]
    x, y, _ = np.mean([pose.position for pose in poses], axis=0)
    return Motion(poses, max(clip.period, seconds / (count - 1))).moved(-x, -y, 0.0)
