"""Fits the `exemplars` preset's gamma likelihoods on rendered people, and its motion model on BVH clips."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import gamma

from mocap_ros.body.model import load_model
from mocap_ros.evidence.silhouettes.carving import Carver
from mocap_ros.evidence.silhouettes.person_view import person_view
from mocap_ros.evidence.silhouettes.upper_body import upper_body
from mocap_ros.evidence.silhouettes.verification import Texture, distances
from mocap_ros.files import staged
from mocap_ros.geometry.raster import render
from mocap_ros.geometry.rotations import to_vector
from mocap_ros.synth.bodies import dressed
from mocap_ros.synth.postures import posture_motion
from mocap_ros.synth.samples import Population
from mocap_ros.synth.scenes import ring
from mocap_ros.synth.stage import lighting

PEOPLE = 40
_BLOCKS = (slice(0, 3), slice(3, 6), slice(6, 10), slice(10, 14), slice(14, 16))  # Taken to move independently.


def fit_statistics(population: Population, path: Path) -> Iterator[None]:
    """Yields after each of PEOPLE. The distances are those of their true poses."""
    model, body, generator = load_model(), upper_body(), np.random.default_rng(3)
    cameras, light, found = ring(3, 3.6, 1.9, size=(400, 400)), lighting("steady", generator)(0), []
    carver = Carver(cameras, 0.0)
    for number in range(PEOPLE):
        person, texture = dressed(int(generator.choice(population.bodies)), generator), Texture()
        motion = posture_motion(("standing", "reaching", "stepping")[number % 3], generator, 1).moved(
            0, 0, generator.uniform(0, 7)
        )
        for seconds in np.arange(4) * 0.25:
            pose = motion.at(seconds)
            mesh, joints = person.posed(pose)
            images = [
                np.maximum(one.colour(light), 1) * (one.owners >= 0)[..., None]
                for one in (render([mesh], camera) for camera in cameras)
            ]
            for volume in carver.volumes([(image[..., 0] > 0).astype(np.uint8) for image in images])[:1]:
                vector = np.concatenate([joints[0], np.zeros(3), pose.angles, np.zeros(len(model.shape_sd))])
                vector[model.moving] = np.log(np.ptp(person.vertices[:, 2]) / model.size)
                vector[:3] += (joints - body.hypothesis(pose.rotation, vector).posed.points)[body.locations].mean(0)
                true, views = (
                    body.hypothesis(pose.rotation, vector),
                    [person_view(volume, *view) for view in zip(cameras, images)],
                )
                found.append(distances(true, views, texture))
                texture.update(true, views)
        yield
    rates = np.array(
        [
            np.concatenate(
                [b.position - a.position, to_vector(b.rotation @ a.rotation.T), (b.angles - a.angles)[body.columns - 6]]
            )
            / clip.period
            for clip in population.clips
            for a, b in zip(clip.poses, clip.poses[1:])
        ]
    )
    blocks = [rates[:, block].T @ rates[:, block] / len(rates) for block in _BLOCKS]
    for block in blocks[:2]:  # People move any way across the floor, whichever way the clips did.
        block[:] = np.diag([*[block.diagonal()[:2].mean()] * 2, block[2, 2]])
    values = {
        name: gamma.fit(column[np.isfinite(column)], floc=0)[::2]
        for name, column in zip(("shape", "texture"), np.transpose(found))
    }
    with staged(path) as scratch:
        scratch.write_text(json.dumps(values | {"rates": block_diag(*blocks).round(4).tolist()}) + "\n")
