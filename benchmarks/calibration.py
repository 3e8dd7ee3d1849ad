"""Calibration from people, against each take's own calibration."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from common import DATA, table

from mocap_ros import Camera, ViewObservation, read_calibration
from mocap_ros.body.model import load_model
from mocap_ros.calibration.from_people.marker import MarkerSettings
from mocap_ros.calibration.from_people.session import CalibrationSession
from mocap_ros.evidence.observation import COCO_17
from mocap_ros.geometry.rotations import best_fit, to_vector
from mocap_ros.io.calibration_output import lens_of
from mocap_ros.io.takes.take import TakeOptions
from mocap_ros.offline import observed_shots, open_take
from mocap_ros.synth.motion import Motion
from mocap_ros.synth.postures import walk
from mocap_ros.synth.scenes import Actor, Noise, Scene, ring


def figures(true: Sequence[Camera], views: Iterable[ViewObservation], lenses: bool) -> list[object]:
    """After the similarity that best moves the found cameras onto the true ones."""
    views = list(views)
    start = time.perf_counter()
    session = CalibrationSession(
        {one.camera.name: lens_of(one.camera, lenses) for one in views}, None, MarkerSettings()
    )
    for view in views:
        session.add(view)
    solution = session.solve()
    seconds, found = time.perf_counter() - start, {one.camera.name: one.camera for one in solution.cameras}
    ours, theirs = (np.array([one.world_from_camera for one in rig]) for rig in ([found[c.name] for c in true], true))
    axes = [
        np.vstack([*poses[:, :3, :3].swapaxes(1, 2), *-poses[:, :3, :3].swapaxes(1, 2)]) for poses in (ours, theirs)
    ]
    turn = best_fit(*axes)
    a, b = (poses[:, :3, 3] - poses[:, :3, 3].mean(0) for poses in (ours, theirs))
    scale = np.linalg.norm(b) / np.linalg.norm(a)
    angles = [np.linalg.norm(to_vector(one[:3, :3].T @ turn @ other[:3, :3])) for one, other in zip(theirs, ours)]
    return [
        f"{np.degrees(np.mean(angles)):.2f}",
        round(1000 * np.linalg.norm(scale * a @ turn.T - b, axis=1).mean()),
        f"{100 * abs(1 / scale - 1):.1f}",
        f"{np.degrees(np.arccos(min(turn[2, 2], 1))):.1f}",
        "yes" if session.doubts(solution) else "no",
        f"{seconds:.1f}",
    ]


def recorded(name: str, lenses: bool) -> list[object]:
    file = DATA / name / "calibration.toml"
    take = open_take(
        DATA / name, TakeOptions(file if lenses else None, fps=25 if name == "shelf" else None, unposed=True)
    )
    views = (shot.observation for shots in observed_shots(take) for shot in shots if shot.observation)
    return [name, "given" if lenses else "unknown", *figures(read_calibration(file).cameras, views, lenses)]


def synthetic() -> list[object]:
    generator, actors = np.random.default_rng(0), []
    for _ in range(2):
        places = generator.uniform(-2, 2, (21, 2))
        actors.append(Actor(Motion([p for k in range(20) for p in walk(places[k], places[k + 1], 3).poses], 1 / 30)))
    scene = Scene(load_model(), ring(8, 5.0), actors, COCO_17, Noise(hidden=0.1, wrong=0.02, swapped=0.03))
    unposed = {camera.name: replace(camera, world_from_camera=np.eye(4)) for camera in scene.cameras}
    views = (replace(view, camera=unposed[view.camera.name]) for views in scene.frames(60) for view in views)
    return ["synthetic keypoints: 8 cameras, 2 people, 60 s", "given", *figures(scene.cameras, views, True)]


def main() -> None:
    takes = (("shelf", True), ("shelf", False), ("balance", True), ("phones_walk", True))
    header = [
        "Take",
        "Lenses",
        "Direction, °",
        "Position, mm",
        "Scale, %",
        "Tilt, °",
        "Called rough",
        "s, beyond detection",
    ]
    table("Calibration from people", header, [*(recorded(*one) for one in takes), synthetic()])
