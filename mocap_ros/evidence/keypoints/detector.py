"""One camera's 2D people: crops where the tracks predict them, and now and then a search for others."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import cv2
import numpy as np
from pydantic import Field

from mocap_ros.arrays import Array
from mocap_ros.body.prediction import Predictions
from mocap_ros.evidence.keypoints.guidance import (
    IMAGE_UP,
    Guide,
    guide_from_keypoints,
    guide_from_skeleton,
    image_direction,
)
from mocap_ros.evidence.keypoints.search import SearchSchedule, find_people
from mocap_ros.evidence.keypoints.top_down import TopDown, open_top_down
from mocap_ros.evidence.observation import COCO_17, ViewObservation
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.crops import Crop, crop_around
from mocap_ros.geometry.rig import estimate_up
from mocap_ros.networks.runtime import Network, RuntimeSettings
from mocap_ros.networks.store import network_path

_MARGIN = 0.07  # heights
_STALE = 1.0  # s
_FOLLOW_FRAMES = 8
_REUSES = 3
_SAME_PIXELS = 14  # Levels of 255, as the mean over any 8×8 block of a crop.
_UNSURE = (0.12, 0.45)
_OPINIONS_A_FRAME, _OPINIONS_SAVED = 0.25, 8.0  # Bounds the cost of the larger network.


class DetectorSettings(RuntimeSettings):
    model: str = Field(
        default="auto",
        description="auto (lightning, and thunder where that is unsure), thunder, lightning, or a top-down ONNX file.",
    )
    search_period: float = Field(
        default=0.5, gt=0, description="Seconds between searches for new people where the image changes."
    )
    min_person_height: float = Field(
        default=150.0, ge=30, description="Pixels. Large images are tiled to find people this small."
    )
    min_score: float = Field(
        default=0.3, ge=0, le=1, description="The least mean confidence of a person's better keypoints."
    )


@dataclass(frozen=True)
class Networks:
    """Shared by the detectors of one process."""

    search: Network
    top_down: TopDown
    second_opinion: TopDown | None


def load_networks(settings: DetectorSettings) -> Networks:
    auto = settings.model == "auto"
    top_down = open_top_down("lightning" if auto else settings.model, settings)
    return Networks(
        Network(network_path("multipose"), settings), top_down, open_top_down("thunder", settings) if auto else None
    )


@dataclass(frozen=True, eq=False)
class _Look:
    crop: Crop
    window: Array
    thumbnail: Array
    found: Array
    reuses: int = 0


class Detector:
    """With a `searcher`, known people's results do not wait for a search, whose finds join a later frame."""

    def __init__(self, networks: Networks, settings: DetectorSettings, searcher: Executor | None = None) -> None:
        self._networks, self._settings, self._searcher = networks, settings, searcher
        self._search: Future[list[Array]] | None = None
        self._schedule = SearchSchedule(settings.search_period, settings.min_person_height)
        self._second_opinions = 1.0
        self._second_ready: Future[None] | None = None
        self._looks: list[_Look] = []
        self._earlier_looks: list[_Look] = []
        self._untracked: list[tuple[Guide, int]] = []

    def warm_up(self, camera: Camera | None) -> None:
        """Compiles now what the first frames would otherwise wait for. The search's shape depends on the camera."""
        if camera:
            Detector(self._networks, self._settings).detect(np.zeros((*camera.size[::-1], 3), np.uint8), camera, 0)
        camera = camera or guessed_camera("warm-up", 640, 480)
        camera.rays(camera.project(np.ones(3)))
        _warm_up(self._networks.top_down)
        if self._searcher and self._networks.second_opinion:
            self._second_ready = self._searcher.submit(_warm_up, self._networks.second_opinion)

    def detect(
        self, image: Array, camera: Camera, stamp: int, prediction: Predictions | None = None
    ) -> ViewObservation:
        """`image` is RGB. With no prediction, it follows what it found itself."""
        names, up = self._networks.top_down.names, estimate_up([camera])
        seconds = (stamp - prediction.stamp) * 1e-9 if prediction else np.inf
        prediction = prediction if abs(seconds) < _STALE else None
        people: list[Array] = []
        self._earlier_looks, self._looks = self._looks, []
        saved = 0.0 if prediction and prediction.max_rate else _OPINIONS_SAVED  # There is no time under overload.
        self._second_opinions = min(self._second_opinions + _OPINIONS_A_FRAME, saved)
        for skeleton in prediction.people if prediction else ():
            if guide := guide_from_skeleton(skeleton, seconds, camera, names, up):
                self._look(image, camera, guide, people)

        candidates, self._untracked = self._untracked, []
        ahead = camera.position + camera.world_from_camera[:3, 2]
        top = image_direction(camera, ahead, up) + 0.05 * IMAGE_UP
        top /= np.linalg.norm(top)
        for rough in self._searched(image, stamp, top, people, bool(people or candidates)):
            if not any(_same_place(rough, COCO_17, person, names, 0.15) for person in people):
                candidates.append((guide_from_keypoints(_reordered(rough, COCO_17, names), top), 0))
        for guide, age in candidates:
            expected = np.column_stack([guide.keypoints, np.ones(len(names))])
            if any(_same_place(expected, names, person, names, 0.1) for person in people):
                continue
            # Followed for a few frames, which is long enough for the tracker to take them over.
            if self._look(image, camera, guide, people) and (age < _FOLLOW_FRAMES or prediction is None):
                self._untracked.append((guide_from_keypoints(_confident(people[-1]), top), age + 1))
        return ViewObservation(camera, stamp, names, np.array(people).reshape(-1, len(names), 3))

    def _searched(self, image: Array, stamp: int, top: Array, people: list[Array], busy: bool) -> list[Array]:
        if search := self._search:
            self._search = None if search.done() else search
            return [] if self._search else search.result()
        for window in self._schedule.due(image, stamp, top, people):
            if not (self._searcher and busy):
                return find_people(self._networks.search, image, window)
            self._search = self._searcher.submit(find_people, self._networks.search, image, window)
        return []

    def _unchanged(self, image: Array, guide: Guide) -> _Look | None:
        """The last frame's look at this place, if its pixels are still the same. People at work often keep still."""
        for look in self._earlier_looks:
            if look.reuses < _REUSES and look.found[:, 2].max() > 0.3:
                gaps = np.linalg.norm(look.found[:, :2] - guide.keypoints, axis=1)
                if (gaps < 0.03 * guide.height).mean() > 0.5:
                    # The sketch is far quicker to cut, and rules out most of those who move.
                    same = _change(look.crop.thumbnail(image), look.thumbnail, 2) < 3 * _SAME_PIXELS
                    same = same and _change(look.crop.cut(image), look.window, 8) < _SAME_PIXELS
                    return replace(look, reuses=look.reuses + 1) if same else None
        return None

    def _look(self, image: Array, camera: Camera, guide: Guide, people: list[Array]) -> bool:
        """Adds the person at `guide` to `people`, unless nobody is there or they are listed already."""
        network, look = self._networks.top_down, self._unchanged(image, guide)
        if look is None:
            look = _locate(network, image, camera, guide)
            second = None if self._second_ready and not self._second_ready.done() else self._networks.second_opinion
            if second and self._second_opinions >= 1 and _UNSURE[0] < _sureness(look.found, camera) < _UNSURE[1]:
                self._second_opinions -= 1
                look = _locate(second, image, camera, guide)
        self._looks.append(look)
        found = look.found
        if np.sort(found[:, 2])[-9:].mean() < self._settings.min_score:
            return False
        if any(_same_place(found, network.names, person, network.names, 0.03) for person in people):
            return False
        people.append(found)
        return True


def _warm_up(network: TopDown) -> None:
    for width, height in network.sizes:
        count = len(network.names)
        network.locate(np.zeros((height, width, 3), np.uint8), np.zeros((count, 2)), np.ones(count))


def _locate(network: TopDown, image: Array, camera: Camera, guide: Guide) -> _Look:
    crop = crop_around(guide.outline, guide.up, network.sizes, _MARGIN * guide.height, 0.6 * guide.height)
    window = crop.cut(image)
    found = network.locate(window, crop.from_image(guide.keypoints), guide.sd / crop.scale)
    found[:, :2] = crop.to_image(found[:, :2])
    found[~camera.contains(found[:, :2]), 2] = 0.0
    return _Look(crop, window, crop.thumbnail(image), found)


def _change(one: Array, other: Array, block: int) -> int:
    """The largest mean difference over a square block."""
    gaps = cv2.absdiff(one, other)
    return int(cv2.resize(gaps, None, fx=1 / block, fy=1 / block, interpolation=cv2.INTER_AREA).max())


def _sureness(keypoints: Array, camera: Camera) -> float:
    """The mean confidence of the limbs' keypoints that are in the image."""
    limbs = keypoints[5:]
    return float(limbs[:, 2].sum() / max(camera.contains(limbs[:, :2]).sum(), 1))


def _reordered(keypoints: Array, names: tuple[str, ...], wanted: tuple[str, ...]) -> Array:
    if names == wanted:
        return keypoints
    return np.array([keypoints[names.index(name)] if name in names else (np.nan, np.nan, 0.0) for name in wanted])


def _confident(keypoints: Array) -> Array:
    return np.where(keypoints[:, 2:] >= min(0.1, np.median(keypoints[:, 2])), keypoints, (np.nan, np.nan, 0.0))


def _same_place(
    one: Array, names: tuple[str, ...], other: Array, other_names: tuple[str, ...], tolerance: float
) -> bool:
    """Whether most keypoints lie within `tolerance` of the person's extent from each other."""
    other = _reordered(other, other_names, names)
    shared = (other[:, 2] > 0.1) & np.isfinite(one[:, 0])
    if shared.sum() < 3:
        return False
    gaps = np.linalg.norm(one[shared, :2] - other[shared, :2], axis=1)
    return bool(np.quantile(gaps, 0.65) < tolerance * np.ptp(other[shared, :2], axis=0).max())
