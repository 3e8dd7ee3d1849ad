"""A person's own URDF and joint states, with ROS4HRI's names."""

import warnings
from dataclasses import dataclass
from functools import cache
from itertools import product
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_ros.arrays import Array
from mocap_ros.body.model import BodyModel
from mocap_ros.body.skeleton import Skeleton
from mocap_ros.geometry.rotations import between, relative_poses

# URDF has no ball joint, so each is three hinges: their letters, Euler axes, and signs on the left and the right.
# The stock human model has these for shoulders, hips and the head. Other joints' last hinge takes the joint's name.
_BALLS = {
    "shoulder": ("ypr", "ZXZ", (-1, 1, 1), (1, -1, -1)),
    "hip": ("ypr", "ZXY", (-1, 1, -1), (-1, -1, -1)),
    "head": ("ryp", "XZY", (1, 1, -1), (1, 1, -1)),
}
_OTHER_BALL = (("y", "r", ""), "ZXY", (1, 1, 1), (1, 1, 1))
_SLACK = np.radians(8)  # The solver's limits are springs.
_WRAPS = 5.0  # rad. So wide a range has wrapped round, and is no limit.
_GRID_SLACK = 0.05  # rad, for the extremes between the sampled poses.


@dataclass(frozen=True, eq=False)
class _Hinges:
    """The hinges of one joint. `sequence` is empty for a joint that is one hinge already."""

    names: list[str]
    axes: Array
    sequence: str
    limits: Array


@cache
def _hinges(model: BodyModel) -> list[_Hinges]:
    joints = []
    for joint, frame in enumerate(model.frames):
        own = slice(*model.first_angle[joint : joint + 2])
        axes, limits = model.axes[own], model.limits[own] + (-_SLACK, _SLACK)
        if len(axes) < 2:
            joints.append(_Hinges([frame] * len(axes), axes, "", limits))
            continue
        side, part = (frame[:2], frame[2:]) if frame.startswith(("l_", "r_")) else ("", frame)
        letters, sequence, *signs = _BALLS.get(part, _OTHER_BALL)
        directions = np.eye(3)[["XYZ".index(axis) for axis in sequence]] * np.array(signs[side == "r_"])[:, None]
        corners = np.array(list(product(*(np.linspace(low, high, 9) for low, high in limits))))
        reached = _euler(Rotation.from_rotvec(corners @ axes), sequence, directions)
        ranges = np.column_stack([reached.min(0) - _GRID_SLACK, reached.max(0) + _GRID_SLACK])
        ranges[np.ptp(ranges, axis=1) > _WRAPS] = (-np.pi, np.pi)
        if sequence[0] == sequence[2]:
            ranges[1] = (0.0, np.pi)
        names = [f"{side}{letter}_{part}" if letter else frame for letter in letters]
        joints.append(_Hinges(names, directions, sequence, ranges))
    return joints


def _euler(rotation: Rotation, sequence: str, axes: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # At gimbal lock, any of the equal solutions will do.
        angles = rotation.as_euler(sequence) * axes.sum(1)
    if sequence[0] == sequence[2] and axes[1].sum() < 0:  # The twin solution, whose middle angle is positive.
        angles = (angles * (1, -1, 1) + (2 * np.pi, np.pi, 2 * np.pi)) % (2 * np.pi + 1e-12) - np.pi
    return np.asarray(angles)


def bone_offsets(skeleton: Skeleton) -> Array:
    """Each joint's place in its parent's frame: all that a URDF fixes."""
    offsets = relative_poses(skeleton.positions, skeleton.orientations, skeleton.parents)[0]
    offsets[0] = 0.0
    return offsets


def joint_states(model: BodyModel, skeleton: Skeleton) -> dict[str, float]:
    states: dict[str, float] = {}
    for joint, hinges in enumerate(_hinges(model)):
        own = slice(*model.first_angle[joint : joint + 2])
        angles = skeleton.angles[own]
        if hinges.sequence:
            angles = _euler(Rotation.from_rotvec(angles @ model.axes[own]), hinges.sequence, hinges.axes)
        states |= {f"{name}_{skeleton.body_id}": float(angle) for name, angle in zip(hinges.names, angles)}
    return states


def hinge_links(model: BodyModel, skeleton: Skeleton, states: dict[str, float]) -> list[tuple[str, str, Array, Array]]:
    """The links between a ball joint's hinges, which are the only ones that are not the tracker's frames.

    Each is its parent's name, its own, and its position and quaternion in the parent.
    """
    links, offsets = [], bone_offsets(skeleton)
    for joint, hinges in enumerate(_hinges(model)):
        parent, origin = f"{model.frames[model.parents[joint]]}_{skeleton.body_id}", offsets[joint]
        for hinge, axis in zip(hinges.names[:-1], hinges.axes):
            name = f"{hinge}_{skeleton.body_id}"
            links.append((parent, name, origin, np.append(axis * np.sin(states[name] / 2), np.cos(states[name] / 2))))
            parent, origin = name, np.zeros(3)
    return links


def describe(model: BodyModel, skeleton: Skeleton) -> str:
    robot, offsets = Element("robot", name=f"human_{skeleton.body_id}"), bone_offsets(skeleton)
    SubElement(SubElement(robot, "material", name="body"), "color", rgba="0.85 0.7 0.55 1")
    links = [SubElement(robot, "link", name=f"{frame}_{skeleton.body_id}") for frame in model.frames]
    for joint, hinges in list(enumerate(_hinges(model)))[1:]:
        above = links[model.parents[joint]]
        _draw_bone(above, offsets[joint], skeleton.radii[joint])
        parent, origin = above.attrib["name"], offsets[joint]
        for number, name in enumerate(hinges.names or [model.frames[joint]]):
            name = f"{name}_{skeleton.body_id}"
            child = SubElement(robot, "link", name=name) if number < len(hinges.names) - 1 else links[joint]
            element = SubElement(robot, "joint", name=name, type="revolute" if hinges.names else "fixed")
            SubElement(element, "parent", link=parent)
            SubElement(element, "child", link=child.attrib["name"])
            SubElement(element, "origin", xyz=_text(origin), rpy="0 0 0")
            if hinges.names:
                lower, upper = _text(hinges.limits[number]).split()
                SubElement(element, "axis", xyz=_text(hinges.axes[number]))
                SubElement(element, "limit", lower=lower, upper=upper, effort="1000", velocity="30")
            parent, origin = child.attrib["name"], np.zeros(3)
    indent(robot)
    return tostring(robot, encoding="unicode")


def _draw_bone(link: Element, offset: Array, radius: float) -> None:
    if not radius:
        return
    length = float(np.linalg.norm(offset))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rpy = Rotation.from_matrix(between(np.array([0.0, 0.0, 1.0]), offset)).as_euler("xyz")
    for kind, place, sizes in (("cylinder", offset / 2, {"length": f"{length:.5f}"}), ("sphere", offset, {})):
        visual = SubElement(link, "visual")
        SubElement(visual, "origin", xyz=_text(place), rpy=_text(rpy))
        SubElement(SubElement(visual, "geometry"), kind, sizes, radius=f"{0.7 * radius:.5f}")
        SubElement(visual, "material", name="body")


def _text(values: Array) -> str:
    return " ".join(f"{value:.6f}" for value in values)
