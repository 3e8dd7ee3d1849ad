"""One person through time."""

from collections.abc import Sequence
from math import exp

import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.kinematics import point_covariances
from mocap_ros.body.skeleton import Skeleton, TrackState
from mocap_ros.estimation import motion
from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.detection_rays import DetectionRays
from mocap_ros.estimation.solver import Term
from mocap_ros.evidence.colour.overlap import OverlapTerm, overlap_term
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.evidence.signatures.signature import blended
from mocap_ros.geometry.rotations import to_quaternions
from mocap_ros.geometry.triangulation import triangulate
from mocap_ros.tracking.estimate import Agreement, Estimate, carried, corrected, judge
from mocap_ros.tracking.lifecycle.initial_fit import TRIANGULATION_TOLERANCE, InitialFit, start_from_views
from mocap_ros.tracking.single_view import SingleView

MIN_SHARE = 0.4
# A detector's errors last for many frames, so they do not average out as the filter assumes.
_VARIANCE_GAIN = 1.5
_LASTING_SD = 0.002  # sizes
_LEAST_OVERLAP = 0.25
_NOISE_MEMORY = 20  # frames


class Track:
    estimate: Estimate
    support: Agreement | None
    single_view: SingleView | None

    def __init__(self, context: FitContext, start: InitialFit, stamp: int) -> None:
        self.context = context
        self.id, self.body_id = 0, ""
        self.stamp = self.first_seen = self.last_seen = stamp
        self.hits = 1
        self.confidence = 0.0
        self.signature: Array | None = None
        self._strikes = 0
        self._noise, self._noise_frames = 0.5, 1
        self.single_view = None
        self.restart(start)

    @property
    def position(self) -> Array:
        return self.estimate.belief.vector[:3]

    @property
    def unseen_for(self) -> float:
        return (self.stamp - self.last_seen) * 1e-9

    def may_be_at(self, position: Array) -> bool:
        """Whether a second view may place this person there, given the doubt about their depth."""
        model = self.context.model
        covariance = self.estimate.belief.covariance[:3, :3] + (0.15 * model.size) ** 2 * np.eye(3)
        if self.single_view:
            covariance = covariance + 4 * self.single_view.hidden_covariance(self.estimate)[:3, :3]
        offset = position - self.position
        return bool(offset @ np.linalg.solve(covariance, offset) < 16)

    def restart(self, start: InitialFit) -> None:
        """Takes the pose of a fresh fit, and forgets the motion."""
        context, model, detections = self.context, self.context.model, start.detections
        self.estimate = Estimate(model, motion.first_belief(model, start.fit), start.fit.posed)
        term = context.keypoints(detections, self.position)
        self._saw(judge(model, start.fit.posed, detections, term))
        self._strikes = 0
        if detections.gives_depth:
            self.single_view = None
        elif self.single_view is None:
            self.single_view = SingleView(context, context.shape_covariance, 0.0, detections.origins[0])

    def predict(self, stamp: int) -> None:
        seconds = (stamp - self.stamp) * 1e-9
        self.estimate = self.estimate.later(seconds, self.context.settings, drift=self.single_view is None)
        self.stamp, self.support = stamp, None

    def appearance_terms(self, views: Sequence[ViewObservation]) -> tuple[OverlapTerm, ...]:
        model, estimate, terms = self.context.model, self.estimate, []
        for view in views:
            for image in (image for image in view.gaussians if image.id == self.id):
                scale, weight = (
                    float(np.exp(estimate.belief.vector[model.moving])),
                    self.context.settings.appearance_weight,
                )
                terms.append(overlap_term(model, estimate.posed.points, scale, view.camera, image, weight))
        return tuple(filter(None, terms))

    def carry(self, terms: tuple[OverlapTerm, ...]) -> None:
        """Follows the person by appearance alone, while enough of them is on their own colours."""
        if (self.stamp - self._last_detected) * 1e-9 > self.context.settings.carry_time:
            return
        predicted = self.single_view.held(self.estimate) if self.single_view else self.estimate
        estimate = carried(self.context, predicted, self.unseen_for, terms)
        if max(term.share(estimate.posed.points) for term in terms) > _LEAST_OVERLAP:
            self.estimate, self.last_seen = estimate, self.stamp

    def correct(self, detections: DetectionRays, extra: tuple[Term, ...] = ()) -> None:
        """Fits this frame's detections. Views that turn out to show somebody else are left out."""
        predicted, single_view, detections = self.estimate, self.single_view, detections.from_distinct_places()
        while True:
            if not detections.gives_depth:
                model, belief = self.context.model, predicted.belief
                shape_covariance, log_size = (
                    belief.pose_covariance[model.shape, model.shape],
                    belief.vector[model.moving],
                )
                held = single_view or SingleView(self.context, shape_covariance, log_size, detections.origins[0])
                estimate, support = held.correct(predicted, detections, self.unseen_for, extra)
            else:
                held, prior = None, single_view.released(predicted) if single_view else predicted
                estimate, support = corrected(self.context, prior, detections, self.unseen_for, extra)
            worst = support.shares.argmin()
            if support.shares[worst] >= MIN_SHARE:
                break
            if len(detections) == 1:
                return
            detections = detections[np.delete(np.arange(len(detections)), worst)]
        self.estimate, self.single_view = estimate, held
        self.hits += 1
        self._saw(support)
        if detections.gives_depth:
            self._escape_wrong_minimum(detections, support)

    def skeleton(self, cameras: list[str]) -> Skeleton:
        """The result for this frame. `cameras` names the frame's views."""
        model, estimate, support = self.context.model, self.estimate, self.support
        belief, posed = estimate.belief, estimate.posed
        scale = exp(belief.vector[model.moving])
        counts = support.counts if support else np.zeros(len(model.names), int)
        covariances = _widened(estimate.covariances, counts, _VARIANCE_GAIN * self._noise, _LASTING_SD * model.size)
        if self.single_view:
            covariances += point_covariances(
                posed.jacobian, model.columns, model.column_counts, self.single_view.hidden_covariance(estimate)
            )
        state = TrackState.TRACKED if self.last_seen == self.stamp else TrackState.COASTING
        return Skeleton(
            id=self.id,
            body_id=self.body_id,
            model=model.definition.name,
            state=state if self.id else TrackState.TENTATIVE,
            confidence=self.confidence * exp(-self.unseen_for / 0.5),
            height=model.size * scale,
            first_seen=self.first_seen,
            last_seen=self.last_seen,
            cameras=tuple(cameras[view] for view in support.detections.views.tolist()) if support else (),
            joint_names=model.names,
            parents=model.parents,
            positions=posed.points,
            orientations=to_quaternions(posed.rotations),
            velocities=estimate.velocities,
            covariances=covariances,
            radii=model.radii * scale,
            view_counts=counts,
            measured=counts > 0,
            angle_names=model.angle_names,
            angles=belief.vector[model.angles],
            angle_velocities=belief.velocity[6:],
        )

    def _saw(self, support: Agreement) -> None:
        self.support, self.last_seen, self.confidence = support, self.stamp, support.confidence
        self._last_detected = self.stamp
        if self.context.settings.reidentify_time:
            self.signature = blended(self.signature, support.detections.signatures, max(1 / self.hits, 0.03))
        if (views := len(support.detections)) > 1:
            # The detector's real noise, by the residuals. The fit itself absorbs about one view's worth.
            self._noise_frames = min(self._noise_frames + 1, _NOISE_MEMORY)
            self._noise += (support.misfit / (1 - 0.9 / views) - self._noise) / self._noise_frames

    def _escape_wrong_minimum(self, detections: DetectionRays, support: Agreement) -> None:
        """Starts afresh if the views keep agreeing with each other against the track, and that fits them better."""
        model = self.context.model
        wrong = 2 * support.most_swaps > len(detections)
        if not wrong and np.count_nonzero(support.doubted):
            weights = (support.detections.weights * ~support.agrees)[:, support.doubted].copy()
            rays, ranges = (
                values[:, support.doubted].copy() for values in (support.detections.rays, support.detections.ranges)
            )
            agreeing = triangulate(detections.origins, rays, ranges, weights, TRIANGULATION_TOLERANCE * model.size)[1]
            wrong = bool(agreeing.any())
        self._strikes = self._strikes + 1 if wrong else 0
        if self._strikes < 3:
            return
        self._strikes = 0
        if start := start_from_views(self.context, detections):
            term = self.context.keypoints(detections, self.position)
            old, new = (
                judge(model, posed, detections, term).shares.mean() for posed in (self.estimate.posed, start.fit.posed)
            )
            if new > old + 0.02:
                self.restart(start)


@compiled
def _widened(covariances: Array, counts: Array, gain: float, lasting_sd: float) -> Array:
    """Only several views can show that the detector is better than the settings expect."""
    for joint in range(len(covariances)):
        for i in range(3):
            for k in range(3):
                covariances[joint, i, k] *= gain if counts[joint] > 1 else max(gain, 1.0)
            covariances[joint, i, i] += lasting_sd**2
    return covariances
