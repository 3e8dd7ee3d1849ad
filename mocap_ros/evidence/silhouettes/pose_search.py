"""The search for one person's pose: hypotheses from the library and from the best trajectories, verified in all
views."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.estimation.viterbi import best_paths
from mocap_ros.evidence.silhouettes.library import Library
from mocap_ros.evidence.silhouettes.person_view import PIXEL, PersonView
from mocap_ros.evidence.silhouettes.statistics import load_statistics
from mocap_ros.evidence.silhouettes.upper_body import ARMS, Hypothesis, pose_distances, upper_body
from mocap_ros.evidence.silhouettes.verification import Texture, distances
from mocap_ros.geometry.rotations import from_vector

_MATCHES = 30  # Exemplars from each view.
_PREDICTIONS = 25
_ARM_TRIALS = 16
_REFINED, _KEPT = 4, 3
_ENERGY_SHARE = 0.5  # Neighbouring points of an outline are far from independent.
_STATES, _WINDOW, _PATHS = 30, 50, 20
_NEAR = 0.12  # m. Hypotheses within this pose distance form a cluster.
_GRID = np.array([0.02] * 3 + [0.1] * 3 + [0.2, 0.2, 0.5, 0.25] * 2 + [0.4] * 2)  # How coarse hypotheses are.
_LEAP = 12.0  # The most that one transition costs, so that a lost pose is found again.
_TEXTURE_SHARE = 0.5
_SHARPNESS = 12.0  # For each pixel of shape distance, which ranks the poses that the gamma finds equally good.
_FORWARD = np.radians([20, 0, 0, 0] * 2 + [0, 0])
_POOR = -12.0  # The shape's log-likelihood below which the volume is taken for no person.

_PRIOR_WEIGHT = 0.1  # On each angle's squared deviations from rest.
_CHEST_ABOVE_PELVIS = 0.17  # sizes
_BETTER_CLUSTERS = 0.75  # The quantile of the clusters' scores from which all their poses are verified.
_LONGEST_STEP = 0.2  # s over which the motion model is trusted.
_SIZE_FRAMES = 10  # Over which the person's size is averaged.
_TEXTURE_FRAMES = 5  # The best-fitting of so many last frames teaches the texture.
_BACKWARD_SWING, _KEPT_BEND = 0.7, 0.3  # Shares of an elbow's bend, for an arm that is mirrored front to back.

Stage = Literal["prediction", "texture", "refinement"]
Refine = Callable[[Hypothesis], tuple[Hypothesis, float]]


@dataclass(frozen=True, eq=False)
class _Column:
    stamp: int
    poses: list[Hypothesis]
    scores: Array
    shapes: Array
    arrivals: Array
    views: Sequence[PersonView]


class PoseSearch:
    def __init__(self, library: Library, stages: Collection[Stage]) -> None:
        self._library, self._stages = library, stages
        self._body, self._model, self._statistics = upper_body(), load_model(), load_statistics()
        self._generator, self._texture = np.random.default_rng(0), Texture()
        self._columns: deque[_Column] = deque(maxlen=_WINDOW)
        self._ends: tuple[Array, Array] = (np.zeros(0, int), np.zeros(0))
        self._size = 0.0

    def step(self, views: Sequence[PersonView], stamp: int, refine: Refine) -> Hypothesis | None:
        """The end of the best trajectory, unless even that explains the views badly."""
        matches = [self._library.search(view, _MATCHES) for view in views]
        poses = [self._lifted(view, row, shift) for view, match in zip(views, matches) for row, shift in zip(*match)]
        poses, scores, shapes = self._verified_by_cluster(poses, views)
        last = self._columns[-1] if self._columns else None
        if last and "prediction" in self._stages:
            predicted = self._predicted(last, (stamp - last.stamp) * 1e-9)
            more_scores, more_shapes = self._verified(predicted, views)
            poses, scores, shapes = poses + predicted, np.append(scores, more_scores), np.append(shapes, more_shapes)
        if "refinement" in self._stages:
            rows = self._library.angles[np.concatenate([rows for rows, _ in matches])]
            kept = self._survivors(last) if last else []
            seeds = [*kept, *(poses[row] for row in self._diverse(poses, scores, _REFINED if last else 3 * _REFINED))]
            poses, scores, shapes = self._refined(seeds, rows, views, refine)

        rows = self._diverse(poses, scores, _STATES, _NEAR / 3)
        poses = [poses[row] for row in rows]
        arrivals = self._transitions(last.poses, poses, (stamp - last.stamp) * 1e-9) if last else np.zeros(0)
        self._columns.append(_Column(stamp, poses, scores[rows], shapes[rows], arrivals, views))
        columns = list(self._columns)
        paths, totals = best_paths(
            [column.scores for column in columns], [column.arrivals for column in columns[1:]], _PATHS
        )
        self._ends = (paths[:, -1], np.exp(totals - totals[0]))
        best = poses[paths[0, -1]]
        self._size += (best.vector[self._model.moving] - self._size) / min(len(columns), _SIZE_FRAMES)
        if "texture" in self._stages and len(columns) >= _TEXTURE_FRAMES:
            recent = zip(columns[-_TEXTURE_FRAMES:], paths[0, -_TEXTURE_FRAMES:])
            column, state = max(recent, key=lambda pair: pair[0].shapes[pair[1]])
            if column.shapes[state] > _POOR / 4:
                self._texture.update(column.poses[state], column.views)
        return best if columns[-1].shapes[paths[0, -1]] > _POOR else None

    def _refined(
        self, seeds: list[Hypothesis], matched: Array, views: Sequence[PersonView], refine: Refine
    ) -> tuple[list[Hypothesis], Array, Array]:
        """The seeds after the solver. Then the best is tried with other arms, since a library is too small to hold
        every pair, and facing the other way."""
        poses, scores, shapes = list[Hypothesis](), list[float](), list[float]()

        def add(seed: Hypothesis) -> None:
            pose, energy = refine(seed)
            (score,), (shape,) = self._verified([pose], views)
            poses.append(pose)
            scores.append(score - _ENERGY_SHARE * energy)
            shapes.append(shape)

        for seed in seeds:
            add(seed)
        for arm in ARMS:
            trials = self._other_arms(poses[np.argmax(scores)], matched, arm)
            for row in self._diverse(trials, self._verified(trials, views)[0], 2, _NEAR / 3):
                add(trials[row])
        add(self._turned_about(poses[np.argmax(scores)]))
        return poses, np.array(scores), np.array(shapes)

    def _lifted(self, view: PersonView, row: int, shift: Array) -> Hypothesis:
        """An exemplar as a pose in the world, with its chest at the depth that the carved volume gives."""
        frame, vector = view.window.world_from_window, self._model.rest_vector()
        base = frame[:3, :3] @ self._library.rotations[row]
        vector[self._body.columns], vector[self._model.moving] = self._library.angles[row], self._size
        chest = frame[:3, 3] + frame[:3, :3] @ np.append(shift * PIXEL, view.window.distance)
        vector[:3] = chest - base[:, 2] * _CHEST_ABOVE_PELVIS * self._model.size * np.exp(self._size)
        return self._body.hypothesis(base, vector)

    def _verified(self, poses: list[Hypothesis], views: Sequence[PersonView]) -> tuple[Array, Array]:
        """Each pose's log-probability, and its shape's log-likelihood alone."""
        shapes, textures = np.array([distances(pose, views, self._texture) for pose in poses]).reshape(-1, 2).T
        columns, fitted = self._body.columns - 6, self._statistics
        angles = np.array([pose.vector[self._body.columns] for pose in poses]).reshape(len(poses), len(columns))
        # Silhouettes hardly tell front from back. That arms mostly reach forward does.
        prior = -_PRIOR_WEIGHT * (
            ((angles - self._model.rest[columns] - _FORWARD) / self._model.angle_sd[columns]) ** 2
        ).sum(1)
        texture = _TEXTURE_SHARE * np.nan_to_num(fitted.texture.log_likelihood(textures))
        shape = fitted.shape.log_likelihood(shapes)
        return shape - _SHARPNESS * shapes + texture + prior, shape

    def _verified_by_cluster(
        self, poses: list[Hypothesis], views: Sequence[PersonView]
    ) -> tuple[list[Hypothesis], Array, Array]:
        """One pose of each cluster is rendered first, and the others only in the better clusters."""
        near = pose_distances(*[self._locations(poses)] * 2) < _NEAR
        leaders = near.argmax(1)
        first = np.unique(leaders)
        scores, shapes = self._verified([poses[row] for row in first], views)
        rest = np.setdiff1d(
            np.flatnonzero(np.isin(leaders, first[scores >= np.quantile(scores, _BETTER_CLUSTERS)])), first
        )
        more_scores, more_shapes = self._verified([poses[row] for row in rest], views)
        return [poses[row] for row in (*first, *rest)], np.append(scores, more_scores), np.append(shapes, more_shapes)

    def _locations(self, poses: Sequence[Hypothesis]) -> Array:
        return np.array([pose.posed.points[self._body.locations] for pose in poses])

    def _diverse(self, poses: list[Hypothesis], scores: Array, count: int, apart: float = _NEAR) -> list[int]:
        """The best poses that are no closer than `apart` to a better one."""
        locations, left, rows = self._locations(poses), scores.copy(), list[int]()
        while len(rows) < count and left.max() > -np.inf:
            rows.append(int(left.argmax()))
            left[pose_distances(locations[rows[-1:]], locations)[0] < apart] = -np.inf
        return rows

    def _survivors(self, last: _Column) -> list[Hypothesis]:
        """The best poses of the last frame, and the best that faced the other way from the best trajectory."""
        best = last.poses[self._ends[0][0]]
        others = [pose for pose in last.poses if pose is not best]
        turned = [pose for pose in others if pose.posed.rotations[0][:, 0] @ best.posed.rotations[0][:, 0] < 0][:1]
        return [best, *turned, *(pose for pose in others if pose not in turned)][:_KEPT]

    def _predicted(self, last: _Column, seconds: float) -> list[Hypothesis]:
        """The ends of trajectories, drawn by their probabilities and moved on by the motion model."""
        states, weights = self._ends
        steps = self._generator.multivariate_normal(
            np.zeros(len(_GRID)),
            self._statistics.rates * min(seconds, _LONGEST_STEP) ** 2 + np.diag(_GRID / 3) ** 2,
            _PREDICTIONS,
        )
        poses = []
        for state, step in zip(self._generator.choice(states, _PREDICTIONS, p=weights / weights.sum()), steps):
            pose = last.poses[state]
            vector = pose.vector.copy()
            vector[:3], vector[3:6] = vector[:3] + step[:3], 0.0
            vector[self._body.columns] = (vector[self._body.columns] + step[6:]).clip(
                *self._model.limits[self._body.columns - 6].T
            )
            poses.append(self._body.hypothesis(from_vector(step[3:6]) @ pose.posed.rotations[0], vector))
        return poses

    def _other_arms(self, pose: Hypothesis, matched: Array, arm: slice) -> list[Hypothesis]:
        arms, others = np.vstack([matched[:, one] for one in ARMS]), []
        for angles in arms[self._generator.choice(len(arms), _ARM_TRIALS)]:
            vector = pose.vector.copy()
            vector[self._body.columns[arm]] = angles
            others.append(self._body.hypothesis(pose.base, vector))
        return others

    def _turned_about(self, pose: Hypothesis) -> Hypothesis:
        """Facing the other way, with nearly the same silhouettes."""
        vector, columns = self._model.rest_vector(), self._body.columns
        vector[:3], vector[self._model.shape] = pose.vector[:3], pose.vector[self._model.shape]
        for arm, other in (ARMS, ARMS[::-1]):
            flexion, abduction, _, elbow = pose.vector[columns[other]]
            vector[columns[arm]] = (-flexion - _BACKWARD_SWING * elbow, abduction, 0.0, _KEPT_BEND * elbow)
        vector[columns] = vector[columns].clip(*self._model.limits[columns - 6].T)
        return self._body.hypothesis(pose.posed.rotations[0] * (-1, -1, 1), vector)

    def _transitions(self, before: list[Hypothesis], after: list[Hypothesis], seconds: float) -> Array:
        ends = [
            np.array([np.concatenate([pose.vector[:6], pose.vector[self._body.columns]]) for pose in poses])
            for poses in (before, after)
        ]
        turns = [np.array([pose.posed.rotations[0] for pose in poses]) for poses in (before, after)]
        steps = ends[1] - ends[0][:, None]
        steps[..., 3:6] = (
            Rotation.from_matrix((turns[1] @ turns[0].transpose(0, 2, 1)[:, None]).reshape(-1, 3, 3))
            .as_rotvec()
            .reshape(len(before), -1, 3)
        )
        precision = np.linalg.inv(self._statistics.rates * seconds**2 + np.diag(_GRID) ** 2)
        return np.asarray(-_LEAP * np.tanh(((steps @ precision) * steps).sum(-1) / (2 * _LEAP)))
