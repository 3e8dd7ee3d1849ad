"""A new kind of evidence: it finds a green glove, and pulls the nearest wrist toward it.

    mocap track TAKE --preset examples/glove.yaml

docs/architecture.md walks through it. The protocol is internal, and may change.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from mocap_ros.body.model import BodyModel
from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.terms.rays import RayTerm
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.evidence.protocol import CameraSide, Capture, Evidence, FitSide, Person, Schedule, Station

HUE_TOLERANCE = 20.0  # degrees
MIN_SATURATION, MIN_VALUE = 150, 80  # Of 255. A glove is more vivid than the room.
MIN_AREA = 12  # px


class Glove(Evidence):
    """Its fields are the settings that a preset may give."""

    hue: float = 120.0  # degrees
    sd: float = 0.01  # m from the glove's middle to the wrist
    max_distance: float = 0.25  # m. A patch of green that is further from both wrists is something else.

    def camera_side(self, station: Station) -> CameraSide:
        return GloveFinder(self)

    def fit_side(self, context: FitContext) -> FitSide:
        return WristPull(self, context.model)


class GloveFinder(CameraSide):
    def __init__(self, settings: Glove) -> None:
        self._hues = (settings.hue - HUE_TOLERANCE) / 2, (settings.hue + HUE_TOLERANCE) / 2  # OpenCV halves them.

    def observe(self, capture: Capture, view: ViewObservation, schedule: Schedule) -> ViewObservation:
        hsv = cv2.cvtColor(capture.image, cv2.COLOR_RGB2HSV)
        mask = cv2.inRange(hsv, (self._hues[0], MIN_SATURATION, MIN_VALUE), (self._hues[1], 255, 255))
        _, _, statistics, middles = cv2.connectedComponentsWithStats(mask)
        gloves = middles[1:][statistics[1:, cv2.CC_STAT_AREA] >= MIN_AREA]
        return replace(view, extras={**view.extras, "gloves": gloves})


class WristPull(FitSide):
    def __init__(self, settings: Glove, model: BodyModel) -> None:
        self._settings, self._joint_count = settings, len(model.names)
        self._wrists = [model.index("left_wrist"), model.index("right_wrist")]

    def terms(self, person: Person, views: Sequence[ViewObservation]) -> list[RayTerm]:
        terms = []
        for view in views:
            offsets = person.points[self._wrists] - view.camera.position
            for ray in view.camera.rays(view.extras.get("gloves", np.zeros((0, 2)))):
                misses = np.linalg.norm(np.cross(offsets, ray), axis=1)
                if misses.min() < self._settings.max_distance:
                    nearest = misses.argmin()
                    terms.append(self._pull(self._wrists[nearest], view.camera.position, ray, offsets[nearest] @ ray))
        return terms

    def _pull(self, joint: int, origin: np.ndarray, ray: np.ndarray, distance: float) -> RayTerm:
        shape, sd = (1, self._joint_count), self._settings.sd
        precisions = np.zeros(shape)
        precisions[0, joint] = (distance / sd) ** 2  # The term measures angles.
        origins, rays = np.tile(origin, (*shape, 1)), np.tile(ray, (*shape, 1))
        return RayTerm(origins, rays, np.zeros(shape), precisions, outlier_sd=self._settings.max_distance / sd)


EVIDENCE = Glove
