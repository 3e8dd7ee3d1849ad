"""Whether a robot may be told that all is clear. Not safety-rated.

An all-clear must be earned: by fresh, working cameras that cover the space, and with everybody accounted for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mocap_ros.body.skeleton import Frame
from mocap_ros.collaboration.coverage import coverage, space_around
from mocap_ros.collaboration.proximity import Separation, SeparationSettings, region_separation, separation
from mocap_ros.collaboration.volumes import Capsules

MAX_LEAD = 0.05  # s by which a stamp may be ahead of our clock, through its ticks and the hosts' synchronisation.


class State(IntEnum):
    CANNOT_SEE = 0
    NOBODY = 1
    CLEAR = 2
    TOO_CLOSE = 3


@dataclass(frozen=True)
class Assessment:
    """As the Proximity message."""

    state: State
    reason: str = ""
    people: tuple[Separation, ...] = ()


def staleness(what: str, age: float, timeout: float) -> str:
    """Why something of this age in seconds is not fresh; empty if it is."""
    if age < -MAX_LEAD:
        return f"{what} is stamped {-age:.2f} s in the future. Synchronise the clocks."
    return f"{what} is stale: {age:.1f} s old" if age > timeout else ""


def assess(
    frame: Frame, robot: Capsules, robot_age: float, now: int, settings: SeparationSettings, cameras: Sequence[str] = ()
) -> Assessment:
    """`robot_age` is the age in seconds of the robot's pose. `cameras` names the whole rig's."""
    age = (now - frame.stamp) * 1e-9
    stale = staleness("the last frame", age, settings.timeout)
    if stale := stale or staleness("the robot's pose", robot_age, settings.timeout):
        return Assessment(State.CANNOT_SEE, stale)
    if not all(np.isfinite(values).all() for values in (robot.ends, robot.velocities, robot.radii)):
        return Assessment(State.CANNOT_SEE, "the robot's TF holds NaN or infinity")
    if not any(view.trusted for view in frame.views):
        return Assessment(State.CANNOT_SEE, "no trusted camera is delivering")
    # A frame is as old as its oldest view.
    age = max([age, *((now - view.stamp) * 1e-9 for view in frame.views if view.trusted)])
    seen = [separation(one, robot, age, settings, robot_age) for one in frame.skeletons]
    regions = [(one, region_separation(one, robot, age, settings, robot_age)) for one in frame.regions]
    seen += [found for region, found in regions if region.last_seen == frame.stamp]
    lost = [(region, found) for region, found in regions if region.last_seen != frame.stamp]
    everybody = [*seen, *(found for _, found in lost)]
    if not np.isfinite([one.margin for one in everybody]).all():
        return Assessment(State.CANNOT_SEE, "a skeleton holds NaN or infinity")
    people = _each_once(everybody)
    if any(one.margin < 0 for one in seen):
        return Assessment(State.TOO_CLOSE, "", people)
    for region, found in lost:
        if found.margin < 0:
            who, ago = f"person {region.id}" if region.id else "somebody", (now - region.last_seen) * 1e-9
            return Assessment(State.CANNOT_SEE, f"{who} was lost {ago:.1f} s ago, and may be near the robot", people)
    if gap := _gap_in_coverage(frame, robot, now, settings, cameras):
        return Assessment(State.CANNOT_SEE, gap, people)
    return Assessment(State.CLEAR if people else State.NOBODY, "", people)


def _each_once(separations: Sequence[Separation]) -> tuple[Separation, ...]:
    """The smallest margin first. Somebody who coasts has a skeleton and a region, of which the worse counts."""
    ordered = sorted(separations, key=lambda one: one.margin)
    ids = [one.id for one in ordered]
    return tuple(one for number, one in enumerate(ordered) if not (one.id and one.id in ids[:number]))


def _gap_in_coverage(
    frame: Frame, robot: Capsules, now: int, settings: SeparationSettings, cameras: Sequence[str]
) -> str:
    if not frame.watches:
        return ""  # The skeletons are somebody else's, and say nothing of their cameras.
    rig = [watch.camera for watch in frame.watches]
    if unheard := [name for name in cameras if name not in (camera.name for camera in rig)]:
        return f"camera {', '.join(unheard)} has not delivered yet, so what it should cover is not known"
    working = [one.camera for one in frame.watches if not staleness("", (now - one.stamp) * 1e-9, settings.timeout)]
    approach = settings.human_speed * (settings.reaction_time + settings.stopping_time + settings.timeout)
    reach = approach + settings.stopping_distance + settings.intrusion_distance + float(robot.radii.max())
    space = space_around(robot.ends.reshape(-1, 3), reach, frame.floor)
    covered = coverage(working, space)
    if len(working) < len(rig) and (covered < coverage(rig, space)).any():
        missing = ", ".join(camera.name for camera in rig if camera not in working)
        return f"camera {missing} is silent, late or blind, and the others do not cover its part of the robot's space"
    return "" if covered.any() else "no camera sees the space round the robot. Check with `mocap rig check --plot`."
