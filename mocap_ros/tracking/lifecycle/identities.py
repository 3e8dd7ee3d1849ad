"""Ids for confirmed tracks, and a short memory of those that were lost."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.evidence.signatures.signature import SAME_PERSON, difference


@dataclass(frozen=True, eq=False)
class _Lost:
    id: int
    body_id: str
    first_seen: int
    last_seen: int
    position: Array
    signature: Array | None


class Identities:
    """`id` counts up for ever. `body_id` names TF frames, which tf2 never forgets, so those are reused.

    The longest-unused name is taken once there are eight, so that a newcomer seldom inherits a fresh stale frame.
    """

    def __init__(self, remember_time: float, reidentify_time: float, size: float) -> None:
        self._remember, self._size = remember_time * 1e9, size
        self._reidentify = reidentify_time * 1e9
        self._last_id, self._names_made = 0, 0
        self._free: deque[str] = deque()
        self._lost: list[_Lost] = []

    def claim(self, position: Array, signature: Array | None, stamp: int) -> tuple[int, str, int | None]:
        """The id and body id for somebody new; and when they were first seen, if they are one who was lost."""
        self._forget([lost for lost in self._lost if stamp - lost.last_seen > max(self._remember, self._reidentify)])
        gaps = [_gap(signature, lost.signature) for lost in self._lost]
        ratios = [
            np.linalg.norm(lost.position - position) / reach((stamp - lost.last_seen) * 1e-9, self._size)
            if stamp - lost.last_seen <= self._remember and not self.differ(signature, lost.signature)
            else np.inf
            for lost in self._lost
        ]
        alike = [number for number, gap in enumerate(gaps) if gap < SAME_PERSON]
        if len(alike) == 1 and min(ratios) >= 1:  # Of several who are dressed alike, none is guessed at.
            ratios[alike[0]] = 0.0
        if ratios and min(ratios) < 1:
            lost = self._lost.pop(int(np.argmin(ratios)))
            return lost.id, lost.body_id, lost.first_seen
        self._last_id += 1
        if self._free and self._names_made >= 8:
            return self._last_id, self._free.popleft(), None
        self._names_made += 1
        return self._last_id, f"p{self._names_made - 1}", None

    @staticmethod
    def differ(one: Array | None, other: Array | None) -> bool:
        """Whether two signatures are known, and plainly of different people."""
        return _gap(one, other) > 2 * SAME_PERSON

    def lose(
        self, id: int, body_id: str, first_seen: int, last_seen: int, position: Array, signature: Array | None
    ) -> None:
        self._lost.append(_Lost(id, body_id, first_seen, last_seen, position, signature))
        self._forget(self._lost[:-16])

    def forget_all(self) -> None:
        self._forget(list(self._lost))

    def _forget(self, gone: list[_Lost]) -> None:
        self._free.extend(lost.body_id for lost in gone)
        self._lost = [lost for lost in self._lost if lost not in gone]


def _gap(one: Array | None, other: Array | None) -> float:
    return float("nan") if one is None or other is None else float(difference(one, other))


def reach(seconds: float, size: float) -> float:
    """How far from its prediction somebody of this size may turn up, after being unseen for `seconds`."""
    return size * (0.3 + 0.35 * min(seconds, 1.5))
