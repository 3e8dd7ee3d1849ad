"""What a calibration file says, before its units and axes are settled."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError, suggest
from mocap_ros.geometry.rotations import from_vector, inverse, rigid


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    size: tuple[int, int] | None
    matrix: Array
    distortion: Array
    world_from_camera: Array | None
    fisheye: bool = False


@dataclass(frozen=True)
class Contents:
    """`units` and `up` are set where the format or the file states them. `offsets` are seconds to add to each
    named camera's times."""

    format: str
    entries: list[Entry]
    units: str | None = None
    up: str | None = None
    offsets: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Fields:
    """One camera's values. A missing or malformed one is an error that names the camera and the key."""

    def __init__(self, name: str, values: Any) -> None:
        if not isinstance(values, dict):
            raise MocapError(f"camera '{name}': expected keys and values. Export the calibration again.")
        self.name, self.values = name, values

    def has(self, key: str) -> bool:
        return self.values.get(key) not in (None, "null", [])

    def numbers(self, key: str, *counts: int) -> Array:
        if not self.has(key):
            hint = suggest(key, map(str, self.values))
            hint = (
                hint.replace("Did you mean", "Is it misspelt as") if hint.startswith("Did") else "Calibrate it again."
            )
            raise MocapError(f"camera '{self.name}' has no `{key}`. {hint}")
        value = self.values[key]
        try:
            numbers = np.array(value.get("data") if isinstance(value, dict) else value, dtype=float).ravel()
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all() or (counts and len(numbers) not in counts):
            wanted = " or ".join(map(str, counts)) or "only"
            raise MocapError(f"camera '{self.name}': `{key}` is {str(value)[:60]}. Give {wanted} finite numbers.")
        return numbers

    def number(self, key: str) -> float:
        return float(self.numbers(key, 1)[0])

    def optional(self, key: str) -> Array:
        return self.numbers(key) if self.has(key) else np.zeros(0)

    def size(self, key: str) -> tuple[int, int]:
        width, height = self.numbers(key, 2)
        return round(width), round(height)

    def pose(self, rotation: str, translation: str) -> Array | None:
        """world_from_camera, from OpenCV's camera_from_world as a vector or a matrix. None if neither key is there."""
        if not self.has(rotation) and not self.has(translation):
            return None
        turn = self.numbers(rotation, 3, 9)
        return inverse(rigid(from_vector(turn) if len(turn) == 3 else turn.reshape(3, 3), self.numbers(translation, 3)))


def is_fisheye(camera: str, model: object) -> bool:
    """For a distortion model's name in ROS or Kalibr."""
    fisheyes, others = ("equidistant", "equi", "fisheye"), ("plumb_bob", "rational_polynomial", "radtan", "none")
    name = str(model or "none").strip().lower()
    if name not in fisheyes + others:
        raise MocapError(
            f"camera '{camera}': the distortion model '{model}' is not supported. {suggest(name, fisheyes + others)}"
        )
    return name in fisheyes
