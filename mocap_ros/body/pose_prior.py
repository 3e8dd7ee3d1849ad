"""How likely a pose is: a mixture of Gaussians for each part of the body.

The features are the joint angles, and then the direction of "up" in the root's frame. Every part's mixture includes
one broad component from the skeleton file, so that a pose unlike any that was learned is merely less favoured.
"""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.errors import MocapError
from mocap_ros.files import read_text

UP_FEATURES = ("up_x", "up_y", "up_z")
BROAD_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class PosePrior:
    """Padded arrays over (part, component, feature). `log_weights` include each Gaussian's normaliser."""

    sizes: Array
    features: Array
    log_weights: Array
    means: Array
    precisions: Array


@cache
def load_prior(model: BodyModel, learned: bool = True, tilt_sd: float = 0.0) -> PosePrior:
    """`tilt_sd` is how far, in radians, the assumed up direction may be from the true one."""
    names = [*model.angle_names, *UP_FEATURES]
    broad_mean = np.concatenate([model.rest, [0.0, 0.0, 1.0]])
    broad_sd = np.concatenate([model.angle_sd, [0.4, 0.3, 0.6] if model.definition.upright else [100.0] * 3])
    tilt = np.concatenate([np.zeros(len(model.rest)), [tilt_sd**2, tilt_sd**2, 0.0]])

    parts: list[tuple[list[int], list[tuple[float, Array, Array]]]] = []
    if learned and model.definition.pose_prior:
        path = model.path.parent / model.definition.pose_prior
        try:
            for part in json.loads(read_text(path))["parts"]:
                mixture = zip(part["weights"], np.array(part["means"]), np.array(part["covariances"]))
                parts.append(([names.index(name) for name in part["features"]], list(mixture)))
        except (KeyError, ValueError, TypeError) as error:
            raise MocapError(f"{path}: not a pose prior for {model.path} ({error}). Learn it again.") from None
    if rest := sorted(set(range(len(names))) - {index for indices, _ in parts for index in indices}):
        parts.append((rest, []))

    count, width = 1 + max(len(mixture) for _, mixture in parts), max(len(indices) for indices, _ in parts)
    prior = PosePrior(
        sizes=np.array([len(indices) for indices, _ in parts]),
        features=np.zeros((len(parts), width), int),
        log_weights=np.full((len(parts), count), -np.inf),
        means=np.zeros((len(parts), count, width)),
        precisions=np.zeros((len(parts), count, width, width)),
    )
    for number, (indices, learned_components) in enumerate(parts):
        size = len(indices)
        prior.features[number, :size] = indices
        broad = (BROAD_SHARE / (1 - BROAD_SHARE), broad_mean[indices], np.diag(broad_sd[indices] ** 2))
        for k, (weight, mean, covariance) in enumerate([broad, *learned_components]):
            covariance = covariance + np.diag(tilt[indices])
            prior.log_weights[number, k] = np.log(weight) - np.linalg.slogdet(covariance)[1] / 2
            prior.means[number, k, :size] = mean
            prior.precisions[number, k, :size, :size] = np.linalg.inv(covariance)
        prior.log_weights[number] -= prior.log_weights[number].max()
    return prior
