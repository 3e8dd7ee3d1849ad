"""The fingers of people whom `keypoints` finds, for a skeleton that has them."""

from typing import ClassVar

from pydantic import Field

from mocap_ros.evidence.hands.reader import HandReader
from mocap_ros.evidence.protocol import CameraSide, Evidence, Station
from mocap_ros.networks.mediapipe import fetch_mediapipe


class Hands(Evidence):
    runs_network: ClassVar[bool] = True

    min_length: float = Field(default=60.0, ge=10)

    def camera_side(self, station: Station) -> CameraSide:
        return HandReader(station, self.min_length)

    def prepare_camera_side(self) -> None:
        fetch_mediapipe()


EVIDENCE = Hands
