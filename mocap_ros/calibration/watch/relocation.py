"""A knocked camera's new pose."""

from dataclasses import replace

import cv2
import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.calibration.from_people.bundle import FIXED, TURN, UNKNOWNS, Cameras, adjust
from mocap_ros.calibration.from_people.matching import gathered, match_people, rays_of
from mocap_ros.calibration.from_people.sightings import MIN_JOINTS, Sightings
from mocap_ros.calibration.watch.pairs import MIN_INSTANTS, TOLERANCE, pair_score
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.rotations import from_vector, inverse, rigid

_TRIED_POSES = 12
_SHIFT_GAIN = 1.15  # Times as well must a camera that has also shifted fit, than one that has only turned.
_TILTS = np.radians(np.arange(-12, 12.1, 0.75))
_TURN_SD = 0.1  # rad


def relocated(sightings: Sightings, instants: Array, bodies: Array) -> Camera:
    """From `bodies` (N, JOINTS, 3) that other cameras have placed at these `instants` of its sightings."""
    camera, rays = sightings.camera, sightings.rays[instants]
    if len(bodies) < MIN_INSTANTS:
        return camera
    weights = sightings.weights[instants] * np.isfinite(bodies[:, None, :, 0])
    bodies, rows = np.nan_to_num(bodies), np.arange(len(bodies))

    def fits(pose: Array, tolerance: float = TOLERANCE) -> Array:
        """(bodies, people, JOINTS)"""
        local = ((bodies - pose[:3, 3]) @ pose[:3, :3])[:, None]
        squares = ((local - np.linalg.norm(local, axis=-1, keepdims=True) * rays) ** 2).sum(-1)
        return np.asarray(weights / (1 + squares / tolerance**2))

    def merit(pose: Array) -> float:
        return float(fits(pose).sum(2).max(1).sum())

    def turned(shares: Array) -> Array:
        offsets = bodies - camera.position
        offsets /= np.linalg.norm(offsets, axis=-1, keepdims=True)
        u, _, vt = np.linalg.svd(np.einsum("npj,nji,npjk->ik", shares, offsets, rays))
        return rigid(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt, camera.position)

    poses = [camera.world_from_camera]
    for row in rows[:: len(rows) // _TRIED_POSES + 1]:
        for person in np.flatnonzero((weights[row] > 0).sum(1) >= MIN_JOINTS):
            only = np.zeros_like(weights)
            only[row, person] = weights[row, person]
            poses.append(turned(only))
    pose = max(poses, key=merit)
    for widen in (4, 2, 1, 1):
        shares = fits(pose, widen * TOLERANCE)
        pose = turned(shares**2 * (shares.sum(2) == shares.sum(2).max(1, keepdims=True))[..., None])

    people = fits(pose, 6 * TOLERANCE).sum(2).argmax(1)
    known = weights[rows, people] > 0
    if known.sum() > 4 * MIN_JOINTS:
        limit = TOLERANCE / np.median(np.linalg.norm(bodies[known] - camera.position, axis=1))
        found, turn, shift, _ = cv2.solvePnPRansac(
            bodies[known], sightings.places[instants, people][known], np.eye(3), None, reprojectionError=limit
        )
        if found and merit(shifted := inverse(rigid(from_vector(turn[:, 0]), shift[:, 0]))) > _SHIFT_GAIN * merit(pose):
            pose = shifted
    return replace(camera, world_from_camera=pose)


def turned_to_agree(one: Sightings, other: Sightings) -> Camera:
    """The first camera, turned a little so that its rays meet the other's. Either may be the one that was knocked."""
    own, theirs = rays_of(one), rays_of(other)
    axis = (theirs.origin - own.origin) / np.linalg.norm(theirs.origin - own.origin)
    tilted = {tilt: replace(own, rays=own.rays @ from_vector(tilt * axis).T) for tilt in _TILTS}
    tilt = max(tilted, key=lambda tilt: pair_score(tilted[tilt], theirs))
    poses = np.array([one.camera.world_from_camera, other.camera.world_from_camera])
    poses[0, :3, :3] = from_vector(tilt * axis) @ poses[0, :3, :3]
    instants, slots = match_people([tilted[tilt], theirs], 2 * TOLERANCE)
    if len(instants) >= MIN_INSTANTS:
        sds = np.full((2, UNKNOWNS), FIXED)
        sds[0, TURN] = _TURN_SD
        start = Cameras.posed(poses[:, :3, :3], poses[:, :3, 3], np.zeros(2))
        poses[0, :3, :3] = adjust(start, gathered([one, other], instants, slots), sds, (4, 2, 1)).cameras.rotations[0]
    return replace(one.camera, world_from_camera=poses[0])
