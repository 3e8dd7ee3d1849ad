"""The upper body as tapered superquadrics on the human skeleton, and the paper's 13 angles."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import Posed, load_model

# With the torso's three, these are the 13.
ANGLES = (
    *(
        f"{side}_{name}"
        for side in ("left", "right")
        for name in ("shoulder_flexion", "shoulder_abduction", "shoulder_twist", "elbow_flexion")
    ),
    "head_flexion",
    "head_twist",
)
ARMS = (slice(0, 4), slice(4, 8))
# The locations of the paper's pose distance (Eq. 8).
LOCATIONS = (
    "chest",
    "head",
    *(f"{side}_{name}" for side in ("left", "right") for name in ("shoulder", "elbow", "wrist")),
)
TORSO, LEFT_ARM, RIGHT_ARM = range(3)

# The joint that carries it, its group, its two ends along z and its half depth and width in metres, its taper, and
# how square it is.
_PRIMITIVES = (
    ("waist", TORSO, (-0.22, 0.18), (0.125, 0.17), -0.05, 0.45),
    ("chest", TORSO, (-0.1, 0.275), (0.125, 0.175), 0.03, 0.55),
    ("head", TORSO, (-0.15, 0.135), (0.1, 0.082), 0.2, 0.8),
    ("left_shoulder", LEFT_ARM, (-0.32, 0.055), (0.055, 0.055), 0.18, 0.45),
    ("left_elbow", LEFT_ARM, (-0.41, 0.03), (0.041, 0.041), 0.2, 0.35),
    ("right_shoulder", RIGHT_ARM, (-0.32, 0.055), (0.055, 0.055), 0.18, 0.45),
    ("right_elbow", RIGHT_ARM, (-0.41, 0.03), (0.041, 0.041), 0.2, 0.35),
)
_RINGS, _AROUND = 7, 8
_CLEARANCE = 1.1  # A primitive's squared radius, with room for the forearm's own thickness.


@dataclass(frozen=True, eq=False)
class Hypothesis:
    base: Array
    vector: Array
    posed: Posed


@dataclass(frozen=True, eq=False)
class UpperBody:
    """A mesh whose vertices are also the texels. `local` and `normals` are (primitives, vertices, 3)."""

    joints: Array
    local: Array
    normals: Array
    groups: Array
    faces: Array
    columns: Array
    locations: Array

    def hypothesis(self, base: Array, vector: Array) -> Hypothesis:
        return Hypothesis(base, vector, load_model().pose(np.ascontiguousarray(base), vector))

    def vertices(self, pose: Hypothesis) -> Array:
        scale, posed = np.exp(pose.vector[load_model().moving]), pose.posed
        return np.asarray(
            (
                scale * self.local @ posed.rotations[self.joints].transpose(0, 2, 1) + posed.points[self.joints, None]
            ).reshape(-1, 3)
        )

    def directions(self, pose: Hypothesis) -> Array:
        return (self.normals @ pose.posed.rotations[self.joints].transpose(0, 2, 1)).reshape(-1, 3)

    def collides(self, pose: Hypothesis) -> bool:
        """Whether a forearm passes through the trunk or the head."""
        posed = pose.posed
        ends = posed.points[self.locations[[3, 4, 6, 7]]]
        points = np.vstack([ends, (ends[::2] + ends[1::2]) / 2])
        for joint, (_, _, (low, high), halves, _, _) in zip(self.joints[:3], _PRIMITIVES):
            local = (points - posed.points[joint]) @ posed.rotations[joint]
            if (
                (((local[:, :2] / halves) ** 2).sum(1) < _CLEARANCE) & (low < local[:, 2]) & (local[:, 2] < high)
            ).any():
                return True
        return False


@cache
def upper_body() -> UpperBody:
    model, shapes = load_model(), []
    rise, around = np.meshgrid(
        np.linspace(-np.pi / 2, np.pi / 2, _RINGS), np.arange(_AROUND) * 2 * np.pi / _AROUND, indexing="ij"
    )
    for _, _, (low, high), (depth, width), taper, square in _PRIMITIVES:
        along = np.sign(rise) * np.abs(np.sin(rise)) ** square
        ring = np.abs(np.cos(rise)) ** square * (1 + taper * along)
        shapes.append(
            np.stack(
                [depth * ring * np.cos(around), width * ring * np.sin(around), (low + high + (high - low) * along) / 2],
                axis=-1,
            )
        )
    normals = np.stack([np.cos(rise) * np.cos(around), np.cos(rise) * np.sin(around), np.sin(rise)], axis=-1).reshape(
        -1, 3
    )
    a = np.arange((_RINGS - 1) * _AROUND)
    b = a - a % _AROUND + (a + 1) % _AROUND
    faces = np.column_stack([a, b, b + _AROUND, a, b + _AROUND, a + _AROUND]).reshape(-1, 3)
    return UpperBody(
        joints=np.array([model.index(primitive[0]) for primitive in _PRIMITIVES]),
        local=np.reshape(shapes, (len(shapes), -1, 3)),
        normals=np.tile(normals, (len(shapes), 1, 1)),
        groups=np.repeat([primitive[1] for primitive in _PRIMITIVES], len(normals)),
        faces=np.vstack([faces + number * len(normals) for number in range(len(shapes))]).astype(np.int32),
        columns=np.array([6 + model.angle_names.index(name) for name in ANGLES]),
        locations=np.array([model.index(name) for name in LOCATIONS]),
    )


def pose_distances(locations: Array, others: Array) -> Array:
    """Eq. 8 between poses (N, locations, 3) and (M, locations, 3)."""
    return np.asarray(np.sqrt(((locations[:, None] - others) ** 2).sum(-1)).mean(-1))
