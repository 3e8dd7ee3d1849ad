"""Which frames to keep. Every camera decides by the same grid of times, so what is left still matches."""

from collections import deque
from collections.abc import Sequence

_LOOK_BACK = 70_000_000


class RateLimit:
    """Admits the first frame in each 1/`rate` of a second. A rate of 0 admits all."""

    def __init__(self, rate: float) -> None:
        self._period = round(1e9 / rate) if rate else 0
        self._slot: int | None = None

    def admits(self, stamp: int) -> bool:
        if not self._period:
            return True
        last, self._slot = self._slot, stamp // self._period
        return self._slot != last


def frame_to_take(stamps: Sequence[int]) -> int:
    """Of the frames that piled up while we were busy, the index of the one to work on.

    Among the newest few, it is the first after the roundest time in binary, which other cameras will pick too.
    """
    newest = max(stamps)
    oldest = max(min(stamps), newest - _LOOK_BACK)
    bit = max((oldest ^ newest).bit_length() - 1, 0)
    roundest = newest >> bit << bit
    return min((index for index, stamp in enumerate(stamps) if stamp >= roundest), key=stamps.__getitem__)


class RateMeter:
    """Events a second, over the last two seconds."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=512)

    def tick(self, now: float) -> None:
        self._times.append(now)

    def rate(self, now: float) -> float:
        recent = [time for time in list(self._times) if now - time < 2]
        return (len(recent) - 1) / max(recent[-1] - recent[0], now - recent[1]) if len(recent) > 2 else len(recent) / 2
