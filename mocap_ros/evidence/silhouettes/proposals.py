"""People whom only their silhouettes show, as detections for the tracker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError
from mocap_ros.estimation.context import FitContext, World
from mocap_ros.estimation.solver import Term, solve
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.evidence.silhouettes.carving import Carver, Volume
from mocap_ros.evidence.silhouettes.library import load_library
from mocap_ros.evidence.silhouettes.person_view import CHEST_BELOW_CROWN, UP, person_view
from mocap_ros.evidence.silhouettes.pose_search import PoseSearch
from mocap_ros.evidence.silhouettes.term import silhouette_term
from mocap_ros.evidence.silhouettes.upper_body import Hypothesis, upper_body
from mocap_ros.geometry.rig import Rig
from mocap_ros.geometry.rotations import between

_RECOVERED = tuple(
    f"{side}_{name}" for side in ("left", "right") for name in ("ear", "shoulder", "elbow", "wrist", "hip")
)
_CONFIDENCE = 0.6
_MOST_PEOPLE = 6
_SAME_PERSON = 0.6  # m
_PATIENCE = 1_500_000_000


@dataclass(eq=False)
class _Followed:
    follower: PoseSearch
    crown: Array
    stamp: int


class Exemplars:
    def __init__(self, context: FitContext) -> None:
        if context.model.definition.name != "human":
            raise MocapError(f"recovery by exemplars knows only people, not {context.model.path}. Turn `recovery` off.")
        self._fitting, self._library = context, load_library()
        self._level = FitContext(context.model, context.settings, World(UP, 0.0, None))
        self._carvers: dict[tuple[str, ...], Carver] = {}
        self._followed: list[_Followed] = []

    def apply(self, views: Sequence[ViewObservation], stamp: int) -> list[ViewObservation]:
        """The views, with a detection added for each person who has a volume but no keypoints. The legs are left
        out."""
        masked = [(view, view.foreground) for view in views if view.foreground is not None]
        self._followed = [one for one in self._followed if 0 <= stamp - one.stamp < _PATIENCE]
        if len(masked) < 2:
            return list(views)
        level = between(self._fitting.world.up, UP)
        rig = Rig(tuple(view.camera.for_images(*image.shape[1::-1]) for view, image in masked)).transformed(level)
        if (key := tuple(rig.names)) not in self._carvers:
            self._carvers = {
                **dict(list(self._carvers.items())[-3:]),
                key: Carver(rig.cameras, self._fitting.world.floor),
            }
        people = []
        volumes = self._carvers[key].volumes([(image[..., 0] > 0).astype(np.uint8) for _, image in masked])
        for volume in volumes[:_MOST_PEOPLE]:
            others = [other for other in volumes if other is not volume]
            if not any(_detected((volume.crown - CHEST_BELOW_CROWN * UP) @ level, view) for view in views):
                seen = [person_view(volume, camera, image, others) for camera, (_, image) in zip(rig.cameras, masked)]
                refine = partial(self._refined, [silhouette_term(self._fitting.model, sight) for sight in seen])
                if pose := self._follower(volume, stamp).step(seen, stamp, refine):
                    people.append(pose.posed.points @ level)
        return [self._with_people(view, people) if people and view.foreground is not None else view for view in views]

    def _follower(self, volume: Volume, stamp: int) -> PoseSearch:
        near = [
            one
            for one in self._followed
            if one.stamp != stamp and np.linalg.norm((one.crown - volume.crown)[:2]) < _SAME_PERSON
        ]
        if not near:
            near = [_Followed(PoseSearch(self._library, self._fitting.settings.recovery_stages), volume.crown, stamp)]
            self._followed += near
        chosen = min(near, key=lambda one: float(np.linalg.norm(one.crown - volume.crown)))
        chosen.crown, chosen.stamp = volume.crown, stamp
        return chosen.follower

    def _refined(self, terms: Sequence[Term], pose: Hypothesis) -> tuple[Hypothesis, float]:
        """Off the library's grid, by the common solver. The legs are fitted too, since they steady the hips."""
        model, vector, base = self._fitting.model, pose.vector.copy(), pose.posed.rotations[0]
        vector[3:6] = 0.0
        anchor, precision = vector.copy(), self._level.held_shape
        anchor[model.moving], precision[0, 0] = 0.0, 1 / model.shape_sd[0] ** 2
        priors = (self._level.anchor(anchor, precision), self._level.pose_prior(1))
        fit = solve(model, base, vector, (*terms, *priors), wide_steps=(3, 2), iterations=5)
        return upper_body().hypothesis(base, fit.vector), fit.energy

    def _with_people(self, view: ViewObservation, people: list[Array]) -> ViewObservation:
        model, names = self._fitting.model, view.keypoint_names
        joints = np.array(people)[:, [model.index(name) if name in _RECOVERED else 0 for name in names]]
        confidences = np.tile([_CONFIDENCE * (name in _RECOVERED) for name in names], (len(people), 1))
        keypoints = np.nan_to_num(np.dstack([view.camera.project(joints), confidences]))
        ranges = np.vstack([np.zeros(view.keypoints.shape[:2]), np.linalg.norm(joints - view.camera.position, axis=2)])
        signatures = (
            None if view.signatures is None else np.vstack([view.signatures, np.full((len(people), 4, 3), np.nan)])
        )
        return replace(view, keypoints=np.vstack([view.keypoints, keypoints]), ranges=ranges, signatures=signatures)


def _detected(chest: Array, view: ViewObservation) -> bool:
    """Whether this view's keypoints surround the point."""
    pixel = view.camera.project(chest)
    for person in view.keypoints:
        seen = person[person[:, 2] > 0.3, :2]
        if (
            len(seen) > 4
            and (
                np.abs(pixel - (seen.min(0) + seen.max(0)) / 2)
                < np.ptp(seen, axis=0) / 2 + 0.1 * np.ptp(seen, axis=0).max()
            ).all()
        ):
            return True
    return False
