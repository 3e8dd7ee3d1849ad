"""Tracking somebody whom only one camera sees.

One view cannot tell a tall, far person from a short, near one. A filter left to try soon believes its own guess, so
the shape is held fixed here, and the doubt about it is kept aside and reported along the ray.
"""

from dataclasses import replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.tracking.estimate import Estimate, Support, corrected
from mocap_ros.tracking.fitting import HELD_VARIANCE, Fitting
from mocap_ros.tracking.sightings import Sightings


class SingleView:
    def __init__(self, fitting: Fitting, shape_covariance: Array, origin: Array) -> None:
        self.fitting, self.shape_covariance, self.origin = fitting, shape_covariance.copy(), origin

    def correct(self, predicted: Estimate, sightings: Sightings, seconds: float) -> tuple[Estimate, Support]:
        self.origin = sightings.origins[0]
        return corrected(self.fitting, self._held(predicted), sightings, seconds)

    def hidden_covariance(self, estimate: Estimate) -> Array:
        """What the held shape leaves out of the pose vector's covariance."""
        model = estimate.model
        spread = np.zeros((model.dimension, len(model.shape_sd)))
        spread[model.shape] = np.eye(len(model.shape_sd))
        spread[:3, 0] = estimate.belief.vector[:3] - self.origin
        return spread @ self.shape_covariance @ spread.T

    def released(self, estimate: Estimate) -> Estimate:
        """The estimate with its doubt about the shape put back, for a second view to settle."""
        covariance, n = estimate.belief.covariance.copy(), estimate.model.dimension
        covariance[:n, :n] += self.hidden_covariance(estimate)
        return replace(estimate, belief=replace(estimate.belief, covariance=covariance))

    def _held(self, estimate: Estimate) -> Estimate:
        model, covariance = estimate.model, estimate.belief.covariance.copy()
        shape = np.arange(model.moving, model.dimension)
        covariance[shape], covariance[:, shape] = 0.0, 0.0
        covariance[shape, shape] = HELD_VARIANCE
        return replace(estimate, belief=replace(estimate.belief, covariance=covariance))
