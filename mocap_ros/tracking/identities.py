"""Ids for confirmed tracks, and a short memory of those that were lost."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mocap_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class _Lost:
    id: int
    body_id: str
    first_seen: int
    last_seen: int
    position: Array


class Identities:
    """`id` counts up for ever. `body_id` names TF frames, which tf2 never forgets, so those are reused.

    The longest-unused name is taken once there are eight, so that a newcomer seldom inherits a fresh stale frame.
    """

    def __init__(self, remember_time: float, size: float) -> None:
        self._remember, self._size = remember_time * 1e9, size
        self._last_id, self._names_made = 0, 0
        self._free: deque[str] = deque()
        self._lost: list[_Lost] = []

    def claim(self, position: Array, stamp: int) -> tuple[int, str, int | None]:
        """The id and body id for somebody new, and when they were first seen if they were lost near here."""
        self._forget([lost for lost in self._lost if stamp - lost.last_seen > self._remember])
        ratios = [
            np.linalg.norm(lost.position - position) / reach((stamp - lost.last_seen) * 1e-9, self._size)
            for lost in self._lost
        ]
        if ratios and min(ratios) < 1:
            lost = self._lost.pop(int(np.argmin(ratios)))
            return lost.id, lost.body_id, lost.first_seen
        self._last_id += 1
        if self._free and self._names_made >= 8:
            return self._last_id, self._free.popleft(), None
        self._names_made += 1
        return self._last_id, f"p{self._names_made - 1}", None

    def lose(self, id: int, body_id: str, first_seen: int, last_seen: int, position: Array) -> None:
        self._lost.append(_Lost(id, body_id, first_seen, last_seen, position))
        self._forget(self._lost[:-16])

    def forget_all(self) -> None:
        self._forget(list(self._lost))

    def _forget(self, gone: list[_Lost]) -> None:
        self._free.extend(lost.body_id for lost in gone)
        self._lost = [lost for lost in self._lost if lost not in gone]


def reach(seconds: float, size: float) -> float:
    """How far from its prediction somebody of this size may turn up, after being unseen for `seconds`."""
    return size * (0.3 + 0.35 * min(seconds, 1.5))
