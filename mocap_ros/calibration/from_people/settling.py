"""The unit and the up axis that a calibration file leaves open, from the size and stance of the people in view."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.calibration.from_people.matching import rays_of
from mocap_ros.calibration.from_people.sightings import ANKLES, JOINTS, sightings_of
from mocap_ros.calibration.from_people.world import heights, standing_axes
from mocap_ros.calibration.watch.pairs import HUMAN_HEIGHTS, TOLERANCE, agreed_bodies
from mocap_ros.evidence.observation import ViewObservation
from mocap_ros.geometry.rig import AXES

_ENOUGH = 8  # bodies
_BATCH, _MAX_CAMERAS = 10, 6
_ALONG_AXIS = 0.9  # The cosine within which people stand along an axis.
_ON_FLOOR = 0.35  # m


def sampled_bodies(instants: Iterable[Sequence[ViewObservation]]) -> Array:
    """(N, JOINTS, 3): the first few that two cameras agree on, in the cameras' own unit of length, whatever it is."""
    bodies = np.zeros((0, len(JOINTS), 3))
    for views in _batches(instants):
        start = min(own[0].stamp for own in views)
        sightings = sorted((sightings_of(own, start) for own in views), key=lambda one: -one.weights.sum())
        for one, other in combinations(sightings[:_MAX_CAMERAS], 2):
            first, second = rays_of(one), rays_of(other.at(one.times))
            # As if the cameras were 4 m apart, so that the tolerance means the same in any unit.
            if scale := float(np.linalg.norm(first.origin - second.origin)) / 4:
                first, second = (replace(rays, origin=rays.origin / scale) for rays in (first, second))
                bodies = np.vstack([bodies, scale * agreed_bodies(first, second, 2 * TOLERANCE).points])
        if len(bodies) >= _ENOUGH:
            break
    return bodies


def unit_by_size(bodies: Array, units: dict[str, float]) -> str | None:
    """The one of these units, by its metres, in which the bodies are people; or else the length that makes them
    typical."""
    if not len(bodies):
        return None
    height = float(np.median(heights(bodies)))
    fitting = (name for name, metres in units.items() if HUMAN_HEIGHTS[0] < height * metres < HUMAN_HEIGHTS[1])
    return next(fitting, f"{1000 * load_model().size / height:.2f}mm")


def up_by_stance(bodies: Array, floor_at_origin: bool) -> str | None:
    """The axis along which they stand. With `floor_at_origin`, their feet must be at its 0, which rules out lying."""
    standing, axes = standing_axes(bodies)
    if len(axes) < _ENOUGH / 2:
        return None
    name = max(AXES, key=lambda name: float(np.median(axes @ AXES[name])))
    feet = np.median(bodies[standing][:, ANKLES] @ AXES[name]) * load_model().size / np.median(heights(bodies))
    return (
        name if np.median(axes @ AXES[name]) > _ALONG_AXIS and (abs(feet) < _ON_FLOOR or not floor_at_origin) else None
    )


def _batches(instants: Iterable[Sequence[ViewObservation]]) -> Iterator[list[list[ViewObservation]]]:
    views: dict[str, list[ViewObservation]] = defaultdict(list)
    for number, instant in enumerate(instants, 1):
        for view in instant:
            views[view.camera.name].append(view)
        if views and number % _BATCH == 0:
            yield list(views.values())
            views.clear()
    if views:
        yield list(views.values())
