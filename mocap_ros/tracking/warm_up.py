"""Compiles or loads the tracker's compiled loops before the first real frame, which would otherwise stall."""

from dataclasses import replace

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import predictions_from
from mocap_ros.evidence.colour.reader import AppearanceReader
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import guessed_camera
from mocap_ros.geometry.rotations import looking_at
from mocap_ros.presets import Settings
from mocap_ros.tracking.tracker import Tracker


def warm_up(settings: Settings) -> None:
    tracker = Tracker(settings)
    model = tracker.model
    points = model.pose(np.eye(3), model.rest_vector()).points
    views = []
    for name, place in (("a", (2.0, 1.0, 0.5)), ("b", (1.5, -1.5, 0.5))):
        pose = looking_at(model.size * np.array(place), points.mean(0), np.array([0.0, 0.0, 1.0]))
        camera = replace(guessed_camera(name, 640, 480), world_from_camera=pose)
        keypoints = np.column_stack([camera.project(points), np.ones(len(points))])
        views.append(ViewObservation(camera, 0, model.names, keypoints[None]))
    if settings.recovery != "none":
        _recover(Tracker(settings), views, points)
    reader = AppearanceReader(model, settings.appearance == "materials") if settings.appearance != "none" else None
    image, expected = np.random.default_rng(0).integers(90, 110, (480, 640, 3), np.uint8), None
    image[:, :250] = image[:, 390:] = 0
    for number, count in enumerate((2,) * (8 if reader else 3) + (1,) * 4):
        shown = [replace(view, stamp=number * 30_000_000) for view in views[:count]]
        if reader:
            shown[0] = replace(
                shown[0],
                gaussians=reader.read(image, shown[0].camera, shown[0].stamp, expected),
            )
        expected = predictions_from(tracker.update(shown))


def _recover(tracker: Tracker, views: list[ViewObservation], points: Array) -> None:
    """Shows the tracker a stick figure's silhouettes, for long enough to learn a texture."""
    drawn = []
    for view in views:
        image, pixels = np.zeros((480, 640, 3), np.uint8), view.camera.project(points).astype(np.int32)
        cv2.polylines(image, list(np.stack([pixels, pixels[tracker.model.parents]], axis=1)[1:]), False, (99,) * 3, 30)
        drawn.append(replace(view, keypoints=view.keypoints[:0], foreground=image))
    for number in range(6):
        tracker.update(drawn, number * 30_000_000)
