"""What the names of a folder's files say of their times, so that a missing file is a gap and not a shift."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

_MAX_MEAN_STEP = 100  # Numbers that rise faster are no frame numbers.
_EPOCH = (5e8, 4e9)  # s since 1970, within which a number is a time.


def frame_numbers(files: Sequence[Path]) -> list[int]:
    """The last number in the names that differs from file to file. Where that is no frame number, 0, 1, 2 and so on."""
    found = [re.findall(r"[0-9]{1,18}", file.stem) for file in files]
    for place in range(1, min(map(len, found)) + 1):
        numbers = [int(own[-place]) for own in found]
        if len(set(numbers)) > 1 or len(files) == 1:
            counted = numbers == sorted(set(numbers)) and numbers[-1] - numbers[0] < _MAX_MEAN_STEP * len(files)
            return numbers if counted and clock_times(files) is None else list(range(len(files)))
    return list(range(len(files)))


def clock_times(files: Sequence[Path]) -> list[int] | None:
    """In nanoseconds, if the names are times since 1970, in seconds with a fraction or in ms, µs or ns."""
    found = [
        re.search(r"(?<![0-9])([0-9]{10})(\.[0-9]{1,9}|[0-9]{3}|[0-9]{6}|[0-9]{9})(?![0-9])", file.stem)
        for file in files
    ]
    times = [
        int(one[1] + one[2].lstrip(".").ljust(9, "0")) for one in found if one and _EPOCH[0] < int(one[1]) < _EPOCH[1]
    ]
    return times if len(times) == len(files) > 1 and len(set(times)) == len(times) and np.ptp(times) < 1e14 else None
