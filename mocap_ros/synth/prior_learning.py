"""Learns the human skeleton's pose prior from BVH clips and from sampled poses of people at work."""

import json
from pathlib import Path

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal

from mocap_ros.arrays import Array
from mocap_ros.body.definition import other_side
from mocap_ros.body.model import load_model
from mocap_ros.body.pose_prior import UP_FEATURES
from mocap_ros.files import staged
from mocap_ros.synth.clips import load_clips
from mocap_ros.synth.postures import POSTURES, sample_pose

_FLOOR_SD = np.radians(5.0)  # No component is narrower, since other people and detectors differ from these.
_POSES = 12_000
_SAMPLED_SHARE = 0.4
_LYING = 0.3  # The trunk's upward component, below which a pose counts as lying.


def learn_prior(motions: Path, path: Path) -> None:
    """Uses the training clips only. The arms have their own mixture, so any arm pose may go with any stance."""
    model, generator = load_model(), np.random.default_rng(0)
    clips = load_clips(motions, "train")
    # Each clip counts alike, so that a long dance does not outweigh the walks.
    poses = [
        clip.poses[index] for clip in clips for index in generator.integers(len(clip.poses), size=_POSES // len(clips))
    ]
    poses += [
        sample_pose((*POSTURES, "lying")[number % (len(POSTURES) + 1)], generator)
        for number in range(int(_SAMPLED_SHARE * _POSES))
    ]
    names = [*model.angle_names, *UP_FEATURES]
    table = np.array([np.concatenate([pose.angles, pose.rotation[2]]) for pose in poses])
    signs = [-1 if name == other_side(name) and name.endswith(("_bend", "_twist", "_y")) else 1 for name in names]
    table = np.vstack([table, table[:, [names.index(other_side(name)) for name in names]] * signs])

    stance = [
        name for name in names if any(part in name for part in ("waist", "chest", "_hip", "knee", "ankle", "up_"))
    ]
    arm = [name for name in names if name.startswith(("left_collar", "left_shoulder", "left_elbow"))]
    stances, lying = table[:, [names.index(name) for name in stance]], np.abs(table[:, -1]) < _LYING
    # Few poses are horizontal. In a common mixture they would share one vague component.
    upright, flat = _fit(stances[~lying], 14, generator, 0.75), _fit(stances[lying], 6, generator, 0.25)
    mixtures = [
        {key: upright[key] + flat[key] for key in upright},
        _fit(table[:, [names.index(name) for name in arm]], 8, generator, 1.0),
    ]
    parts = [
        {"features": features} | mixture
        for features, mixture in zip((stance, arm, list(map(other_side, arm))), (*mixtures, mixtures[1]))
    ]
    with staged(path) as scratch:
        scratch.write_text(json.dumps({"parts": parts}, separators=(",", ":")) + "\n")


def _fit(rows: Array, count: int, generator: np.random.Generator, share: float) -> dict[str, list[object]]:
    """A mixture of Gaussians, by expectation-maximisation from a few rounds of k-means."""
    means = rows[generator.choice(len(rows), count, replace=False)]
    for round_number in range(40):
        if round_number < 10:
            shares = np.eye(count)[((rows[:, None] - means) ** 2).sum(2).argmin(1)] + 1e-9
        weights = shares.mean(0)
        means = shares.T @ rows / shares.sum(0)[:, None]
        covariances = np.array(
            [np.cov(rows.T, aweights=column + 1e-12) for column in shares.T]
        ) + _FLOOR_SD**2 * np.eye(rows.shape[1])
        likelihoods = np.column_stack(
            [multivariate_normal.logpdf(rows, mean, covariance) for mean, covariance in zip(means, covariances)]
        )
        shares = softmax(likelihoods + np.log(weights), axis=1)
    return {
        "weights": (share * weights).round(5).tolist(),
        "means": means.round(4).tolist(),
        "covariances": covariances.round(5).tolist(),
    }
