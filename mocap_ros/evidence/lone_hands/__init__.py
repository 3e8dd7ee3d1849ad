"""Hands with no body in view, for the skeleton `hand`. A left hand is tracked as its mirror image."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.hands.finder import Hand, HandFinder, hand_crop, search_window
from mocap_ros.evidence.observation import HAND_21, MIRROR_IMAGE, ViewObservation
from mocap_ros.evidence.protocol import CameraSide, Capture, Evidence, Schedule, SearchPace, Station
from mocap_ros.geometry.camera import Camera
from mocap_ros.geometry.crops import IMAGE_UP, Crop
from mocap_ros.geometry.exposure import brightened, gain_for
from mocap_ros.networks.mediapipe import fetch_mediapipe

_PACE = SearchPace(period=0.15, min_height=80.0)


class LoneHandReader(CameraSide):
    def __init__(self, station: Station) -> None:
        self._finder = HandFinder(station.options)
        self._last: list[Hand] = []

    def warm_up(self, camera: Camera | None) -> None:
        self._finder.warm_up()

    def observe(self, capture: Capture, view: ViewObservation, schedule: Schedule) -> ViewObservation:
        image, camera, hands = brightened(capture.image, gain_for(capture.image)), capture.camera, list[Hand]()
        expected = [
            camera.project(one.positions[[one.joint_names.index(name) for name in HAND_21]]) for one in capture.people
        ]
        places = [hand.pixels for hand in self._last] + [one for one in expected if camera.contains(one).mean() > 0.5]
        crops = [hand_crop(pixels) for pixels in places if np.isfinite(pixels).all()]
        self._finder.add_hands(image, crops, hands)
        known = [_keypoints(hand, camera) for hand in hands]
        found = schedule.search_image(partial(self._search, image), _PACE, IMAGE_UP, known, busy=bool(hands))
        self._finder.add_hands(image, [hand_crop(pixels) for pixels in found], hands)
        self._last = hands = [hand for hand in hands if camera.contains(hand.pixels).mean() > 0.5]
        for crop in crops:
            schedule.looked_at(crop.corners)
        return replace(
            view,
            keypoint_names=HAND_21,
            keypoints=np.array([_keypoints(hand, camera) for hand in hands]).reshape(-1, len(HAND_21), 3),
            extras={**view.extras, MIRROR_IMAGE: np.array([hand.left for hand in hands])},
        )

    def _search(self, image: Array, window: Crop) -> list[Array]:
        square, hands = search_window(window.centre, window.scale * max(window.size)), list[Hand]()
        self._finder.add_hands(image, self._finder.palm_crops(image, square), hands)
        return [hand.pixels for hand in hands]


def _keypoints(hand: Hand, camera: Camera) -> Array:
    return np.column_stack([hand.pixels, hand.presence * camera.contains(hand.pixels)])


class LoneHands(Evidence):
    finds_people: ClassVar[bool] = True
    runs_network: ClassVar[bool] = True

    def camera_side(self, station: Station) -> CameraSide:
        return LoneHandReader(station)

    def prepare_camera_side(self) -> None:
        fetch_mediapipe()


EVIDENCE = LoneHands
