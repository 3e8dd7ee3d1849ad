"""The limbs' depths as a term of the fit."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.solver import Term
from mocap_ros.estimation.terms.spans import SpanTerm
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.evidence.protocol import FitSide, Person

LIMB_DEPTHS = "limb_depths"
_LIMBS = (("elbow", "shoulder"), ("wrist", "elbow"), ("shoulder", "hip"), ("knee", "hip"), ("ankle", "knee"))
BONES = (
    *((f"{side}_{end}", f"{side}_{start}") for end, start in _LIMBS for side in ("left", "right")),
    ("left_shoulder", "right_shoulder"),
    ("left_hip", "right_hip"),
)
_SD = 0.2  # Of each bone's length.
_WEIGHT = 0.5  # Its errors last from one reading to the next.
_SAME_PERSON = 0.25  # sizes from the hips to the reading's ray.


class LimbDepthFit(FitSide):
    def __init__(self, context: FitContext) -> None:
        self._model = model = context.model
        has_bones = all(name in model.names for bone in BONES for name in bone)
        self._pairs = np.array([[model.index(name) for name in bone] for bone in BONES if has_bones])

    def terms(self, person: Person, views: Sequence[ViewObservation]) -> Sequence[Term]:
        for view in views if len(self._pairs) else ():
            if not len(readings := view.extras.get(LIMB_DEPTHS, np.zeros(0))):
                continue
            rays = view.camera.rays(readings[:, 0])
            gaps = np.linalg.norm(np.cross(rays, person.points[0] - view.camera.position), axis=1)
            shares, trust = readings[row := gaps.argmin(), 1:].T
            if gaps[row] < _SAME_PERSON * person.scale * self._model.size and (used := trust > 0.1).any():
                pairs = self._pairs[used]
                lengths = np.linalg.norm(person.points[pairs[:, 0]] - person.points[pairs[:, 1]], axis=1)
                sds = _SD * lengths / np.sqrt(trust[used])
                return (SpanTerm(pairs, rays[row], shares[used] * lengths, sds, np.zeros(len(pairs), bool), _WEIGHT),)
        return ()
