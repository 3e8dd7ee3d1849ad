"""A crowded work cell: people close together round a robot arm, among furniture, under cameras on the walls."""

from collections.abc import Sequence

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.synth import furniture
from mocap_ros.synth.bodies import dressed
from mocap_ros.synth.postures import posture_motion, walk
from mocap_ros.synth.samples import surroundings
from mocap_ros.synth.scenes import ring
from mocap_ros.synth.stage import Stage

_RADII = (0.8, 1.25)  # m from the robot, by turns, so that everybody is within 3 m of everybody else.
_WALKWAY = 1.75  # m from the robot, outside the others.
_WALKING_SPEED = 0.8  # m/s
_POSTURES = ("standing", "sitting", "reaching", "table", "standing")
_ROOM = 4.6  # m from the robot to each wall


def work_cell(
    bodies: Sequence[int],
    generator: np.random.Generator,
    seconds: float,
    cameras: int = 5,
    people: int = 6,
    size: tuple[int, int] = (800, 600),
) -> Stage:
    """The last person walks past the others, who work in one posture each."""
    things = [furniture.floor(generator), furniture.robot_arm(np.zeros(2), 0.0, generator)]
    things += [furniture.wall(_ROOM, quarter * np.pi / 2, generator) for quarter in range(4)]
    things += [furniture.clutter(2.8 * _toward(bearing), generator) for bearing in generator.uniform(0, 2 * np.pi, 4)]
    cast, first_bearing = [], generator.uniform(0, 2 * np.pi)
    for number in range(people):
        bearing = first_bearing + 2 * np.pi * number / max(people - 1, 1)
        if number and number == people - 1:
            half = _WALKING_SPEED * seconds / 2
            motion = walk((_WALKWAY, -half), (_WALKWAY, half), seconds).moved(0, 0, generator.uniform(0, 2 * np.pi))
        else:
            posture, heading = _POSTURES[number % len(_POSTURES)], bearing + np.pi + generator.normal(0, 0.6)
            x, y = _RADII[number % 2] * _toward(bearing)
            motion = posture_motion(posture, generator, seconds, period=1.5).moved(x, y, heading)
            things += surroundings(posture, motion.poses[0].position, heading, generator, crowded=0)
        cast.append((dressed(int(generator.choice(bodies)), generator), motion))
    return Stage(ring(cameras, 4.2, 2.4, size=size), cast, things)


def _toward(bearing: float) -> Array:
    return np.array([np.cos(bearing), np.sin(bearing)])
