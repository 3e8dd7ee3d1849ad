"""Proposes each person's regressed joints, averaged over their last few frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.estimation.context import FitContext
from mocap_ros.evidence.depth.aggregation import merge
from mocap_ros.evidence.depth.parts import VOTED_JOINTS
from mocap_ros.evidence.observation import Cloud, ViewObservation
from mocap_ros.evidence.protocol import FitSide, Person, Proposal
from mocap_ros.evidence.regression.ridge import JointRegression
from mocap_ros.geometry.rig import AXES
from mocap_ros.geometry.rotations import between

_SAME_PERSON = 0.4  # m, from one frame to the next
_LONGEST_GAP = 250_000_000  # ns. Older joints would only drag the average back.


@dataclass(frozen=True, eq=False)
class _History:
    """A person's regressed joints, the newest first."""

    stamp: int
    joints: list[Array]


class RegressionProposals(FitSide):
    def __init__(self, regression: JointRegression, context: FitContext) -> None:
        self._regression, self._context = regression, context

    def replaces_detections(self, view: ViewObservation) -> bool:
        return bool(view.clouds)

    def propose(self, views: Sequence[ViewObservation], stamp: int, people: Sequence[Person]) -> list[Proposal]:
        level, names = between(self._context.world.up, AXES["+z"]), self._context.model.names
        weights, proposals = self._regression.smoothing_weights, []
        histories = [one for person in people if (one := person.memory.get(self)) and stamp - one.stamp < _LONGEST_GAP]
        for merged in merge(views):
            joints = self._regression.joints(Cloud(merged.cloud.points @ level.T, merged.cloud.parts)) @ level
            gaps = [np.linalg.norm(joints - history.joints[0], axis=1).mean() for history in histories]
            known = bool(gaps) and min(gaps) < _SAME_PERSON
            past = histories.pop(int(np.argmin(gaps))).joints if known else [joints] * len(weights)
            history = _History(stamp, [joints, *past[:-1]])
            smoothed = dict(zip(VOTED_JOINTS, np.tensordot(weights, history.joints, 1)))
            points = np.array([smoothed.get(name, np.full(3, np.nan)) for name in names])
            proposals.append(Proposal(points, 1.0, tuple(view for view, _ in merged.members), history))
        return proposals
