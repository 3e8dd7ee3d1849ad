"""One frame's detections, shared out among the tracks."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.estimation.context import FitContext
from mocap_ros.estimation.detection_rays import DetectionRays
from mocap_ros.tracking.association.to_tracks import MIN_LIKENESS, assign, likeness
from mocap_ros.tracking.frame_evidence import FrameEvidence
from mocap_ros.tracking.track import Track

_UNCONFIRMED_CLAIM = 0.5  # A track with no id gives way to one with an id that fits about as well.
_EXPLAINED = 2 * MIN_LIKENESS  # A detection this like a seen track is a copy of that person, whoever owns it.


class Assignment:
    """`owners` has each detection's track, or None."""

    def __init__(
        self, detections: DetectionRays, tracks: Sequence[Track], evidence: FrameEvidence, context: FitContext
    ) -> None:
        self.detections, self._tracks = detections, list(tracks)
        self._likeness = np.zeros((len(tracks), len(detections)))
        self.owners: list[Track | None] = [None] * len(detections)
        if not (tracks and len(detections)):
            return
        model = context.model
        points = np.array([track.points for track in tracks])
        covariances = np.array([track.estimate.covariances for track in tracks])
        sds = context.settings.match_sd * np.array([track.size for track in tracks])
        self._likeness, scores = likeness(detections, points, covariances, sds, model.mirror_joints)
        claims = np.array([[1.0 if track.id else _UNCONFIRMED_CLAIM] for track in tracks])
        numbers = assign(detections.views, self._likeness, scores * evidence.affinity(tracks, detections) * claims)
        self.owners = [tracks[number] if number >= 0 else None for number in numbers.tolist()]

    def rows_of(self, track: Track) -> list[int]:
        return [row for row, owner in enumerate(self.owners) if owner is track]

    def release_unfitted(self, track: Track, rows: list[int]) -> None:
        """Frees those of the track's `rows` that its fit left out."""
        fitted = track.agreement.detections.views.tolist() if track.agreement else []
        for row in rows if len(fitted) < len(rows) else ():
            if self.detections.views[row] not in fitted:
                self.owners[row] = None

    def explained(self) -> Array:
        """For each detection, whether a track that was fitted in this frame accounts for it."""
        fitted = np.array([track.agreement is not None for track in self._tracks], bool)
        return np.asarray((self._likeness[fitted] > _EXPLAINED).any(0))
