"""How strongly the views say that a track is a person of its own."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from math import exp

_MEMORY = 0.4  # s. A network's mistakes last, so evidence is averaged over time and not summed.
_CONVINCING = 0.2  # The evidence that one frame needs, to count toward confirming a track.
_STEADY, _STEADY_TIME = 0.12, 0.25  # So little suffices once several views have given it for so many seconds.
_DISBELIEVED = -0.05  # The mean evidence below which a track ends. In between, it stays as it is.
_LONG_MEMORY, _FAINTEST = 1.5, 0.03  # s, and the mean evidence over that time below which a track ends too.
_MISS_TIME = 450_000_000  # ns for which a miss counts, since a camera that finds nobody does not look in every frame.
_MIN_OWN_SHARE = 0.4  # Of a track's keypoints, by confidence. With less, it is made of other people's.


@dataclass
class Presence:
    """`evidence` is in units of keypoint confidence, above what clutter gives. `own_share` is the part of the track's
    keypoints that nobody more senior accounts for. All are running means."""

    evidence: float = 0.0
    lasting_evidence: float = _CONVINCING
    own_share: float = 1.0
    convincing_frames: int = 0
    convincing: bool = False
    _stamp: int | None = None
    _steady_for: float = 0.0
    _missed_at: dict[str, int] = field(default_factory=dict)

    def note_looks(self, stamp: int, missed: Iterable[str], found: Collection[str]) -> None:
        """Takes the names of the cameras that looked in this frame."""
        latest = self._missed_at | dict.fromkeys(missed, stamp)
        self._missed_at = {name: at for name, at in latest.items() if name not in found and stamp - at < _MISS_TIME}

    @property
    def misses(self) -> int:
        """The number of cameras whose last look, lately, found nobody."""
        return len(self._missed_at)

    def note(self, stamp: int, evidence: float, own_share: float, views: int) -> None:
        seconds = 0.0 if self._stamp is None else (stamp - self._stamp) * 1e-9
        self.lasting_evidence += (1 - exp(-seconds / _LONG_MEMORY)) * (
            min(evidence, _CONVINCING) - self.lasting_evidence
        )
        kept = 0.0 if self._stamp is None else exp(-seconds / _MEMORY)
        self.evidence = kept * self.evidence + (1 - kept) * evidence
        self.own_share = kept * self.own_share + (1 - kept) * own_share
        self._steady_for = self._steady_for + seconds if views > 1 and evidence >= _STEADY else self._steady_for / 2
        self.convincing = (
            evidence >= _CONVINCING or self._steady_for >= _STEADY_TIME
        ) and own_share > 1 - _MIN_OWN_SHARE
        self.convincing_frames = self.convincing_frames + 1 if self.convincing else max(self.convincing_frames - 1, 0)
        self._stamp = stamp

    @property
    def disbelieved(self) -> bool:
        return self.evidence < _DISBELIEVED or self.lasting_evidence < _FAINTEST

    @property
    def borrowed(self) -> bool:
        return self.own_share < _MIN_OWN_SHARE
