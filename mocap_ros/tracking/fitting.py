"""What every fit of one tracker shares, and the terms that follow from it."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.body.pose_prior import load_prior
from mocap_ros.tracking.settings import Settings
from mocap_ros.tracking.sightings import Sightings
from mocap_ros.tracking.terms.keypoints import KeypointTerm
from mocap_ros.tracking.terms.priors import GaussianTerm, PosePriorTerm

HELD_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class World:
    """`tilt_sd` is how far `up` may be off, in radians. `floor` is the floor's height along `up`, if known."""

    up: Array
    tilt_sd: float
    floor: float | None


@dataclass(eq=False)
class Fitting:
    model: BodyModel
    settings: Settings
    world: World

    def keypoints(self, sightings: Sightings, position: Array, velocities: Array | None = None) -> KeypointTerm:
        """The evidence about somebody near `position`, whose joints move at `velocities`."""
        squares = ((sightings.origins - position) ** 2).sum(1, keepdims=True) + 1e-6
        variances = (self.settings.keypoint_sd * self.model.size * self.model.noise) ** 2 / squares
        variances += (self.settings.pixel_sd / sightings.focals[:, None]) ** 2
        shifts = sightings.lags[:, None, None] * (
            np.zeros_like(self.model.offsets) if velocities is None else velocities
        )
        origins = sightings.origins[:, None] - shifts
        return KeypointTerm(origins, sightings.rays, sightings.weights**2 / variances, self.settings.outlier_sd)

    def pose_prior(self, views: int, weight: float = 1.0) -> PosePriorTerm:
        """Several views need no learned prior, and should not be biased by one."""
        learned = self.settings.learned_prior and views == 1
        return PosePriorTerm(load_prior(self.model, learned, self.world.tilt_sd), self.world.up, weight)

    def anchor(self, vector: Array, shape_precision: Array) -> GaussianTerm:
        """With no earlier frame: the shape of `vector`, the joint limits, and a slack hold on all else."""
        model = self.model
        precision = np.diag(np.full(model.dimension, 1e-2))
        precision[model.shape, model.shape] = shape_precision
        return GaussianTerm(vector, precision, model.limits)

    @property
    def shape_covariance(self) -> Array:
        """How people differ, before anything is seen."""
        variances = self.model.shape_sd**2
        return np.diag(variances if self.settings.personal_size else np.full_like(variances, HELD_VARIANCE))

    @property
    def held_shape(self) -> Array:
        """A shape precision that allows no change."""
        return np.eye(len(self.model.shape_sd)) / HELD_VARIANCE
