"""One hypothesis about a person's pose, moved on and corrected frame by frame."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.kinematics import point_covariances
from mocap_ros.body.model import BodyModel, Posed
from mocap_ros.tracking import motion
from mocap_ros.tracking.association import unswap
from mocap_ros.tracking.fitting import Fitting
from mocap_ros.tracking.sightings import Sightings
from mocap_ros.tracking.solver import Term, invert, solve
from mocap_ros.tracking.terms.keypoints import KeypointTerm
from mocap_ros.tracking.terms.priors import GaussianTerm

_AGREEMENT = 0.05  # sizes


@dataclass(frozen=True, eq=False)
class Estimate:
    model: BodyModel
    belief: motion.Belief

    @cached_property
    def posed(self) -> Posed:
        return self.model.pose(self.belief.base, self.belief.vector)

    @cached_property
    def velocities(self) -> Array:
        return self.posed.jacobian[:, :, : self.model.moving] @ self.belief.velocity

    @cached_property
    def covariances(self) -> Array:
        return point_covariances(
            self.posed.jacobian, self.model.columns, self.model.column_counts, self.belief.covariance
        )


@dataclass(frozen=True, eq=False)
class Support:
    """How the evidence bears on an estimate. `errors` (rad) and `agrees` are (views, joints)."""

    sightings: Sightings
    errors: Array
    agrees: Array
    swapped: Array
    energy: float

    @cached_property
    def shares(self) -> Array:
        """For each view, the share of its keypoints' confidence that agrees."""
        return (self.sightings.weights * self.agrees).sum(1) / self.sightings.weights.sum(1)


def judge(estimate: Estimate, sightings: Sightings, term: KeypointTerm, swapped: Array, energy: float) -> Support:
    errors = term.angles(estimate.posed.points)
    distances = np.sqrt(((sightings.origins - estimate.belief.vector[:3]) ** 2).sum(1))
    limits = _AGREEMENT * estimate.model.size / distances + 2 / sightings.focals
    return Support(sightings, errors, errors < limits[:, None], swapped, energy)


def corrected(
    fitting: Fitting, predicted: Estimate, sightings: Sightings, seconds: float, extra: tuple[Term, ...] = ()
) -> tuple[Estimate, Support]:
    """Fits the sightings, `seconds` after the last fit, with the prediction as the motion prior."""
    model, settings, prior = fitting.model, fitting.settings, predicted.belief
    sightings, swapped = unswap(sightings, predicted.posed.points, model, settings.match_sd * model.size)
    precision = invert(prior.pose_covariance)
    # Successive poses are not independent draws from the pose prior, so each frame gets a share of it.
    pose_prior = fitting.pose_prior(len(sightings), min(1.0, seconds / settings.pose_prior_time))
    priors = (GaussianTerm(prior.vector, precision, model.limits), pose_prior, *extra)
    term = fitting.keypoints(sightings, prior.vector[:3], predicted.velocities)
    fit = solve(model, prior.base, prior.vector, (term, *priors), wide_steps=(2.5,))
    estimate = replace(predicted, belief=motion.correct(prior, precision, fit))
    if np.abs(sightings.lags).max() > 1e-3:
        # Views from other instants depend on the velocity, which is now known better.
        term = fitting.keypoints(sightings, prior.vector[:3], estimate.velocities)
        fit = solve(model, prior.base, fit.vector, (term, *priors))
        estimate = replace(predicted, belief=motion.correct(prior, precision, fit))
    return estimate, judge(estimate, sightings, term, swapped, fit.energy)
