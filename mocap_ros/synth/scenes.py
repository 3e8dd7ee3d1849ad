"""Keypoint scenes: known joints, seen by cameras through a detector's noise and faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.rotations import looking_at
from mocap_ros.synth.motion import Motion


@dataclass(frozen=True, eq=False)
class Actor:
    """`shape` is as in the pose vector. The actor is there from `start` to `end` seconds."""

    motion: Motion
    shape: Array | None = None
    start: float = 0.0
    end: float = float("inf")

    def joints(self, model: BodyModel, seconds: float) -> Array:
        pose = self.motion.at(seconds - self.start)
        points = pose.posed(model, self.shape).points
        if self.shape is not None and len(model.feet):  # A taller person stands on the same floor.
            points[:, 2] += pose.posed(model).points[:, 2].min() - points[:, 2].min()
        return points


@dataclass(frozen=True)
class Noise:
    """`sd` is in sizes, and half of its variance lasts for `lasting` seconds, as a network's errors do.

    `hidden` is the share of keypoints that are occluded, for `lasting` seconds at a time. `wrong` is the share that
    land far off, and `swapped` the share of detections whose left and right are exchanged. `bias` (sizes) is how
    far the detector's joints are from the true ones, alike in every view and frame.
    """

    sd: float = 0.009
    lasting: float = 0.3
    hidden: float = 0.0
    wrong: float = 0.0
    swapped: float = 0.0
    bias: float = 0.0


def ring(
    count: int, radius: float = 4.0, height: float = 2.2, target: float = 0.9, size: tuple[int, int] = (1280, 960)
) -> list[Camera]:
    """Cameras around the origin that look at a point `target` above it. Two stand 100° apart."""
    cameras = []
    for number in range(count):
        bearing = 0.5 + number * min(2 * np.pi / count, 1.75)
        position = np.array([radius * np.cos(bearing), radius * np.sin(bearing), height])
        pose = looking_at(position, np.array([0.0, 0.0, target]), np.array([0.0, 0.0, 1.0]))
        cameras.append(replace(guessed_camera(f"cam{number}", *size), world_from_camera=pose))
    return cameras


def random_shape(model: BodyModel, generator: np.random.Generator) -> Array:
    return np.asarray(generator.normal(0, model.shape_sd * np.append(0.9, np.full(len(model.shape_sd) - 1, 0.6))))


@dataclass(frozen=True, eq=False)
class Scene:
    """`offsets` delay each camera's shutter, in seconds."""

    model: BodyModel
    cameras: Sequence[Camera]
    actors: Sequence[Actor]
    names: tuple[str, ...]
    noise: Noise = Noise()
    fps: float = 30.0
    offsets: Sequence[float] = ()
    seed: int = 0

    def truth(self, stamp: int) -> dict[int, Array]:
        """The joints of each actor who is there."""
        seconds = stamp * 1e-9
        return {
            number: actor.joints(self.model, seconds)
            for number, actor in enumerate(self.actors)
            if actor.start <= seconds < actor.end
        }

    def frames(self, seconds: float) -> Iterator[list[ViewObservation]]:
        generator, noise, model = np.random.default_rng(self.seed), self.noise, self.model
        rows = np.array([model.index(name) for name in self.names])
        mirror_joints = [
            self.names.index(model.names[twin]) if twin in rows else own
            for own, twin in enumerate(model.mirror_joints[rows])
        ]
        shape, keep = (len(self.cameras), len(self.actors), len(rows)), np.exp(-1 / (self.fps * noise.lasting))
        drift, hidden = generator.normal(size=(*shape, 2)), generator.uniform(size=shape) < noise.hidden
        bias = np.random.default_rng([self.seed, 1]).normal(0, noise.bias * model.size, (*shape[1:], 3))
        for frame in range(round(seconds * self.fps)):
            drift = keep * drift + np.sqrt(1 - keep**2) * generator.normal(size=drift.shape)
            hidden = np.where(
                generator.uniform(size=shape) < keep, hidden, generator.uniform(size=shape) < noise.hidden
            )
            errors = (drift + generator.normal(size=drift.shape)) * noise.sd / np.sqrt(2)
            errors += (generator.uniform(size=(*shape, 1)) < noise.wrong) * generator.normal(0, 0.2, drift.shape)
            views, truths = [], {}
            for number, camera in enumerate(self.cameras):
                stamp, people = round((frame / self.fps + (self.offsets[number] if self.offsets else 0.0)) * 1e9), []
                if stamp not in truths:
                    truths[stamp] = self.truth(stamp)
                for actor, joints in truths[stamp].items():
                    scale = model.size * camera.focal / np.linalg.norm(joints[0] - camera.position)
                    pixels = camera.project(joints[rows] + bias[actor]) + scale * errors[number, actor]
                    seen = camera.contains(pixels) & ~hidden[number, actor]
                    keypoints = np.where(
                        seen[:, None], np.column_stack([pixels, generator.uniform(0.65, 0.95, len(rows))]), 0.0
                    )
                    if seen.sum() >= 3:
                        people.append(keypoints[mirror_joints] if generator.uniform() < noise.swapped else keypoints)
                views.append(
                    ViewObservation(
                        camera, stamp, self.names, generator.permutation(np.array(people).reshape(-1, len(rows), 3))
                    )
                )
            yield views
