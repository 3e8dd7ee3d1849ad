"""How far each limb points toward the camera, as BlazePose reads it from the image, for people whom one camera sees."""

import logging
from typing import ClassVar

from pydantic import Field

from mocap_ros.errors import MocapError
from mocap_ros.estimation.context import FitContext
from mocap_ros.evidence.limb_depths.reader import LimbDepthReader
from mocap_ros.evidence.limb_depths.term import LimbDepthFit
from mocap_ros.evidence.protocol import CameraSide, Evidence, FitSide, Station
from mocap_ros.networks.mediapipe import fetch_mediapipe

log = logging.getLogger(__name__)


class LimbDepths(Evidence):
    runs_network: ClassVar[bool] = True

    period: float = Field(default=0.05, ge=0)

    def camera_side(self, station: Station) -> CameraSide:
        return LimbDepthReader(station, self.period)

    def fit_side(self, context: FitContext) -> FitSide:
        return LimbDepthFit(context)

    def prepare_camera_side(self) -> None:
        try:
            fetch_mediapipe()
        except MocapError as error:
            log.warning(f"{error} Until then, people whom one camera sees are tracked less well.")


EVIDENCE = LimbDepths
