"""Ids for confirmed tracks, and a short memory of those that were lost."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.tracking.frame_evidence import FrameEvidence, Memory
from mocap_ros.tracking.track import Track

_MIN_BODY_IDS = 8  # Before any is reused, so that a newcomer seldom inherits a frame that has only just gone stale.
_BODY_ID_REST = 30_000_000_000  # ns before reuse: longer than tf2's buffer, and than ROS4HRI's listeners remember.
_MAX_BODY_IDS = 256  # Only so many people within that time cut the rest short.
_MAX_LOST = 16
_PREDICTION_ERROR, _UNSEEN_SPEED = 0.3, 0.35  # sizes, and sizes a second
_MAX_TRAVEL_TIME = 1.5  # s. A wider circle would take in strangers.


@dataclass(frozen=True, eq=False)
class _Lost:
    id: int
    body_id: str
    first_seen: int
    last_seen: int
    position: Array
    size: float
    memory: Memory


class Identities:
    """`id` counts up for ever. `body_id` names TF frames, which tf2 never forgets, so those are reused."""

    def __init__(self, remember_time: float, evidence: FrameEvidence, size: float) -> None:
        self._remember_time, self._evidence, self._size = remember_time, evidence, size
        self._last_id = self._body_ids_made = 0
        self._free: deque[tuple[str, int]] = deque()  # And when its owner was last seen.
        self._lost: list[_Lost] = []

    def assign(self, track: Track) -> None:
        """Gives the track the ids of somebody who was lost, if it is they, and otherwise new ones."""
        longest = max(self._remember_time, self._evidence.recognition_time) * 1e9
        self._forget([lost for lost in self._lost if track.stamp - lost.last_seen > longest])
        if lost := self._returned(track):
            self._lost.remove(lost)
            track.id, track.body_id, track.first_seen = lost.id, lost.body_id, lost.first_seen
            return
        track.id = self._last_id = self._last_id + 1
        rested = self._free and not 0 <= track.stamp - self._free[0][1] < _BODY_ID_REST
        if self._free and self._body_ids_made >= (_MIN_BODY_IDS if rested else _MAX_BODY_IDS):
            track.body_id = self._free.popleft()[0]
        else:
            track.body_id, self._body_ids_made = f"p{self._body_ids_made}", self._body_ids_made + 1

    def release(self, track: Track, may_return: bool) -> None:
        place, memory = (track.position, track.memory) if may_return else (np.full(3, np.inf), {})
        self._lost.append(_Lost(track.id, track.body_id, track.first_seen, track.last_seen, place, track.size, memory))
        self._forget(self._lost[:-_MAX_LOST])

    def forget_all(self) -> None:
        self._forget(list(self._lost))

    def _returned(self, track: Track) -> _Lost | None:
        """The nearest who could have walked here, or else the only one whom the evidence recognises."""
        same = {
            lost: track.may_have_size(lost.size) and self._evidence.same_person(track.memory, lost.memory)
            for lost in self._lost
        }
        travels = {
            lost: float(np.linalg.norm(lost.position - track.position)) / max_travel(seconds, self._size)
            for lost in self._lost
            if (seconds := (track.stamp - lost.last_seen) * 1e-9) <= self._remember_time and same[lost] is not False
        }
        if travels and min(travels.values()) < 1:
            return min(travels, key=travels.__getitem__)
        recognised = [lost for lost in self._lost if same[lost]]
        return recognised[0] if len(recognised) == 1 else None

    def _forget(self, gone: list[_Lost]) -> None:
        self._free.extend((lost.body_id, lost.last_seen) for lost in gone)
        self._lost = [lost for lost in self._lost if lost not in gone]


def max_travel(seconds: float, size: float) -> float:
    """How far from its prediction somebody of this size may turn up, after being unseen for `seconds`."""
    return size * (_PREDICTION_ERROR + _UNSEEN_SPEED * min(seconds, _MAX_TRAVEL_TIME))
