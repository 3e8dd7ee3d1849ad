"""One camera's 2D people: a crop where each track predicts somebody, and a crop for each find of a search."""

from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.definition import other_side
from mocap_ros.body.prediction import Prediction
from mocap_ros.evidence.keypoints.crop_results import CropResult, read_crop
from mocap_ros.evidence.keypoints.guidance import (
    Guide,
    guide_from_keypoints,
    guide_from_skeleton,
    upward_in_image,
    upward_in_world,
)
from mocap_ros.evidence.keypoints.multipose import find_people, not_upright
from mocap_ros.evidence.keypoints.networks import DetectorSettings, load_networks
from mocap_ros.evidence.keypoints.roll import Roll
from mocap_ros.evidence.keypoints.top_down import TopDown
from mocap_ros.evidence.keypoints.visibility import hidden_legs, visible
from mocap_ros.evidence.observation import COCO_17, ViewObservation
from mocap_ros.evidence.protocol import CameraSide, Capture, Schedule, SearchPace
from mocap_ros.geometry.camera import Camera, guessed_camera
from mocap_ros.geometry.crops import Crop, search_windows
from mocap_ros.geometry.exposure import brightened, gain_for

_UNSURE = (0.12, 0.45)  # Mean confidences of the limbs between which the larger network may do better.
_FEW_VIEWS = 2
_TRACKED_SHARE = 0.8  # Of `min_score`, which suffices for somebody who is known to be there.
_TURNED_SEARCH_PERIOD, _TURNS = 4, (1, 3, 2)  # Searches from one turned search to the next, and their quarter turns.
_STILL = 0.01  # heights that a joint may be expected to move, for its pixels to be worth comparing.
_SPARE_KEYPOINTS = 4  # That the flow may lose, where enough other cameras see them.
_FACE_KEYPOINTS = 5  # They come first.
_SEEN = 0.1  # The confidence below which a keypoint's place means nothing.
# How near, as a share of a person's extent, another pose must be to be the same person:
_SAME_AS_SEARCHED, _SAME_AS_FOLLOWED, _SAME_AS_CROPPED = 0.15, 0.1, 0.03
_AGREEING_SHARE = 0.65  # Of their keypoints.


class KeypointDetector(CameraSide):
    """With no predictions, it follows those whom it found itself."""

    def __init__(self, settings: DetectorSettings, every: int = 1, worker: Executor | None = None) -> None:
        self.every, self._settings, self._worker = every, settings, worker
        self._networks = load_networks(settings)
        self._names = self._networks.top_down.names
        self._mirror = [self._names.index(other_side(name)) for name in self._names]
        self._pace = SearchPace(settings.search_period, settings.min_person_height)
        self._second_compiling: Future[None] | None = None
        self._results: list[CropResult] = []
        self._last_results: list[CropResult] = []
        self._own: dict[int, CropResult] = {}  # By id, in this image
        self._last_own: dict[int, CropResult] = {}  # and in the last one.
        self._untracked: list[tuple[Guide, int]] = []  # And for how many frames each has been followed.
        self._confirmed: list[Guide] = []  # Of the people with an id, in this frame.
        self._hidden: dict[int, frozenset[str]] = {}  # By id: the joints that the last crop could have done without.
        self._roll = Roll(self._networks.top_down)
        self._searches = 0

    def warm_up(self, camera: Camera | None) -> None:
        if camera:  # The search's shape depends on it.
            window = search_windows(camera.size, upward_in_image(camera), self._pace.min_height)[0]
            find_people(self._networks.search, np.zeros((1, 1, 3), np.uint8), window)
        camera = camera or guessed_camera("warm-up", 640, 480)
        camera.rays(camera.project(np.ones(3)))
        _warm_up(self._networks.top_down)
        if self._worker and self._networks.second_opinion:
            self._second_compiling = self._worker.submit(_warm_up, self._networks.second_opinion)

    def observe(self, capture: Capture, view: ViewObservation, schedule: Schedule) -> ViewObservation:
        self._last_results, self._results = self._results, []
        self._last_own, self._own = self._own, {}
        image, camera = brightened(capture.image, gain_for(capture.image)), self._roll.applied(capture.camera)
        capture, people = replace(capture, image=image, camera=camera), list[CropResult]()
        self._add_tracked(capture, people, schedule)
        self._add_untracked(capture, people, schedule)
        if self._roll.is_open(camera):
            people = self._roll.settle(image, camera, people)
            camera, self.notice = self._roll.applied(camera), self._roll.notice(camera.name)
        keypoints = np.array([visible(person.keypoints, self._names) for person in people])
        return replace(
            view,
            camera=camera,
            keypoint_names=self._names,
            keypoints=keypoints.reshape(-1, len(self._names), 3),
            reused=np.array([person.reuses > 0 for person in people], bool),
        )

    def _add_tracked(self, capture: Capture, people: list[CropResult], schedule: Schedule) -> None:
        up, hidden, self._hidden = upward_in_world(capture.camera), self._hidden, {}
        guides = [
            (person, guide)
            for person in capture.people
            if (
                guide := guide_from_skeleton(
                    person,
                    capture.seconds_ahead,
                    schedule.period,
                    capture.camera,
                    self._names,
                    up,
                    hidden.get(person.id, frozenset()),
                )
            )
        ]
        self._confirmed = [guide for person, guide in guides if person.id]
        for person, guide in guides:
            unseen = capture.camera.name not in person.seen_at and person.id not in self._last_own
            if unseen and self.every == 1 and not schedule.is_turn_of(person):
                continue  # Others see them, and the last look from here found nothing.
            if self._add_person(capture, guide, people, schedule, person) and person.id:
                self._own[person.id] = people[-1]
                self._hidden[person.id] = (
                    hidden.get(person.id, frozenset())
                    if people[-1].reuses
                    else hidden_legs(people[-1].keypoints, self._names)
                )

    def _add_untracked(self, capture: Capture, people: list[CropResult], schedule: Schedule) -> None:
        candidates, self._untracked = self._untracked, []
        up, known = upward_in_image(capture.camera), [person.keypoints for person in people]
        find = partial(self._search, capture.image, self._roll.is_open(capture.camera))
        for found in schedule.search_image(
            find, self._pace, up, known, busy=bool(people or candidates or capture.people)
        ):
            rough = _reordered(found, COCO_17, self._names)
            if not _is_among(rough, people, _SAME_AS_SEARCHED):
                candidates.append((guide_from_keypoints(rough, self._names, up), 0))
        for guide, frames in candidates:
            if _is_among(guide.keypoints, people, _SAME_AS_FOLLOWED):
                continue
            if self._add_person(capture, guide, people, schedule) and schedule.may_follow(frames):
                followed = guide_from_keypoints(_confident(people[-1].keypoints), self._names, up)
                self._untracked.append((followed, frames + 1))

    def _search(self, image: Array, any_way_up: bool, window: Crop) -> list[Array]:
        """Now and then the window is turned too, for somebody who has fallen, or a camera that is not upright."""
        self._searches += 1
        turn, rest = divmod(self._searches, _TURNED_SEARCH_PERIOD)
        turns = [] if rest else [_TURNS[turn % (3 if any_way_up else 2)]]
        found, turned = find_people(self._networks.search, image, window), list[Array]()
        for quarters in _TURNS if any_way_up and self._searches == 1 else turns:
            turned += find_people(self._networks.search, image, window.turned(quarters))
        return found + not_upright(turned, found, window.up)

    def _add_person(
        self,
        capture: Capture,
        guide: Guide,
        people: list[CropResult],
        schedule: Schedule,
        person: Prediction | None = None,
    ) -> bool:
        """Adds the person at `guide` to `people`, unless nobody is there or they are listed already."""
        result = self._reused(capture.image, guide, schedule, person) or self._read(capture, guide, schedule, person)
        self._results.append(result)
        schedule.looked_at(result.crop.corners)
        least = self._settings.min_score * (_TRACKED_SHARE if guide in self._confirmed else 1.0)
        if result.score < least or _is_among(result.keypoints, people, _SAME_AS_CROPPED):
            return False
        people.append(result)
        return True

    def _reused(self, image: Array, guide: Guide, schedule: Schedule, person: Prediction | None) -> CropResult | None:
        """The last image's result for this person: followed into this one, or as it is if its pixels are the same."""
        if person and self.every == 1 and (own := self._last_own.get(person.id)) and not schedule.is_turn_of(person):
            spare = _SPARE_KEYPOINTS * (len(person.seen_at) > _FEW_VIEWS)
            return own.followed_into(image, guide, spare) if schedule.may_reuse(own.reuses) else None
        if np.abs(guide.travel).max() < _STILL * guide.height:
            for result in self._last_results:
                if schedule.may_reuse(result.reuses) and result.is_of(guide):
                    return result.unchanged_in(image)
        return None

    def _read(self, capture: Capture, guide: Guide, schedule: Schedule, person: Prediction | None) -> CropResult:
        others = [other.keypoints for other in self._confirmed if other is not guide]
        rivals = np.array(others + [other[self._mirror] for other in others]).reshape(-1, len(self._names), 2)
        read = partial(read_crop, image=capture.image, camera=capture.camera, guide=guide, rivals=rivals)
        second = self._networks.second_opinion
        if second is None or (self._second_compiling and not self._second_compiling.done()):
            return read(self._networks.top_down)
        # Where few cameras see somebody, no other view will make up for a poor one.
        vital = len(person.seen_at) <= _FEW_VIEWS if person else False
        result = read(self._networks.top_down)
        unsure = _UNSURE[0] < _limb_confidence(result.keypoints, capture.camera) < _UNSURE[1]
        return read(second) if unsure and schedule.may_look_again(vital) else result


def _warm_up(network: TopDown) -> None:
    for width, height in network.sizes:
        count = len(network.names)
        network.locate(
            np.zeros((height, width, 3), np.uint8), np.zeros((count, 2)), np.ones(count), np.zeros((0, count, 2))
        )


def _limb_confidence(keypoints: Array, camera: Camera) -> float:
    """The mean over the limbs' keypoints that are in the image."""
    limbs = keypoints[_FACE_KEYPOINTS:]
    return float(limbs[:, 2].sum() / max(camera.contains(limbs[:, :2]).sum(), 1))


def _reordered(keypoints: Array, names: tuple[str, ...], wanted: tuple[str, ...]) -> Array:
    if names == wanted:
        return keypoints
    return np.array([keypoints[names.index(name)] if name in names else (np.nan, np.nan, 0.0) for name in wanted])


def _confident(keypoints: Array) -> Array:
    return np.where(keypoints[:, 2:] >= min(_SEEN, np.median(keypoints[:, 2])), keypoints, (np.nan, np.nan, 0.0))


def _is_among(pose: Array, people: list[CropResult], tolerance: float) -> bool:
    """Whether most of the pose's keypoints lie within `tolerance` of somebody's extent from theirs."""
    for other in (person.keypoints for person in people):
        shared = (other[:, 2] > _SEEN) & np.isfinite(pose[:, 0])
        if shared.sum() >= 3:
            gaps = np.linalg.norm(pose[shared, :2] - other[shared, :2], axis=1)
            if np.count_nonzero(gaps < tolerance * np.ptp(other[shared, :2], axis=0).max()) > _AGREEING_SHARE * len(
                gaps
            ):
                return True
    return False
