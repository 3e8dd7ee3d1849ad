"""One hypothesis about a person's pose, moved on and corrected frame by frame."""

from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.kinematics import point_covariances, point_velocities
from mocap_ros.body.model import BodyModel, Posed
from mocap_ros.estimation import motion
from mocap_ros.estimation.cholesky import invert
from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.detection_rays import DetectionRays
from mocap_ros.estimation.solver import Term, solve
from mocap_ros.estimation.terms.priors import GaussianTerm
from mocap_ros.estimation.terms.rays import RayTerm
from mocap_ros.geometry.triangulation import miss
from mocap_ros.presets import Settings
from mocap_ros.tracking.association.to_tracks import correct_sides

_AGREEMENT = 0.05  # sizes


@dataclass(frozen=True, eq=False)
class Estimate:
    model: BodyModel
    belief: motion.Belief
    posed: Posed

    def later(self, seconds: float, settings: Settings, drift: bool) -> "Estimate":
        belief = motion.predict(self.belief, seconds, self.model, settings, drift and settings.personal_size)
        return Estimate(self.model, belief, self.model.pose(belief.base, belief.vector))

    @property
    def velocities(self) -> Array:
        return point_velocities(self.posed.jacobian, self.belief.velocity)

    @property
    def covariances(self) -> Array:
        return point_covariances(
            self.posed.jacobian, self.model.columns, self.model.column_counts, self.belief.covariance
        )


@dataclass(frozen=True, eq=False)
class Agreement:
    """How the evidence bears on a pose.

    `agrees` is (views, joints). `shares` is the part of each view's confidence that agrees. For each joint, `counts`
    is the number of views that agree, and `doubted` says that more, and at least two of several, are sure that it
    is elsewhere. `most_swaps` is the largest number of views that had one pair of limbs the other way round.
    `misfit` is the agreeing keypoints' mean squared residual, over the variance that the settings expect.
    """

    detections: DetectionRays
    most_swaps: int
    energy: float
    agrees: Array
    shares: Array
    counts: Array
    doubted: Array
    confidence: float
    misfit: float


def judge(
    model: BodyModel, posed: Posed, detections: DetectionRays, term: RayTerm, most_swaps: int = 0, energy: float = 0.0
) -> Agreement:
    verdict = _judge(
        term.origins,
        term.rays,
        term.ranges,
        term.precisions,
        detections.weights,
        detections.focals,
        posed.points,
        _AGREEMENT * model.size,
    )
    return Agreement(detections, most_swaps, energy, *verdict)


@compiled
def _judge(
    origins: Array,
    rays: Array,
    ranges: Array,
    precisions: Array,
    weights: Array,
    focals: Array,
    points: Array,
    tolerance: float,
) -> tuple[Array, Array, Array, Array, float, float]:
    views, joints = weights.shape
    agrees, shares = np.zeros((views, joints), np.bool_), np.zeros(views)
    counts, doubted = np.zeros(joints, np.int64), np.zeros(joints, np.bool_)
    backing, seen, squares = 0.0, 0, 0.0
    for joint in range(joints):
        unbacked, against, looked = 1.0, 0, False
        for view in range(views):
            if weights[view, joint] > 0.0:
                x, y, z, along = miss(origins[view, joint], rays[view, joint], points[joint], ranges[view, joint])
                looked = True
                if np.sqrt(x * x + y * y + z * z) < tolerance + 2.0 * along / focals[view]:
                    agrees[view, joint] = True
                    counts[joint] += 1
                    squares += precisions[view, joint] * (x * x + y * y + z * z) / (along * along + 1e-12)
                    shares[view] += weights[view, joint]
                    unbacked *= 1.0 - weights[view, joint]
                elif weights[view, joint] > 0.3:
                    against += 1
        doubted[joint] = against >= max(min(2, views), counts[joint] + 1)
        backing, seen = backing + 1.0 - unbacked, seen + looked
    for view in range(views):
        shares[view] /= weights[view].sum()
    return agrees, shares, counts, doubted, backing / max(seen, joints / 2), squares / max(2 * counts.sum(), 1)


def corrected(
    context: FitContext, predicted: Estimate, detections: DetectionRays, seconds: float, extra: tuple[Term, ...] = ()
) -> tuple[Estimate, Agreement]:
    """Fits the sightings, `seconds` after the last fit, with the prediction as the motion prior."""
    model, settings, prior = context.model, context.settings, predicted.belief
    detections, swaps = correct_sides(detections, predicted.posed.points, model, settings.match_sd * model.size)
    precision, priors = _priors(context, prior, len(detections), seconds)
    priors = (*priors, *extra)
    term = context.keypoints(detections, prior.vector[:3], predicted.velocities)
    fit = solve(model, prior.base, prior.vector, (term, *priors), wide_steps=(2.5,), posed=predicted.posed)
    estimate = Estimate(model, motion.correct(prior, precision, fit), fit.posed)
    if max(map(abs, detections.lags.tolist())) > 1e-3:
        # Views from other instants depend on the velocity, which is now known better.
        term = context.keypoints(detections, prior.vector[:3], estimate.velocities)
        fit = solve(model, prior.base, fit.vector, (term, *priors))
        estimate = Estimate(model, motion.correct(prior, precision, fit), fit.posed)
    return estimate, judge(model, fit.posed, detections, term, swaps, fit.energy)


def carried(context: FitContext, predicted: Estimate, seconds: float, terms: tuple[Term, ...]) -> Estimate:
    """As `corrected`, for a frame in which appearance is the only evidence."""
    model, prior = context.model, predicted.belief
    precision, priors = _priors(context, prior, 0, seconds)
    fit = solve(
        model,
        prior.base,
        prior.vector,
        (*terms, *priors),
        wide_steps=(4, 2.5),
        iterations=6,
        tolerance=0.1,
        posed=predicted.posed,
    )
    return Estimate(model, motion.correct(prior, precision, fit), fit.posed)


def _priors(context: FitContext, prior: motion.Belief, views: int, seconds: float) -> tuple[Array, tuple[Term, ...]]:
    """The prediction's precision; and the terms for it and for the pose prior."""
    precision = invert(prior.covariance, context.model.dimension)
    # Successive poses are not independent draws from the pose prior, so each frame gets a share of it.
    pose_prior = context.pose_prior(views, min(1.0, seconds / context.settings.pose_prior_time))
    return precision, (GaussianTerm(prior.vector, precision, context.model.limits), pose_prior)
