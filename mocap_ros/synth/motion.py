"""Motion of a skeleton, as poses over time."""

from dataclasses import dataclass, replace

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel, Posed
from mocap_ros.geometry.rotations import from_vector, to_vector


@dataclass(frozen=True, eq=False)
class Pose:
    position: Array
    rotation: Array
    angles: Array

    def posed(self, model: BodyModel, shape: Array | None = None) -> Posed:
        shape = np.zeros(len(model.shape_sd)) if shape is None else shape
        return model.pose(
            np.ascontiguousarray(self.rotation), np.concatenate([self.position, np.zeros(3), self.angles, shape])
        )

    def moved(self, x: float, y: float, heading: float) -> "Pose":
        """Turned by `heading` about the world's z axis, and then shifted."""
        turn = from_vector(np.array([0.0, 0.0, heading]))
        return replace(self, position=turn @ self.position + (x, y, 0.0), rotation=turn @ self.rotation)

    def toward(self, other: "Pose", share: float) -> "Pose":
        turn = from_vector(share * to_vector(other.rotation @ self.rotation.T))
        return Pose(
            self.position + share * (other.position - self.position),
            turn @ self.rotation,
            self.angles + share * (other.angles - self.angles),
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """Poses `period` seconds apart. With `eased`, they are key poses, and the motion comes to rest at each."""

    poses: list[Pose]
    period: float
    eased: bool = False

    @property
    def duration(self) -> float:
        return (len(self.poses) - 1) * self.period

    def at(self, seconds: float) -> Pose:
        place = min(max(seconds / self.period, 0.0), len(self.poses) - 1.0)
        index = min(int(place), len(self.poses) - 2)
        share = place - index
        if self.eased:
            share = share**3 * (10 - 15 * share + 6 * share**2)  # Minimum jerk, as people reach.
        return self.poses[index].toward(self.poses[index + 1], share)

    def moved(self, x: float, y: float, heading: float) -> "Motion":
        return replace(self, poses=[pose.moved(x, y, heading) for pose in self.poses])


def random_motion(model: BodyModel, generator: np.random.Generator, seconds: float, period: float = 0.8) -> Motion:
    """Any skeleton, near the origin, moving between random poses within its limits."""
    poses = [
        Pose(
            generator.normal(0, 0.15 * model.size, 3),
            from_vector(generator.normal(0, 0.3, 3)),
            generator.uniform(*model.limits.T) * 0.7 + 0.3 * model.rest,
        )
        for _ in range(int(seconds / period) + 2)
    ]
    return Motion(poses, period, eased=True)
