"""One camera's appearance evidence about each tracked person. Their colours are learned here, and kept in memory
only."""

from collections import deque
from dataclasses import dataclass, field

import cv2
import numpy as np

from mocap_ros.arrays import Array, compiled
from mocap_ros.body.blobs import blobs_of, visibility
from mocap_ros.body.model import BodyModel
from mocap_ros.body.prediction import Prediction, Predictions
from mocap_ros.evidence.colour.colours import hsv_cone, light_invariant, similarity
from mocap_ros.evidence.colour.quadtree import image_gaussians
from mocap_ros.evidence.keypoints.guidance import IMAGE_UP
from mocap_ros.evidence.materials.segmentation import FULL_WEIGHT, Materials
from mocap_ros.evidence.observation import Gaussians
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.crops import Crop, crop_around

SIDE = 96  # px
_LESSONS = 3  # Confident frames from which a blob's colour is taken.
_LATER_LESSONS = 8  # Frames between looks for the blobs that were hidden at first.
_MARGIN = 0.16  # heights around the predicted body
_EVEN = 0.04
_CAMOUFLAGED = 0.15
_SAMPLES = 50
# Each label's stand-in colour. They are too far apart to be alike, so that one term serves colours and labels.
_LABEL_COLOURS = np.array([(0, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1), (-1, 0, 1), (0, -1, 1)], float)
_LABEL_PICTURE = np.array(
    [(0, 0, 0), (255, 80, 80), (80, 255, 80), (90, 120, 255), (255, 230, 60), (240, 90, 255)], np.uint8
)


@dataclass(eq=False)
class _Person:
    """For each blob: the sums of its cone colour and its invariant features, and how many frames they are from."""

    sums: Array
    counts: Array
    materials: Materials | None = None
    windows: deque[tuple[int, Camera, Crop, Array]] = field(default_factory=lambda: deque(maxlen=6))
    labels: tuple[Crop, Array] | None = None


class AppearanceReader:
    def __init__(self, model: BodyModel, materials: bool) -> None:
        self._model, self._blobs, self._materials = model, blobs_of(model), materials
        self._people: dict[int, _Person] = {}
        self._frames = 0
        self._noise = np.random.default_rng(0).normal(size=(_SAMPLES, len(model.names), 3))

    def knows(self, skeleton: Prediction) -> bool:
        person = self._people.get(skeleton.id)
        return person is not None and bool((person.counts >= _LESSONS).mean() > 0.3)

    def read(self, image: Array, camera: Camera, stamp: int, prediction: Predictions | None) -> tuple[Gaussians, ...]:
        skeletons = [one for one in prediction.people if one.id] if prediction else []
        self._frames += 1
        count, found = len(self._blobs.sds), []
        self._people = {
            one.id: self._people.get(one.id) or _Person(np.zeros((count, 6)), np.zeros(count)) for one in skeletons
        }
        for skeleton in skeletons:
            assert prediction
            person, seconds = self._people[skeleton.id], min(max((stamp - prediction.stamp) * 1e-9, 0.0), 0.25)
            person.labels = None
            if not self.knows(skeleton) or self._frames % _LATER_LESSONS == 0:
                self._learn(person, skeleton)
            points = skeleton.positions + seconds * skeleton.velocities
            pixels, depths, sds = self._project(skeleton, points, camera)
            if not np.isfinite(pixels).all() or camera.contains(pixels).mean() < 0.3:
                continue
            margin = _MARGIN * skeleton.height * camera.focal / depths.mean()
            crop = crop_around(pixels, IMAGE_UP, [(SIDE, SIDE)], margin, 0.0)
            cone = hsv_cone(crop.cut(image))
            person.windows.append((stamp, camera, crop, cone))
            if not self.knows(skeleton):
                continue
            places, sds = crop.from_image(pixels), sds / crop.scale
            near = _near(places, sds + margin / crop.scale) & _inside(crop, camera)
            colours, weight = person.sums[:, :3] / np.maximum(person.counts, 1)[:, None], 1.0
            if self._materials:
                doubt = np.linalg.cholesky(
                    skeleton.covariances + (0.012 * skeleton.height + 0.5 * seconds) ** 2 * np.eye(3)
                )
                samples = crop.from_image(
                    camera.project(self._blobs.centres(points + (doubt @ self._noise[..., None])[..., 0]))
                )
                person.materials = materials = person.materials or Materials(self._features(person))
                labels = materials.segment(_invariant(cone), cone, np.nan_to_num(samples), depths, sds, near)
                person.labels, near = (crop, labels), labels > 0
                cone, colours = _LABEL_COLOURS[labels], _LABEL_COLOURS[materials.of_blobs]
                # The paper shares 1 between this term and the detections. Only their ratio is passed on.
                weight = materials.weight / (1 - materials.weight) / (FULL_WEIGHT / (1 - FULL_WEIGHT))
            squares = image_gaussians(cone.astype(float), near, _EVEN)
            known = (person.counts > 0) | self._materials
            useful, distinct = _sift(
                squares, places, np.where(known[:, None], colours, np.nan), sds, margin / crop.scale
            )
            squares, known = squares[useful], known & (distinct | self._materials)
            blob_colours = np.where(known[:, None], colours, np.nan)
            found.append(
                Gaussians(
                    skeleton.id,
                    crop.to_image(squares[:, :2]),
                    squares[:, 2] * crop.scale,
                    squares[:, 3:],
                    blob_colours,
                    weight,
                )
            )
        return tuple(found)

    def segmentation(self, image: Array) -> Array:
        """The last frame's labels over a darkened copy of its image."""
        picture = image // 3
        for crop, labels in (person.labels for person in self._people.values() if person.labels):
            corners = crop.to_image(np.array([(0.0, 0.0), (1, 0), (0, 1)]))
            matrix = np.column_stack([corners[1] - corners[0], corners[2] - corners[0], corners[0]])
            placed = cv2.warpAffine(labels, matrix, image.shape[1::-1], flags=cv2.INTER_NEAREST)
            picture[placed > 0] = _LABEL_PICTURE[placed[placed > 0]]
        return picture

    def _project(self, skeleton: Prediction, points: Array, camera: Camera) -> tuple[Array, Array, Array]:
        """The blobs' pixels, distances and deviations in pixels."""
        centres = self._blobs.centres(points)
        depths = np.linalg.norm(centres - camera.position, axis=1)
        return (
            camera.project(centres),
            depths,
            self._blobs.sds * skeleton.height / self._model.size * camera.focal / depths,
        )

    def _learn(self, person: _Person, skeleton: Prediction) -> None:
        """Colours the blobs from the window that this fitted skeleton belongs to, where they were measured and in
        sight."""
        if person.counts.min() >= _LESSONS or skeleton.confidence < 0.5:
            return
        for _, camera, crop, cone in (
            window for window in person.windows if window[0] == skeleton.seen_at.get(window[1].name)
        ):
            pixels, depths, sds = self._project(skeleton, skeleton.positions, camera)
            places, scale = np.nan_to_num(crop.from_image(pixels)), depths.mean() / camera.focal
            seen = (visibility(pixels * scale, depths, sds * scale, self._blobs.joints) > 0.6) & camera.contains(pixels)
            both = np.dstack([cone, _invariant(cone)])
            for blob in np.flatnonzero(seen & (person.counts < _LESSONS)):
                (x, y), reach = (
                    places[blob].round().astype(int).clip(0, SIDE - 1),
                    max(round(0.5 * sds[blob] / crop.scale), 1),
                )
                person.sums[blob] += np.median(
                    both[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1].reshape(-1, 6), axis=0
                )
                person.counts[blob] += 1

    def _features(self, person: _Person) -> Array:
        """Each blob's features. One that has not been seen takes its twin's on the other side, or its neighbour's."""
        rest = self._blobs.centres(self._model.pose(np.eye(3), self._model.rest_vector()).points)
        rest[:, 1], seen = np.abs(rest[:, 1]), np.flatnonzero(person.counts)
        source = seen[np.linalg.norm(rest[:, None] - rest[seen], axis=2).argmin(1)]
        source[seen] = seen
        return person.sums[source, 3:] / person.counts[source, None]


def _invariant(cone: Array) -> Array:
    values = cone[::3, ::3, 2]
    return light_invariant(cone, float(np.median(values[values > 0])) if values.any() else 0.0)


def _inside(crop: Crop, camera: Camera) -> Array:
    steps = np.arange(SIDE)[:, None] * np.ones(2)
    within = (crop.to_image(steps) >= 0) & (crop.to_image(steps) <= np.array(camera.size) - 1)
    return within[:, 1, None] & within[:, 0]


def _near(places: Array, reaches: Array) -> Array:
    mask = np.zeros((SIDE, SIDE), np.uint8)
    for place, reach in zip(places.round().astype(int).tolist(), reaches.round().astype(int).tolist()):
        cv2.circle(mask, place, reach, 1, -1)
    return mask > 0


@compiled
def _sift(squares: Array, places: Array, colours: Array, sds: Array, margin: float) -> tuple[Array, Array]:
    """Whether a blob of a like colour is near each square, since the others would only cost bandwidth; and whether
    each blob stands out from the background around it, into which it would otherwise drift."""
    useful, alike, around = np.zeros(len(squares), np.bool_), np.zeros(len(places)), np.full(len(places), 1e-9)
    gaps = np.empty(len(places))
    for j in range(len(squares)):
        outside = True
        for i in range(len(places)):
            gaps[i] = np.sqrt((squares[j, 0] - places[i, 0]) ** 2 + (squares[j, 1] - places[i, 1]) ** 2) - 1.5 * sds[i]
            outside &= gaps[i] > 0.15 * margin
        for i in range(len(places)):
            if gaps[i] < margin and (outside or not useful[j]):
                likeness = similarity(squares[j, 3:], colours[i])
                useful[j] |= likeness > 0.1
                alike[i] += outside * likeness * squares[j, 2] ** 2
                around[i] += outside * squares[j, 2] ** 2
    return useful, alike / around < _CAMOUFLAGED
