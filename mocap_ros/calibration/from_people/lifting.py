"""Rough 3D poses from one camera alone. They are good enough to tell where another camera stands."""

from dataclasses import replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.calibration.from_people.sightings import HIPS, JOINTS, SHOULDERS, Sightings
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.camera import LEVEL_CAMERA
from mocap_ros.geometry.crops import quarter_turn
from mocap_ros.geometry.rotations import rigid
from mocap_ros.presets import load_preset
from mocap_ros.tracking.tracker import Tracker


def lifted(sightings: Sightings) -> Array:
    """(frames, people, JOINTS, 3) in the optical frame, for people of typical size. NaN where there is nobody."""
    seen = (sightings.weights[..., SHOULDERS + HIPS] > 0).all(-1)
    trunks = sightings.places[..., SHOULDERS, :].mean(2) - sightings.places[..., HIPS, :].mean(2)
    x, y = quarter_turn(trunks[seen].sum(0))  # Toward people's heads.
    turn = LEVEL_CAMERA[:3, :3] @ np.array([[-y, x, 0], [-x, -y, 0], [0, 0, 1]])
    camera = replace(sightings.camera, world_from_camera=rigid(turn, np.zeros(3)))
    tracker = Tracker(load_preset(alternatives=False, personal_size=False), floor=float("nan"))
    rows = [tracker.model.index(name) for name in JOINTS]
    rays, poses = sightings.rays, np.full((*sightings.weights.shape, 3), np.nan)
    keypoints = np.concatenate([np.nan_to_num(camera.project(rays @ turn.T)), sightings.weights[..., None]], axis=-1)
    for frame, seconds in enumerate(sightings.times.tolist()):
        there = np.flatnonzero(sightings.ids[frame] >= 0)
        ranges = sightings.ranges[frame, there] if sightings.ranges.any() else None
        tracker.update([ViewObservation(camera, round(seconds * 1e9), JOINTS, keypoints[frame, there], ranges)])
        for track in tracker.tracks:
            if track.agreement:
                poses[frame, there[track.agreement.detections.numbers[0]]] = track.points[rows] @ turn
    return poses
