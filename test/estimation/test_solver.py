from dataclasses import replace

import numpy as np
import pytest
from support import scene, worker

from mocap_ros.estimation.cholesky import descent_step, invert
from mocap_ros.estimation.solver import linearise
from mocap_ros.estimation.terms.points import FloorTerm, PointTerm
from mocap_ros.estimation.terms.priors import GaussianTerm
from mocap_ros.estimation.terms.spans import ORIGIN, SpanTerm
from mocap_ros.geometry.rotations import from_vector
from mocap_ros.tracking.association.gathering import detection_rays
from mocap_ros.tracking.tracker import Tracker

UP = np.array([0, 0, 1.0])
BASE = from_vector(np.array([0.1, -0.1, 0.4]))


def terms_near(human, points, jitter):
    """Each kind of term, with its evidence about `jitter` metres from `points`."""
    generator, context = np.random.default_rng(1), Tracker().context
    targets = points + generator.normal(0, jitter, points.shape)
    detections = detection_rays(next(scene(3, [worker()]).frames(1)), 0, human, 0.1)
    offsets = targets - detections.origins[:, None]
    detections.rays[:] = offsets / np.linalg.norm(offsets, axis=2, keepdims=True)
    root = generator.normal(size=(human.dimension,) * 2)
    pairs = np.array([(9, 4), (20, 15), (12, ORIGIN)])
    spans = targets[pairs[:, 0], 2] - targets[pairs[:, 1], 2] * (pairs[:, 1] != ORIGIN)
    return {
        "keypoints": context.ray_term(detections, human.rest_vector()),
        "depth": context.ray_term(replace(detections, ranges=np.linalg.norm(offsets, axis=2)), human.rest_vector()),
        "points": PointTerm(targets, 0.03),
        "spans": SpanTerm(pairs, UP, spans, np.full(3, 0.05), np.zeros(3, bool)),
        "floor": FloorTerm(human.feet, UP, points[human.feet, 2].min() + jitter, 0.05),
        "motion and limits": GaussianTerm(np.zeros(human.dimension), root @ root.T, human.limits),
        "broad prior": context.pose_prior(2),
        "learned prior": context.pose_prior(1),
    }


def pose_vector(human):
    vector = human.rest_vector() + np.random.default_rng(0).normal(0, 0.15, human.dimension)
    vector[2], vector[6 + human.angle_names.index("left_knee_flexion")] = 0.9, -0.3  # Past its limit.
    return vector


def differences(human, vector, term, value):
    steps = 1e-6 * np.eye(human.dimension)
    return (
        np.array(
            [
                value(linearise(human, BASE, vector + step, [term]))
                - value(linearise(human, BASE, vector - step, [term]))
                for step in steps
            ]
        )
        / 2e-6
    )


@pytest.mark.parametrize(
    "name", ["keypoints", "depth", "points", "spans", "floor", "motion and limits", "broad prior", "learned prior"]
)
def test_gradients_match_finite_differences(human, name):
    vector = pose_vector(human)
    term = terms_near(human, human.pose(BASE, vector).points, 0.05)[name]
    at = linearise(human, BASE, vector, [term])
    assert np.abs(at.gradient).max() > 0.1
    np.testing.assert_allclose(
        at.gradient, differences(human, vector, term, lambda at: at.energy), rtol=1e-4, atol=1e-4
    )
    assert np.linalg.eigvalsh(at.hessian).min() > -1e-6


@pytest.mark.parametrize("name", ["keypoints", "depth", "points", "spans", "floor", "motion and limits"])
def test_hessians_are_exact_where_the_residuals_vanish(human, name):
    vector = pose_vector(human)
    term = terms_near(human, human.pose(BASE, vector).points, 0.0)[name]
    numeric = differences(human, vector, term, lambda at: at.gradient)
    np.testing.assert_allclose(linearise(human, BASE, vector, [term]).hessian, numeric, rtol=1e-4, atol=1e-2)


def test_the_small_linear_algebra_agrees_with_numpy():
    generator = np.random.default_rng(0)
    root, gradient = generator.normal(size=(30, 40)), generator.normal(size=30)
    matrix = root @ root.T
    for n in (20, 21):
        np.testing.assert_allclose(invert(matrix, n), np.linalg.inv(matrix[:n, :n]), atol=1e-10)
    scales = np.outer(*[np.logspace(-4, 4, 30)] * 2)
    np.testing.assert_allclose(invert(matrix * scales, 30) * scales, np.linalg.inv(matrix), atol=1e-10)
    step, gain = descent_step(matrix, gradient, 0.5)
    np.testing.assert_allclose(step, -np.linalg.solve(matrix + 0.5 * np.diag(matrix.diagonal()), gradient), atol=1e-10)
    assert gain == pytest.approx(-step @ gradient / 2)
