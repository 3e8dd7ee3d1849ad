"""Groups the cameras' live results by stamp, and goes on at a deadline with those that came."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median, median_low
from typing import Generic, TypeVar

SAME_INSTANT = 0.75  # Of a frame period. Views this close make one frame, and each keeps its own stamp.
_WIDEST = 100_000_000
_OTHER_CLOCK = 700_000_000
_SILENT = 1_000_000_000

Item = TypeVar("Item")


@dataclass(eq=False)
class CameraQueue(Generic[Item]):
    """`shift` is added to the stamps of a camera whose clock is off. `drops` counts by cause."""

    waiting: deque[tuple[int, int, Item]] = field(default_factory=lambda: deque(maxlen=64))
    delays: deque[int] = field(default_factory=lambda: deque(maxlen=5))
    steps: deque[int] = field(default_factory=lambda: deque(maxlen=9))
    drops: Counter[str] = field(default_factory=Counter)
    stamp: int | None = None
    arrival: int | None = None
    shift: int = 0
    missed: int = 0


class Synchroniser(Generic[Item]):
    """All times are nanoseconds. `now` is the receiver's clock, and serves only for deadlines and to compare clocks."""

    def __init__(self, cameras: Sequence[str], deadline: float) -> None:
        self.cameras: dict[str, CameraQueue[Item]] = {name: CameraQueue() for name in cameras}
        self._deadline = round(deadline * 1e9)
        self._released: int | None = None
        self._now = self._published = 0
        self._last_seen: tuple[int, int] | None = None

    def add(self, name: str, stamp: int, item: Item, now: int, spent: int = 0) -> None:
        """`spent` is how long the view was worked on, which says nothing about its camera's clock."""
        if now < self._now - _WIDEST:
            self._restart(clocks=True)
        self._now, camera = now, self.cameras[name]
        stamp = stamp or now
        camera.arrival = now
        camera.delays.append(now - spent - stamp)
        delay = median_low(camera.delays)
        if abs(now - spent - stamp - delay) > _OTHER_CLOCK:
            camera.drops["late"] += 1
            return
        offset = delay - self._usual_delay(now)
        if abs(offset - camera.shift) > (_WIDEST if camera.shift else _OTHER_CLOCK):
            camera.shift, camera.stamp = offset if abs(offset) > _OTHER_CLOCK / 2 else 0, None
        stamp += camera.shift
        if self._released is not None and stamp + spent < self._released - _OTHER_CLOCK - self._deadline:
            self._restart(clocks=False)  # Most cameras went back in time together, as when a bag loops.
        if camera.stamp is not None and stamp <= camera.stamp:
            camera.drops["repeated" if stamp == camera.stamp else "out of order"] += 1
            return
        if camera.stamp is not None:
            camera.steps.append(stamp - camera.stamp)
        camera.stamp = stamp
        if self._released is not None and stamp <= self._released:
            camera.drops["late"] += 1
            camera.missed = 0
            return
        camera.waiting.append((stamp, now, item))

    def release(self, now: int) -> list[tuple[int, list[tuple[int, Item]]]]:
        """The frames that are complete or overdue, each as its stamp and its views' (stamp, item)."""
        frames = []
        while ready := [camera for camera in self.cameras.values() if camera.waiting]:
            end = min(camera.waiting[0][0] for camera in ready) + self._window()
            members = [camera for camera in ready if camera.waiting[0][0] <= end]
            # A camera that has just missed three deadlines in a row is not waited for until it is heard again.
            awaited = [
                camera
                for camera in self.cameras.values()
                if not camera.waiting
                and camera.missed < 3
                and (camera.arrival is None or now - camera.arrival < _SILENT + self._deadline)
            ]
            if awaited and now < min(camera.waiting[0][1] for camera in members) + self._deadline:
                break
            for camera in self.cameras.values():
                camera.missed = 0 if camera in members else camera.missed + (camera in awaited)
            views = [(stamp, item) for stamp, _, item in (camera.waiting.popleft() for camera in members)]
            self._released = max(sum(stamp for stamp, _ in views) // len(views), (self._released or 0) + 1)
            self._published, self._last_seen = max(self._released, self._published + 1), (self._released, now)
            frames.append((self._published, views))
        return frames

    def saw(self, stamp: int, now: int) -> None:
        """For a frame that was grouped elsewhere."""
        self._last_seen = (stamp, now)

    def blind_stamp(self, now: int) -> int | None:
        """While every camera is silent, the stamp for a frame with no views. Later frames will not go back past it."""
        if self._last_seen is None or (silent := now - self._last_seen[1]) <= _SILENT + self._deadline:
            return None
        self._published = self._last_seen[0] + silent - _SILENT // 4
        return self._published

    def next_deadline(self) -> int | None:
        arrivals = [camera.waiting[0][1] for camera in self.cameras.values() if camera.waiting]
        return min(arrivals) + self._deadline if arrivals else None

    def _window(self) -> int:
        periods = [median(camera.steps) for camera in self.cameras.values() if camera.steps]
        return round(min(SAME_INSTANT * min(periods, default=2e7), _WIDEST))

    def _usual_delay(self, now: int) -> int:
        """The delay from stamp to arrival that most cameras share; in a tie, the one that fits our own clock best."""
        heard = [
            camera for camera in self.cameras.values() if camera.delays and now - (camera.arrival or 0) < 2 * _SILENT
        ]
        delays = sorted((median_low(camera.delays) for camera in heard), key=abs)
        return max(delays, key=lambda delay: sum(abs(delay - other) < _OTHER_CLOCK for other in delays))

    def _restart(self, clocks: bool) -> None:
        self._released, self._published = None, 0
        for camera in self.cameras.values():
            camera.waiting.clear()
            camera.stamp, camera.missed = None, 0
            if clocks:
                camera.delays.clear()
                camera.arrival, camera.shift = None, 0
