"""How well two cameras' sightings show the same, sensible people."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.calibration.from_people.matching import WorldRays, affinities
from mocap_ros.calibration.from_people.sightings import HIPS, JOINTS, SHOULDERS
from mocap_ros.calibration.from_people.world import heights

TOLERANCE = 0.05  # m between rays
AGREE = 0.6  # The score from which two cameras agree.
MIN_INSTANTS = 10
HUMAN_HEIGHTS = (0.55, 2.5)  # m
_WRONG_SIZE, _MIRROR_IMAGE = 0.3, 0.5  # What such a body's match is worth.


@dataclass(frozen=True, eq=False)
class Bodies:
    """Matches between two cameras: each one's instant, its affinity, and its joints (JOINTS, 3), NaN where unseen."""

    instants: Array
    fits: Array
    points: Array


def matched_bodies(one: WorldRays, other: WorldRays, tolerance: float = TOLERANCE) -> Bodies:
    """At each instant, the best matches: as many as the camera that sees fewer people has."""
    table = affinities(one, other, tolerance)
    counts = np.minimum(*(rays.weights.any(2).sum(1) for rays in (one, other)))
    ranks = np.argsort(np.argsort(-table.max(2), axis=1), axis=1)
    instants, first = np.nonzero(ranks < counts[:, None])
    second = table[instants, first].argmax(1)
    a, b, baseline = one.rays[instants, first], other.rays[instants, second], other.origin - one.origin
    cosines = (a * b).sum(-1)
    seen = one.weights[instants, first] * other.weights[instants, second] > 0
    sines = np.where(seen, np.maximum(1 - cosines**2, 1e-9), np.nan)
    along_a, along_b = (
        (a @ baseline - cosines * (b @ baseline)) / sines,
        (cosines * (a @ baseline) - b @ baseline) / sines,
    )
    points = (one.origin + along_a[..., None] * a + other.origin + along_b[..., None] * b) / 2
    return Bodies(instants, table[instants, first, second], points)


def agreed_bodies(one: WorldRays, other: WorldRays, tolerance: float = TOLERANCE) -> Bodies:
    bodies = matched_bodies(one, other, tolerance)
    kept = (bodies.fits > AGREE) & np.isfinite(heights(bodies.points))
    return Bodies(bodies.instants[kept], bodies.fits[kept], bodies.points[kept])


def pair_score(one: WorldRays, other: WorldRays) -> float:
    """From 0 to 1, or NaN if they seldom see anybody at once.

    Rays that meet are not enough. Two level cameras that are exchanged still have rays that meet, in a mirror image.
    """
    matches = matched_bodies(one, other)
    if len(np.unique(matches.instants)) < MIN_INSTANTS:
        return float("nan")
    fits, bodies = matches.fits, matches.points
    sizes, shoulders = heights(bodies), bodies[:, SHOULDERS]
    ahead = np.cross(shoulders[:, 0] - shoulders[:, 1], shoulders.mean(1) - bodies[:, HIPS].mean(1))
    mirrored = ((bodies[:, JOINTS.index("nose")] - shoulders.mean(1)) * ahead).sum(1) < 0
    wrong_size = (sizes < HUMAN_HEIGHTS[0]) | (sizes > HUMAN_HEIGHTS[1])
    return float((fits * np.where(wrong_size, _WRONG_SIZE, 1.0) * np.where(mirrored, _MIRROR_IMAGE, 1.0)).mean())
