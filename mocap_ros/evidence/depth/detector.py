"""One depth camera's people: windows where the tracks predict them, and a search of the outlines for others."""

import numpy as np
from pydantic import Field

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Predictions
from mocap_ros.errors import MocapError
from mocap_ros.evidence.depth.classifier import Classifier, LabelledPerson
from mocap_ros.evidence.depth.outlines import OutlineSearch
from mocap_ros.evidence.depth.parts import VOTED_JOINTS
from mocap_ros.evidence.observation import Cloud, ViewObservation
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.metric_window import window_around
from mocap_ros.geometry.rig import estimate_up
from mocap_ros.networks.runtime import RuntimeSettings

_STALE = 1.0  # s
_SEARCH_PERIOD = 100_000_000
_FIRST_WINDOWS = 12
_FOLLOW_FRAMES = 8
_CLEAR_HEAD, _SURE_PARTS = 0.5, 0.6
_CORE = [
    VOTED_JOINTS.index(name) for name in ("head", "neck", "left_shoulder", "right_shoulder", "left_hip", "right_hip")
]
_ANKLES = [VOTED_JOINTS.index(name) for name in ("left_ankle", "right_ankle")]


class ClassifierSettings(RuntimeSettings):
    model: str = Field(default="", description="An ONNX file from `mocap train`. Empty: the shipped one.")
    min_score: float = Field(
        default=0.6, ge=0, le=1, description="The least mean confidence of a new person's better joints."
    )


class DepthDetector:
    def __init__(self, classifier: Classifier, settings: ClassifierSettings) -> None:
        self._classifier, self._settings = classifier, settings
        self._foreground = OutlineSearch()
        self._searched: int | None = None
        self._untracked: list[tuple[Array, int]] = []

    def warm_up(self) -> None:
        """Compiles now what the first frames would otherwise wait for."""
        DepthDetector(self._classifier, self._settings).detect(
            np.pad(np.full((40, 20), 2, np.float32), 30), guessed_camera("a", 80, 100), 0
        )

    def detect(
        self, depth: Array, camera: Camera, stamp: int, prediction: Predictions | None = None
    ) -> ViewObservation:
        """`depth` is in metres, with 0 for unknown. With no prediction, it follows what it found itself."""
        _check_depth(depth, camera.name)
        up, people = estimate_up([camera]), list[LabelledPerson]()
        prediction = prediction if prediction and abs(stamp - prediction.stamp) < _STALE * 1e9 else None

        def look(centre: Array) -> LabelledPerson:
            return self._classifier.label(depth, camera, window_around(centre, camera.position, up))

        for skeleton in prediction.people if prediction else ():
            points = skeleton.positions + skeleton.velocities[0] * (stamp - prediction.stamp) * 1e-9  # type: ignore[union-attr]
            if camera.contains(camera.project(points)).sum() >= 5:
                _add(look((points.min(0) + points.max(0)) / 2), people, 0.55 * self._settings.min_score)

        followed, self._untracked = self._untracked, []
        for centre, age in followed:
            new = all(np.linalg.norm(_middle(person, up) - centre) > 0.3 for person in people)
            if new and self._add_stranger(look(centre), people) and (age < _FOLLOW_FRAMES or prediction is None):
                self._untracked.append((_middle(people[-1], up), age + 1))

        if self._searched is None or not people or not 0 <= stamp - self._searched < _SEARCH_PERIOD:
            windows, self._searched = _FIRST_WINDOWS if self._searched is None else 1, stamp
            self._foreground.take(depth, camera, stamp, [person.points for person in people])
            while windows and (place := self._foreground.next_place()) is not None:
                windows, rough = windows - 1, look(place)
                if _is_new(rough, people, 0.45 * self._settings.min_score) and self._add_stranger(
                    look(_middle(rough, up)), people
                ):
                    self._untracked.append((_middle(people[-1], up), 0))
                    self._foreground.explain(people[-1].points)
        return observation(camera, stamp, people)

    def _add_stranger(self, found: LabelledPerson, people: list[LabelledPerson]) -> bool:
        """Furniture can have a few convincing joints, but seldom a clear head, or parts that are sure all over."""
        plain = found.confidences[_CORE[:2]].mean() > _CLEAR_HEAD or found.sureness > _SURE_PARTS
        return plain and _add(found, people, self._settings.min_score)


def _check_depth(depth: Array, camera: str) -> None:
    sample = depth[::4, ::4]
    known = sample[sample > 0]
    if not len(known):
        raise MocapError(
            f"camera '{camera}': the depth image has no valid pixel. Uncover the lens, or check the sensor's range."
        )
    typical = float(np.median(known[:: len(known) // 500 + 1]))
    if not 0.1 < typical < 15:
        raise MocapError(
            f"camera '{camera}': its typical depth reads as {typical:.3g} m, so the units look wrong. "
            "Give 16-bit images in millimetres, or 32-bit floats in metres."
        )


def observation(camera: Camera, stamp: int, people: list[LabelledPerson]) -> ViewObservation:
    joints = np.array([person.joints for person in people]).reshape(-1, len(VOTED_JOINTS), 3)
    confidences = np.array([person.confidences for person in people]).reshape(joints.shape[:2])
    pixels = camera.project(joints)
    keypoints = np.nan_to_num(np.dstack([pixels, confidences * np.isfinite(pixels[..., 0])]))
    clouds = tuple(Cloud(person.points, person.parts) for person in people)
    return ViewObservation(
        camera, stamp, VOTED_JOINTS, keypoints, np.linalg.norm(joints - camera.position, axis=2), clouds
    )


def is_depth_view(view: ViewObservation) -> bool:
    """Also where it shows nobody, and so has no ranges."""
    return view.ranges is not None or view.keypoint_names == VOTED_JOINTS


def _is_new(found: LabelledPerson, people: list[LabelledPerson], least: float) -> bool:
    if np.sort(found.confidences)[-6:].mean() < least or found.confidences[_CORE].max() < least:
        return False
    for person in people:
        weights = (found.confidences * person.confidences)[_CORE]
        gaps = np.linalg.norm(found.joints - person.joints, axis=1)[_CORE]
        if weights @ (gaps < 0.2) > 0.4 * weights.sum():
            return False
    return True


def _add(found: LabelledPerson, people: list[LabelledPerson], least: float) -> bool:
    if new := _is_new(found, people, least):
        people.append(found)
    return new


def _middle(person: LabelledPerson, up: Array) -> Array:
    """The middle of the whole body, of which only a part may be in view."""
    sure = person.confidences > 0.25
    if sure[_ANKLES].any() and sure[_CORE[0]]:
        return (person.joints[sure].min(0) + person.joints[sure].max(0)) / 2
    for rows, drop in ((_CORE[4:], 0.0), (_CORE[1:4], 0.5), (_CORE[:1], 0.7)):
        if sure[rows].any():
            return person.joints[rows][sure[rows]].mean(0) - drop * up
    return person.points.mean(0)
